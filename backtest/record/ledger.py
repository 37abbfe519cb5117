"""From target weights to returns: drift, turnover and costs. Nothing here knows how targets were chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from backtest.arrays import Floats

_BASIS_POINT = 1e-4
_WEALTH_DUST = 1e-12
"""Costs that leave less than this share of wealth have taken it all: the rest is rounding."""


class Event(NamedTuple):
    """Something that the ledger had to settle by rule."""

    row: int
    kind: Literal["no return", "not tradable", "ruin"]
    asset: int | None
    weight: float


@dataclass(frozen=True, eq=False)
class Ledger:
    """What one strategy held and earned, from its first held row to the end of the data."""

    weights: Floats
    """(periods, assets) at the start of each period, after trading. The rest is cash, which earns 0."""
    gross: Floats
    """(periods,) decimal returns before costs."""
    turnover: Floats
    """(periods,) the sum of |target weight - drifted weight|."""
    events: tuple[Event, ...]
    first_row: int
    """The row of the data that the first period is."""

    @property
    def ruin(self) -> int | None:
        """The period in which everything was lost, if any."""
        return next((event.row - self.first_row for event in self.events if event.kind == "ruin"), None)

    def net(self, cost_bps: float) -> Floats:
        """(periods,) decimal returns after costs."""
        net: Floats = self.gross - cost_share(self.turnover, cost_bps) * (1 + self.gross)
        if self.ruin is not None:
            net[self.ruin] = -1.0  # exactly, which the line above can miss by rounding
        return net

    def ended_by_costs(self, cost_bps: float) -> "Ledger":
        """This ledger, left empty after the first trade that costs all the wealth."""
        fatal = np.flatnonzero(1 - cost_share(self.turnover, cost_bps) < _WEALTH_DUST)
        if not len(fatal):
            return self
        step = int(fatal[0])
        weights, gross, turnover = self.weights.copy(), self.gross.copy(), self.turnover.copy()
        for history in (weights, gross, turnover):
            history[step + 1 :] = 0.0
        row = self.first_row + step
        earlier = [event for event in self.events if event.row <= row and event.kind != "ruin"]
        return Ledger(weights, gross, turnover, (*earlier, Event(row, "ruin", None, 1.0)), self.first_row)


def cost_share(turnover: Floats, cost_bps: float) -> Floats:
    """(periods,) the fraction of wealth that each period's trading costs."""
    return np.minimum(cost_bps * _BASIS_POINT * turnover, 1.0)


def drift(weights: Floats, returns: Floats) -> tuple[Floats, float]:
    """Hold `weights` (assets,) through one period: the weights at its end, and its return."""
    gross = float((weights * returns).sum())
    if gross <= -1:
        return np.zeros_like(weights), -1.0
    return weights * (1 + returns) / (1 + gross), gross


def keep_ledger(
    returns: Floats, targets: Mapping[int, Floats], first_row: int, delisting_return: float
) -> Ledger:
    """Trade to `targets[row]` (assets,) at the start of each row of `returns` (periods, assets) that has one.

    A held asset with no return in a period is booked at `delisting_return` and sold, at the usual cost, at
    the start of the next. Nothing can be bought that had no return in the period just ended. A portfolio
    that loses everything stays empty.
    """
    periods = len(returns) - first_row
    weights, gross, turnover = np.zeros((periods, returns.shape[1])), np.zeros(periods), np.zeros(periods)
    missing = np.isnan(returns)
    has_gap = np.any(missing, axis=1).tolist()
    events: list[Event] = []
    held: Floats = np.zeros(returns.shape[1])
    for step, row in enumerate(range(first_row, len(returns))):
        target = targets.get(row, held)
        if has_gap[row - 1]:
            if row in targets:
                refused = np.flatnonzero(missing[row - 1] & (target != 0))
                events += [Event(row, "not tradable", int(asset), float(target[asset])) for asset in refused]
            target = np.where(missing[row - 1], 0.0, target)
        earned = returns[row]
        if has_gap[row]:
            stopped = np.flatnonzero(missing[row] & (target != 0))
            events += [Event(row, "no return", int(asset), float(target[asset])) for asset in stopped]
            earned = np.where(missing[row], delisting_return, earned)
        weights[step], turnover[step] = target, np.abs(target - held).sum()
        held, gross[step] = drift(target, earned)
        if gross[step] == -1:
            events.append(Event(row, "ruin", None, 1.0))
            break
    return Ledger(weights, gross, turnover, tuple(events), first_row)
