"""One strategy's run as arrays by period, worked out once for every part of the page."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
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

        all_events = result.events
        events = all_events[all_events["strategy"] == label]
        by_period: dict[int, list[tuple[str, str]]] = {}
        for date, kind, asset in zip(events["date"], events["event"], events["asset"], strict=True):
            by_period.setdefault(int(result.dates.searchsorted(date)), []).append((kind, asset))
        ruin = next((period for period, listed in by_period.items() if ("ruin", "") in listed), None)

        weights, earned = result.weights(label).to_numpy(), _earned(result, events)
        trades = weights - _drifted(weights, earned, result.gross_returns[label].to_numpy())
        if ruin is not None:
            trades[ruin + 1 :] = 0.0

        history = result.risk_history(label)
        deciders = [decider(info, outcomes[period]) for period in in_force.tolist()]
        loss = history["loss"].to_numpy()
        if result.data.benchmark is not None and not info.risk_is_relative:
            # Some of a tuned strategy's settings may be relative where the whole is not.
            relative = [setting.risk_is_relative for setting in deciders]
            loss = np.where(relative, loss + result.data.benchmark.to_numpy()[first_row:], loss)
        bound = history["risk"].to_numpy() - [risk_of_cash(setting) for setting in deciders]
        forecast = history["forecast"].to_numpy()
        return cls(info, outcomes, in_force, weights, trades, earned, by_period, ruin, loss, bound, forecast)


def decider(info: StrategyInfo, outcome: Outcome) -> StrategyInfo:
    """The strategy that made a decision: for a tuned one, the candidate that it chose."""
    if info.tuning is None:
        return info
    return info.tuning.candidates[str(outcome.diagnostics[SETTING_COLUMN])]


def risk_of_cash(info: StrategyInfo) -> float:
    """What the strategy's measure gives for no loss at all."""
    return 0.0 if info.risk_measure is None else cash_risk(info.risk_measure)


def _earned(result: RunRecord, events: pd.DataFrame) -> Floats:
    earned: Floats = np.nan_to_num(result.data.returns.to_numpy()[result.settings.first_row :])
    ended = events[events["event"] == "no return"]
    periods = result.dates.get_indexer(pd.DatetimeIndex(ended["date"]))
    assets = result.data.returns.columns.get_indexer(pd.Index(ended["asset"]))
    earned[periods, assets] = result.settings.delisting_return
    return earned


def _drifted(weights: Floats, earned: Floats, gross: Floats) -> Floats:
    """(periods, assets) the weights as each period starts, before trading."""
    drifted = np.zeros_like(weights)
    growth = 1 + gross[:-1, None]
    np.divide(weights[:-1] * (1 + earned[:-1]), growth, out=drifted[1:], where=growth > 0)
    return drifted
