"""How good was the forecast? Its score beside those of the bound and of the window's own risk."""

import math

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats
from backtest.record.calibration import expectile_level
from backtest.record.forecast import too_little_history, why_no_forecast
from backtest.record.record import Record
from backtest.risk import CVaR, RiskMeasure
from backtest.statistics import bootstrap
from backtest.statistics.metrics import RETURN_DUST
from backtest.statistics.promises import BLOCKS

_WINDOWS_AT_ONCE = 1_000
"""Bounds the memory that measuring the windows takes."""
_COLUMNS = [
    *("strategy", "measure", "periods", "window_score", "bound_score", "forecast_score"),
    *("bound_share", "forecast_share", "low", "high", "calibration", "note", "relative"),
]


def forecast_scores(result: Record, *, level: float = 0.95, seed: int = 0) -> pd.DataFrame:
    """Score each strategy's calibrated forecast, beside its bound and the window's own risk.

    The baseline is the risk that the same weights had in the window that the decision saw. All three are
    scored on the same periods, by a score whose mean the true risk minimises: the asymmetric squared error
    for an expectile, and a joint score with the value at risk for CVaR. docs/forecasts.md gives both.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.
    level : float, default=0.95
        The confidence level, from 0.5 to 0.999.
    seed : int, default=0
        The seed of the bootstrap's resamples.

    Returns
    -------
    DataFrame
        A row for each strategy that states a risk. Each is scored on its own losses, so compare shares
        between strategies, and never scores.

        - `measure`, `periods`: the risk measure, and how many periods were scored.
        - `window_score`, `bound_score`, `forecast_score`: mean scores. Lower is better. A bound on CVaR
          comes with no value at risk, and so has no score.
        - `bound_share`, `forecast_share`: those scores as a share of `window_score`.
        - `low`, `high`: the interval of `forecast_share`. It needs 30 periods.
        - `calibration`: the risk of loss / forecast. It is 1 for a forecast of the right size, and above 1
          for one that is too low.
        - `note`: why nothing was scored, if so.
        - `relative`: whether the losses are against the benchmark, as for `risk_is_relative`.

    Raises
    ------
    InputError
        If `level` or `seed` is out of range.
    """
    bootstrap.check_level(level)
    checks.whole_number("seed", seed, 0)
    rows = [
        {"strategy": label, "periods": 0, "note": "", "relative": info.risk_is_relative}
        | {"measure": str(info.risk_measure or "")}
        | _score_strategy(result, label, level, seed)
        for label, info in result.strategies.items()
        if result.risk_history(label)["risk"].notna().any()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).set_index("strategy")


def score(measure: RiskMeasure, losses: Floats, risks: Floats, value_at_risk: Floats | None = None) -> Floats:
    """(periods,) the score of forecast `risks`. A CVaR must be above 0, and needs its `value_at_risk`."""
    if not isinstance(measure, CVaR):
        level = expectile_level(measure)
        squared: Floats = np.where(losses > risks, level, 1 - level) * (losses - risks) ** 2
        return squared
    if value_at_risk is None:
        return np.full(len(losses), math.nan)
    # At the true value at risk, the mean of this is the true CVaR.
    tail_loss = value_at_risk + np.maximum(losses - value_at_risk, 0) / (1 - measure.confidence)
    joint: Floats = (tail_loss + risks) / (2 * np.sqrt(risks))
    return joint


def window_risk(result: Record, label: str, measure: RiskMeasure, decided: pd.Series) -> Floats:
    """(2, periods) the risk and any value at risk that the weights set on `decided` had in their window."""
    origin = result.origins[label]
    settings, data = origin.settings, origin.data
    returns, weights = data.returns.to_numpy(), origin.ledger.weights
    benchmark = np.zeros(len(returns))
    if result.strategies[label].risk_is_relative and data.benchmark is not None:
        benchmark = data.benchmark.to_numpy()

    def window_losses(row: int) -> Floats:
        seen = slice(row - settings.delay - settings.window, row - settings.delay)
        portfolio = weights[row - settings.first_row]
        held = np.flatnonzero(portfolio)
        # A halt is a return of 0, as it was in the decision's window.
        losses: Floats = benchmark[seen] - np.nan_to_num(returns[seen, held]) @ portfolio[held]
        return losses

    rows, places = np.unique(data.returns.index.get_indexer(pd.Index(decided)), return_inverse=True)
    risks = np.full((2, len(rows)), math.nan)
    for start in range(0, len(rows), _WINDOWS_AT_ONCE):
        chunk = slice(start, start + _WINDOWS_AT_ONCE)
        losses = np.array([window_losses(row) for row in rows[chunk]])
        risks[0, chunk] = measure.of(losses)
        if isinstance(measure, CVaR):
            risks[1, chunk] = np.quantile(losses, measure.confidence, axis=1, method="inverted_cdf")
    return risks[:, places]


def _score_strategy(result: Record, label: str, level: float, seed: int) -> dict[str, object]:
    measure = result.strategies[label].risk_measure
    obstacle = why_no_forecast(measure)
    if obstacle or measure is None:
        return {"note": obstacle}
    history = result.risk_history(label).dropna(subset=["loss", "forecast"])
    if history.empty:
        return {"note": too_little_history(measure)}
    baseline, baseline_value_at_risk = window_risk(result, label, measure, history["decided"])
    losses, bounds, forecasts, value_at_risk = (
        history[["loss", "risk", "forecast", "value_at_risk"]].to_numpy().T
    )
    common = ~np.isnan(baseline)
    if isinstance(measure, CVaR):
        common &= np.minimum(baseline, forecasts) > RETURN_DUST
    losses, forecasts = losses[common], forecasts[common]
    window_scores = score(measure, losses, baseline[common], baseline_value_at_risk[common])
    if not common.any() or window_scores.mean() <= RETURN_DUST**2:
        return {"note": "the window shows no risk to compare it with"}
    scores = score(measure, losses, forecasts, value_at_risk[common])
    bound_score = score(measure, losses, bounds[common]).mean()
    share = scores.mean() / window_scores.mean()
    low = high = math.nan
    if len(losses) >= bootstrap.FEWEST_PERIODS:
        # The delta method: each period's first-order effect on a ratio of two means.
        influence = (scores - share * window_scores) / window_scores.mean()
        (low,), (high,) = bootstrap.mean_interval(influence[:, None], len(losses) // BLOCKS, level, seed)
    positive = forecasts > RETURN_DUST
    return {
        "periods": len(losses),
        "window_score": window_scores.mean(),
        "bound_score": bound_score,
        "forecast_score": scores.mean(),
        "bound_share": bound_score / window_scores.mean(),
        "forecast_share": share,
        "low": np.maximum(share + low, 0.0),
        "high": share + high,
        "calibration": measure.of(losses[positive] / forecasts[positive]) if positive.any() else math.nan,
    }
