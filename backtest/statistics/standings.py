"""The candidates of a tuned strategy, ranked by as much of their records as a decision can see."""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.record.hindsight import without_hindsight
from backtest.record.run_record import RunRecord
from backtest.record.track import Tuning
from backtest.risk import CVaR, Shortfall
from backtest.statistics.forecasts import score
from backtest.statistics.metrics import RETURN_DUST, excess_returns

_TIE = 1e-9
"""Scores that differ by less than this share of their size differ by rounding."""


class Standing(NamedTuple):
    """A candidate's place in the grid, and its score: NaN if it has too little record to be compared."""

    place: int
    score: float


class Standings:
    """Reads each candidate's record once, from a run whose strategies are the candidates."""

    def __init__(self, candidates: RunRecord, tuning: Tuning) -> None:
        self._tuning, self._settings = tuning, candidates.settings
        self._annualiser = math.sqrt(candidates.data.periods_per_year)
        data = without_hindsight(candidates.data, candidates.settings.delisting_return)
        settings = replace(candidates.settings, delisting_return=0.0)  # it is in the data now
        if not tuning.depends_on_costs:
            settings = replace(settings, cost_bps=0.0)
        records, ruin_steps = [], []
        for label, info in candidates.strategies.items():
            # One at a time, since each ledger holds a weight for every asset and period.
            tracks = {label: candidates.tracks[label][:1]}
            alone = replace(candidates, data=data, settings=settings, strategies={label: info}, tracks=tracks)
            records.append(self._record(alone, label))
            events = alone.events
            ruin_dates = events.loc[events["event"] == "ruin", "date"]
            ruin_steps.append(alone.dates.get_loc(ruin_dates.iloc[0]) if len(ruin_dates) else math.inf)
        self._records, self._ruin_steps = np.array(records), np.array(ruin_steps)
        self._on_record = ~np.isnan(self._records)

    def best(self, row: int, places: Ints) -> Standing:
        """The one to follow at the decision for `row`, among the candidates at these ascending places."""
        seen = max(row - self._settings.delay - self._settings.first_row, 0)
        solvent = places[self._ruin_steps[places] >= seen]
        first = Standing(int(solvent[0] if len(solvent) else places[0]), math.nan)
        on_record = self._on_record[solvent, :seen]
        has_enough = on_record.sum(axis=1) >= self._tuning.min_periods
        compared, common_periods = solvent[has_enough], on_record[has_enough].all(axis=0)
        if not len(compared) or common_periods.sum() < self._tuning.min_periods:
            return first
        scores = self._scores(self._records[compared, :seen].compress(common_periods, axis=1))
        if np.isnan(scores).all():
            return first
        top = np.nanmax(scores) if self._tuning.by == "sharpe" else np.nanmin(scores)
        winner = np.argmax(np.abs(scores - top) <= _TIE * abs(top))
        return Standing(int(compared[winner]), float(scores[winner]))

    def _record(self, run: RunRecord, label: str) -> Floats:
        """(periods,) the losses, forecast scores or excess returns to judge, and NaN where there is none."""
        measure = self._tuning.measure
        if measure is None:
            record: Floats = excess_returns(run)[label].to_numpy(copy=True)
        elif self._tuning.by == "risk":
            record = run.risk_history(label)["loss"].to_numpy(copy=True)
        else:
            losses, forecasts, value_at_risk = (
                run.risk_history(label)[["loss", "forecast", "value_at_risk"]].to_numpy().T
            )
            if isinstance(measure, CVaR):  # its score takes the forecast's square root
                forecasts = np.where(forecasts > RETURN_DUST, forecasts, math.nan)
            record = score(measure, losses, forecasts, value_at_risk)
        # Waiting in cash for a first portfolio would otherwise pass for a riskless record.
        outcomes = run.tracks[label][0].outcomes
        trades = (row for row, outcome in outcomes.items() if outcome.weights is not None)
        record[: next(trades, len(run.data.returns)) - self._settings.first_row] = math.nan
        return record

    def _scores(self, records: Floats) -> Floats:
        """(candidates,) the scores of `records` (candidates, periods)."""
        measure = self._tuning.measure
        if measure is None:
            deviations = records.std(axis=1, ddof=1)
            deviations[deviations < RETURN_DUST] = math.nan
            ratios: Floats = self._annualiser * records.mean(axis=1) / deviations
            return ratios
        if self._tuning.by == "forecast":
            means: Floats = records.mean(axis=1)
            return means
        return measure.of(records) if isinstance(measure, CVaR) else _least_shortfalls(measure, records)


def _least_shortfalls(measure: Shortfall, losses: Floats) -> Floats:
    """(candidates,) the risks of `losses` (candidates, periods), with NaN for some that cannot be least.

    Finding a risk takes a search, but one mean of the loss function shows that it is above a given amount.
    """
    likely_least = float(measure.of(losses[np.argmin(losses.mean(axis=1) + losses.std(axis=1))]))
    shifted = losses - (likely_least + 2 * _TIE * abs(likely_least) + RETURN_DUST)
    pieces = (slope * shifted + intercept for slope, intercept in measure.pieces)
    contends = reduce(np.maximum, pieces).mean(axis=1) <= measure.level
    risks = np.full(len(losses), math.nan)
    risks[contends] = measure.of(losses[contends])
    return risks
