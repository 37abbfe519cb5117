"""From target weights to returns: drift, turnover and costs. Nothing here knows how targets were chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from backtest.arrays import Bools, Floats
from backtest.record.market import BASIS_POINT, Market, around_frozen

EventKind = Literal["halt", "market closed", "no return", "not tradable", "ruin"]

_WEALTH_DUST = 1e-12
"""Costs that leave less than this share of wealth have taken it all: the rest is rounding."""


class Event(NamedTuple):
    """Something that the ledger had to settle by rule."""

    row: int
    kind: EventKind
    asset: int | None
    weight: float


@dataclass(frozen=True, eq=False)
class Ledger:
    """What one strategy held and earned, from its first held row to the end of the data.

    A `cost_bps` is one number, or an array (assets,).
    """

    weights: Floats
    """(periods, assets) at the start of each period, after trading. The rest is cash."""
    gross: Floats
    """(periods,) decimal returns with interest and borrowing fees, before the costs of trading."""
    trades: Floats
    """(periods, assets) |target weight - drifted weight|."""
    events: tuple[Event, ...]
    first_row: int
    """The row of the data that the first period is."""

    @cached_property
    def turnover(self) -> Floats:
        """(periods,) the sum of the trades."""
        turnover: Floats = self.trades.sum(axis=1)
        return turnover

    @property
    def ruin(self) -> int | None:
        """The period in which everything was lost, if any."""
        return next((event.row - self.first_row for event in self.events if event.kind == "ruin"), None)

    def cost_shares(self, cost_bps: float | Floats) -> Floats:
        """(periods,) the fraction of wealth that each period's trading costs."""
        rates = cost_bps * BASIS_POINT
        shares: Floats = np.einsum("ij,j->i", self.trades, rates) if np.ndim(rates) else rates * self.turnover
        return np.minimum(shares, 1.0)

    def net(self, cost_bps: float | Floats) -> Floats:
        """(periods,) decimal returns after costs."""
        net: Floats = self.gross - self.cost_shares(cost_bps) * (1 + self.gross)
        if self.ruin is not None:
            net[self.ruin] = -1.0  # exactly, which the line above can miss by rounding
        return net

    def ended_by_costs(self, cost_bps: float | Floats) -> "Ledger":
        """This ledger, left empty after the first trade that costs all the wealth."""
        fatal = np.flatnonzero(1 - self.cost_shares(cost_bps) < _WEALTH_DUST)
        if not len(fatal):
            return self
        step = int(fatal[0])
        weights, gross, trades = self.weights.copy(), self.gross.copy(), self.trades.copy()
        for history in (weights, gross, trades):
            history[step + 1 :] = 0.0
        row = self.first_row + step
        earlier = [event for event in self.events if event.row <= row and event.kind != "ruin"]
        events = (*earlier, Event(row, "ruin", None, 1.0))
        return replace(self, weights=weights, gross=gross, trades=trades, events=events)


def keep_ledger(
    market: Market, targets: Mapping[int, Floats], first_row: int, delisting_return: float
) -> Ledger:
    """Trade to `targets[row]` (assets,) at the start of each row that has one, as far as the market allows.

    A halted asset earns 0 and stays as it is. One that has ended is booked at `delisting_return`, and sold at
    the usual cost as the next period starts. A portfolio that loses everything stays empty.
    """
    periods, assets = len(market.returns) - first_row, market.returns.shape[1]
    weights, gross, trades = np.zeros((periods, assets)), np.zeros(periods), np.zeros((periods, assets))
    events: list[Event] = []
    held: Floats = np.zeros(assets)
    for step, row in enumerate(range(first_row, first_row + periods)):
        kept = np.where(market.ended(row - 1), 0.0, held) if market.has_gap[row - 1] else held
        if row in targets:
            kept = _traded(market, row, targets[row], kept, events)
        ends: Floats | float = 0.0
        if market.has_gap[row]:
            events += _gaps_begun(market, row, kept)
            ends = delisting_return * market.ended(row)
        weights[step], trades[step] = kept, np.abs(kept - held)
        held, gross[step] = market.drift(kept, row, ends)
        if gross[step] == -1:
            events.append(Event(row, "ruin", None, 1.0))
            break
    return Ledger(weights, gross, trades, tuple(events), first_row)


def events_of(kind: EventKind, row: int, affected: Bools, weights: Floats) -> list[Event]:
    """An event for each of the `affected` assets (assets,) that has a weight."""
    assets = np.flatnonzero(affected & (weights != 0))
    return [Event(row, kind, int(asset), float(weights[asset])) for asset in assets]


def _traded(market: Market, row: int, target: Floats, held: Floats, events: list[Event]) -> Floats:
    """(assets,) the weights after a trade at the start of `row`. What is refused is added to `events`."""
    frozen = market.frozen(row, target, market.hindsight)
    if market.has_gap[row - 1] or market.has_gap[row]:
        worthless = market.ended(row) & (market.returns[row - 1] == -1)
        if worthless.any():  # it had a last price, but nothing can be bought at 0
            frozen = worthless if frozen is None else frozen | worthless
        events += events_of("not tradable", row, (market.missing[row - 1] | worthless) & (held == 0), target)
        target = np.where(market.ended(row - 1), 0.0, target)
    return around_frozen(target, held, frozen)


def _gaps_begun(market: Market, row: int, weights: Floats) -> list[Event]:
    was_priced = ~market.missing[row - 1]
    halted = market.halted(row, market.hindsight)
    halts = events_of("halt", row, was_priced & halted, weights)
    if halts and market.missing[row].all() and (was_priced & halted).sum() > 1:
        halts = [Event(row, "market closed", None, sum(halt.weight for halt in halts))]
    return halts + events_of("no return", row, market.ended(row), weights)
