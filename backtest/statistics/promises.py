"""Was the promise kept? Forecast risk beside the risk realised out of sample, before costs."""

import math

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from backtest import checks
from backtest.arrays import Floats
from backtest.record.run_record import RunRecord
from backtest.risk import CVaR, RiskMeasure, Shortfall, risk_measure
from backtest.statistics import bootstrap
from backtest.statistics.metrics import RETURN_DUST, benchmark_label, net_returns

_DEFAULT_MEASURE = Shortfall.expectile(0.9)
_BLOCKS = 6
_FEWEST_IN_TAIL = 5
_MOST_WINDOWS = 150
_NUMBERS = ["promised", "realised", "low", "high", "excess", "excess_low", "excess_high"]


def promised_risk(
    result: RunRecord, *, measure: str | RiskMeasure | None = None, level: float = 0.95, seed: int = 0
) -> pd.DataFrame:
    """Each strategy's mean `promised` risk and its `realised` risk, `low` to `high`; decimals per period.

    `excess` is the risk of loss less forecast, period by period. The `verdict` is `kept` if its interval,
    `excess_low` to `excess_high`, lies below 0, `broken` if above, `unclear` if it holds 0, and otherwise
    `untested` or `no promise`, with the reason in `note`. `cash` is the risk of holding nothing, which is 2
    under the paper's loss. Strategies with no risk measure of their own, and the benchmark, are measured in
    `measure` (default: the first strategy's that has one, else expectile:0.9).
    """
    bootstrap.check_level(level)
    checks.whole_number("seed", seed, 0)
    labels = net_returns(result).columns
    rows = [_judge(result, label, measure_of(result, label, measure), level, seed) for label in labels]
    columns = ["measure", "periods", *_NUMBERS, "cash", "verdict", "note"]
    return pd.DataFrame(rows, pd.Index(labels, name="strategy"), columns)


def rolling_promise(
    result: RunRecord, label: str, *, window: int | None = None, level: float = 0.95, seed: int = 0
) -> pd.DataFrame:
    """(dates, 4) `promised`, `realised`, `low` and `high` as in `promised_risk`, over a trailing `window`.

    `window` is in periods (default: see `promise_window`). There are at most 150 dates, evenly spaced and
    ending with the last; none if the run is shorter than the window.
    """
    checks.choice("strategy", label, result.labels)
    bootstrap.check_level(level)
    checks.whole_number("seed", seed, 0)
    length = promise_window(result) if window is None else window
    checks.whole_number("window", length, 2)
    record = _record(result, label)
    if len(record) < length:
        return pd.DataFrame(index=record.index[:0], columns=_NUMBERS[:4], dtype=float)
    count = len(record) - length + 1
    starts = np.linspace(0, count - 1, min(count, _MOST_WINDOWS)).round().astype(int)
    losses, forecasts = (sliding_window_view(record[name].to_numpy(), length)[starts] for name in record)
    values = (forecasts.mean(axis=1), *_with_interval(measure_of(result, label), losses, level, seed))
    return pd.DataFrame(dict(zip(_NUMBERS[:4], values, strict=True)), record.index[starts + length - 1])


def promise_window(result: RunRecord) -> int:
    """Two years or 100 periods, whichever is more, but at most half the run and never under 30 periods."""
    usual = max(2 * result.data.periods_per_year, 100)
    return max(min(usual, len(result.dates) // 2), bootstrap.FEWEST_PERIODS)


def measure_of(result: RunRecord, label: str, other: str | RiskMeasure | None = None) -> RiskMeasure:
    """The strategy's own risk measure, else `other`, else the run's first, else the 0.9-expectile."""
    stated = {name: info.risk_measure for name, info in result.strategies.items() if info.risk_measure}
    shared = next(iter(stated.values()), _DEFAULT_MEASURE) if other is None else risk_measure(other)
    return stated.get(label, shared)


def cash_risk(measure: RiskMeasure) -> float:
    """The risk of a loss that is always zero."""
    return 0.0 - measure.root if isinstance(measure, Shortfall) else 0.0


def _record(result: RunRecord, label: str) -> pd.DataFrame:
    """(periods, 2) `loss` and `forecast`: the periods under a forecast, or all if there is none."""
    dates = result.dates
    if label == benchmark_label(result):
        losses = -net_returns(result)[label].dropna()
        return pd.DataFrame({"loss": losses, "forecast": math.nan})
    record = pd.DataFrame({"loss": -result.gross_returns[label].to_numpy(), "forecast": math.nan}, dates)
    if result.strategies[label].risk_measure is not None:
        # Each forecast stands until the next decision; a decision without one ends it.
        record["forecast"] = _forecasts(result, label).reindex(dates, method="ffill")
    ruin = np.flatnonzero(record["loss"] >= 1)
    record = record.iloc[: ruin[0] + 1] if len(ruin) else record
    return record.dropna() if record["forecast"].notna().any() else record


def _forecasts(result: RunRecord, label: str) -> pd.Series:
    decisions = result.decisions[result.decisions["strategy"] == label].set_index("date")
    return decisions["risk"].where(np.isfinite(decisions["risk"]) & (decisions["status"] != "failed"))


def _judge(result: RunRecord, label: str, measure: RiskMeasure, level: float, seed: int) -> dict[str, object]:
    losses, forecasts = _record(result, label).to_numpy().T
    row = {"measure": str(measure), "periods": len(losses), "cash": cash_risk(measure), "note": ""}
    if np.isnan(forecasts).all():
        if len(losses):
            realised = np.ravel(_with_interval(measure, losses[None], level, seed))
            row |= dict(zip(_NUMBERS[1:4], realised, strict=True))
        unnamed = label in result.strategies and result.strategies[label].risk_measure is None
        if unnamed and _forecasts(result, label).notna().any():
            return row | {"verdict": "untested", "note": "it forecasts a risk but names no risk_measure"}
        return row | {"verdict": "no promise"}
    # Realised less mean promised would fault a forecast that is right but changes through time.
    realised, excess = np.transpose(
        _with_interval(measure, np.stack([losses, losses - forecasts]), level, seed)
    )
    row |= dict(zip(_NUMBERS, (forecasts.mean(), *realised, *excess), strict=True))
    _, low, high = excess
    if math.isnan(low):
        return row | {"verdict": "untested", "note": f"fewer than {_fewest_periods(measure)} periods"}
    return row | {"verdict": "kept" if high < RETURN_DUST else "broken" if low > RETURN_DUST else "unclear"}


def _fewest_periods(measure: RiskMeasure) -> int:
    tail = math.ceil(_FEWEST_IN_TAIL / (1 - measure.confidence) - 1e-9) if isinstance(measure, CVaR) else 0
    return max(bootstrap.FEWEST_PERIODS, tail)


def _with_interval(
    measure: RiskMeasure, losses: Floats, level: float, seed: int
) -> tuple[Floats, Floats, Floats]:
    """The risk (series,) of `losses` (series, periods), and its lower and upper limits."""
    risk, periods = measure.of(losses), losses.shape[1]
    if periods < _fewest_periods(measure):
        return risk, np.full_like(risk, math.nan), np.full_like(risk, math.nan)
    # Volatility has a long memory: with short blocks, the intervals miss far too often.
    low, high = bootstrap.mean_interval(_influence(measure, losses, risk).T, periods // _BLOCKS, level, seed)
    return risk, risk + low, risk + high


def _influence(measure: RiskMeasure, losses: Floats, risk: Floats) -> Floats:
    """(series, periods) each loss's first-order effect on the risk, whose error is that of their mean."""
    if isinstance(measure, CVaR):
        threshold = np.quantile(losses, measure.confidence, axis=1, keepdims=True, method="inverted_cdf")
        effects = np.maximum(losses - threshold, 0) / (1 - measure.confidence)
    else:
        slopes = np.array(measure.slopes)
        pieces = (losses - risk[:, None])[..., None] * slopes + measure.intercepts
        effects = pieces.max(axis=-1) / slopes[pieces.argmax(axis=-1)].mean(axis=1, keepdims=True)
    centred: Floats = effects - effects.mean(axis=1, keepdims=True)
    return centred
