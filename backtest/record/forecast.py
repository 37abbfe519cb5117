"""A strategy's stated risk beside the losses that followed, and the forecast calibrated from the two."""

import math

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.record import rules
from backtest.record.calibration import fewest_ratios, running_risk, scales_with_loss
from backtest.record.ledger import Ledger
from backtest.record.track import StrategyInfo, Track
from backtest.risk import RiskMeasure
from backtest.settings import Settings
from datafeeds import MarketData

_RISK_DUST = 1e-8
"""A stated risk this near 0 is 0 but for a solver's rounding, and a loss divided by it would be noise."""


def risk_history(
    data: MarketData, settings: Settings, info: StrategyInfo, track: Track, ledger: Ledger, run_rules: int
) -> pd.DataFrame:
    """The table of `Result.risk_history`."""
    rows = np.arange(ledger.first_row, len(data.returns))
    losses = -_earned_on_assets(data, settings, ledger)
    if info.risk_is_relative and data.benchmark is not None:
        losses += data.benchmark.to_numpy()[rows]
    standing = _rows_in_force(track, rows, run_rules)
    stated = {row: outcome.risk for row, outcome in track.outcomes.items() if outcome.status != "failed"}
    risks = np.array([stated.get(row) for row in standing.tolist()], dtype=float)
    risks[~np.isfinite(risks)] = math.nan
    if ledger.ruin is not None:
        losses[ledger.ruin + 1 :] = risks[ledger.ruin + 1 :] = math.nan
    forecasts, value_at_risk = np.full((2, len(rows)), math.nan)
    if info.risk_measure is not None and scales_with_loss(info.risk_measure):
        usable = _gives_ratio(losses, risks)
        running = running_risk(losses[usable] / risks[usable], info.risk_measure)
        # A decision saw the rows before its own less the delay, and so only their losses.
        known = np.searchsorted(rows[usable], standing - settings.delay)
        forecasts = _scalable(risks) * running.risk[known]
        value_at_risk = _scalable(risks) * running.value_at_risk[known]
    dates = data.returns.index
    columns = {
        "decided": dates[standing],
        "loss": losses,
        "risk": risks,
        "forecast": forecasts,
        "value_at_risk": value_at_risk,
    }
    return pd.DataFrame(columns, pd.DatetimeIndex(dates[rows], name="date"))


def next_forecast(history: pd.DataFrame, risk: float, measure: RiskMeasure) -> float:
    """The forecast of a decision that states `risk` and knows all of a `risk_history`; NaN if it has none."""
    losses, risks = history["loss"].to_numpy(), history["risk"].to_numpy()
    usable = _gives_ratio(losses, risks)
    running = running_risk(losses[usable] / risks[usable], measure)
    return float(_scalable(np.array(risk)) * running.risk[-1])


def why_no_forecast(measure: RiskMeasure | None, risk: float | None = 1.0) -> str:
    """Why no history could give a forecast from this `risk`; empty if enough of it would."""
    if risk is None or not math.isfinite(risk):
        return "the decision states no risk"
    if measure is None:
        return "the strategy names no risk_measure"
    if not scales_with_loss(measure):
        return f"the loss {measure} does not scale, so a ratio of loss to risk means nothing"
    if risk < -_RISK_DUST:
        return "the stated risk is below 0, so it gives no scale"
    return ""


def why_no_measure(info: StrategyInfo) -> str:
    """Why a strategy has no `risk_measure`."""
    if info.tuning and any(candidate.risk_measure for candidate in info.tuning.candidates.values()):
        return "its settings measure risk in different terms, which make no one series"
    return "it forecasts a risk but names no risk_measure"


def too_little_history(measure: RiskMeasure) -> str:
    """The other reason for having no forecast."""
    return f"it needs {fewest_ratios(measure)} earlier periods under a stated risk above 0"


def forecast_column(taken: pd.Index) -> str:
    """The forecast's name among the decisions' columns, where a strategy's own diagnostics keep theirs."""
    name = "forecast"
    while name in taken:
        name = f"calibrated_{name}"
    return name


def _earned_on_assets(data: MarketData, settings: Settings, ledger: Ledger) -> Floats:
    """(periods,) the return before costs with cash at 0, which is what a stated risk is about."""
    returns = data.returns.to_numpy()[ledger.first_row :]
    earned: Floats = np.einsum("pa,pa->p", ledger.weights, returns)
    for step in np.flatnonzero(np.isnan(earned)):
        earned[step] = ledger.weights[step] @ np.nan_to_num(returns[step])
    for event in ledger.events:
        if event.kind == "no return":
            earned[event.row - ledger.first_row] += event.weight * settings.delisting_return
    return np.maximum(earned, -1.0)


def _rows_in_force(track: Track, rows: Ints, run_rules: int) -> Ints:
    """(periods,) the row of the decision whose risk stands in each of `rows`."""
    decided = np.array(list(track.outcomes))
    if run_rules >= rules.HOLDS_KEEP_THE_FORECAST:
        decided = np.unique(list(track.in_force.values()))
    standing: Ints = decided[np.searchsorted(decided, rows, side="right") - 1]
    return standing


def _gives_ratio(losses: Floats, risks: Floats) -> Ints:
    """The periods whose loss can be divided by their risk."""
    return np.flatnonzero((risks > _RISK_DUST) & ~np.isnan(losses))


def _scalable(risks: Floats) -> Floats:
    """The risks, with NaN for those below 0."""
    return np.where(risks < -_RISK_DUST, math.nan, np.maximum(risks, 0.0))
