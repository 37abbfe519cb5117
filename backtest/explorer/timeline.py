"""One strategy's run as arrays by period, worked out once for every part of the page."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.record.ledger import Ledger
from backtest.record.outcome import Outcome
from backtest.record.run_record import RunRecord
from backtest.record.track import SETTING_COLUMN, StrategyInfo
from backtest.statistics.promises import cash_risk


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods are counted from 0, the first that was held. Returns and weights are decimals."""

    info: StrategyInfo
    outcomes: dict[int, Outcome]
    """By the period for which each was due."""
    in_force: Ints
    """(periods,) the period of the decision in force."""
    weights: Floats
    """(periods, assets) after trading."""
    trades: Floats
    """(periods, assets) bought, or sold if below 0."""
    earned: Floats
    """(periods, assets) the returns as they were booked: 0 in a halt, the delisting return at an end."""
    events: dict[int, list[tuple[str, str]]]
    """By period, the kind and the asset of each of `Result.events`."""
    ruin: int | None
    loss: Floats
    """(periods,) in the terms of the decision in force: against the benchmark if its risk is."""
    bound: Floats
    """(periods,) the stated risk less that of cash, which makes it comparable with a loss."""
    forecast: Floats

    @classmethod
    def of(cls, result: RunRecord, label: str) -> Self:
        """Read one strategy of a run."""
        info, track, first_row = result.strategies[label], result.tracks[label][0], result.settings.first_row
        outcomes = {row - first_row: outcome for row, outcome in track.outcomes.items()}
        last_due = np.searchsorted(list(outcomes), np.arange(len(result.dates)), side="right") - 1
        in_force = np.array(list(track.in_force.values()))[last_due] - first_row

        ledger, assets = result.origins[label].ledger, result.data.returns.columns
        earned = np.nan_to_num(result.data.returns.to_numpy()[first_row:])
        events: dict[int, list[tuple[str, str]]] = {}
        for row, kind, asset, _ in ledger.events:
            events.setdefault(row - first_row, []).append((kind, "" if asset is None else assets[asset]))
            if kind == "no return":
                earned[row - first_row, asset] = result.settings.delisting_return
        # The ledger keeps each trade's size, and not its side.
        trades = np.copysign(ledger.trades, ledger.weights - _drifted(ledger, earned))

        history = result.risk_history(label)
        deciders = [decider(info, outcomes[period]) for period in in_force.tolist()]
        loss = history["loss"].to_numpy()
        if result.data.benchmark is not None and not info.risk_is_relative:
            # Some of a tuned strategy's settings may be relative where the whole is not.
            relative = [setting.risk_is_relative for setting in deciders]
            loss = np.where(relative, loss + result.data.benchmark.to_numpy()[first_row:], loss)
        bound = history["risk"].to_numpy() - [risk_of_cash(setting) for setting in deciders]
        forecast = history["forecast"].to_numpy()
        return cls(
            info,
            outcomes,
            in_force,
            ledger.weights,
            trades,
            earned,
            events,
            ledger.ruin,
            loss,
            bound,
            forecast,
        )


def decider(info: StrategyInfo, outcome: Outcome) -> StrategyInfo:
    """The strategy that made a decision: for a tuned one, the candidate that it chose."""
    if info.tuning is None:
        return info
    return info.tuning.candidates[str(outcome.diagnostics[SETTING_COLUMN])]


def risk_of_cash(info: StrategyInfo) -> float:
    """What the strategy's measure gives for no loss at all."""
    return 0.0 if info.risk_measure is None else cash_risk(info.risk_measure)


def _drifted(ledger: Ledger, earned: Floats) -> Floats:
    """(periods, assets) the weights as each period starts, before trading."""
    drifted = np.zeros_like(ledger.weights)
    growth = 1 + ledger.gross[:-1, None]
    np.divide(ledger.weights[:-1] * (1 + earned[:-1]), growth, out=drifted[1:], where=growth > 0)
    return drifted
