"""Was the promise kept? The stated risk, or bound, beside the risk realised out of sample, before costs."""

import math

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from backtest import checks
from backtest.arrays import Floats, Ints
from backtest.record.benchmarks import benchmarks
from backtest.record.forecast import why_no_measure
from backtest.record.record import Record
from backtest.risk import DEFAULT_MEASURE, CVaR, RiskMeasure, Shortfall, risk_measure
from backtest.statistics import bootstrap
from backtest.statistics.metrics import RETURN_DUST, net_returns

BLOCKS = 6
"""Volatility has a long memory: with more and shorter blocks, the intervals miss far too often."""
_FEWEST_IN_TAIL = 5
"""A CVaR gets no interval unless its tail holds this many periods."""
_MOST_WINDOWS = 150
"""Each window costs a bootstrap, and a figure shows no more than these."""
_USUAL_WINDOW_YEARS, _USUAL_WINDOW_PERIODS = 2, 100
_REALISED_COLUMNS = ["realised", "low", "high"]
_ROLLING_COLUMNS = ["promised", *_REALISED_COLUMNS, "forecast"]
_RISK_COLUMNS = ["promised", *_REALISED_COLUMNS, "excess", "excess_low", "excess_high"]
_YEAR_COLUMNS = ["strategy", "year", "periods", "promised", "realised", "excess", "passed", "relative"]


def promised_risk(
    result: Record, *, measure: str | RiskMeasure | None = None, level: float = 0.95, seed: int = 0
) -> pd.DataFrame:
    """Test each strategy's stated risk, its bound, against the losses that followed, over the whole run.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.
    measure : str, Shortfall or CVaR, default=None
        The risk measure for the benchmark, and for strategies that have none of their own. None takes that of
        the first strategy that has one, or else "expectile:0.9".
    level : float, default=0.95
        The confidence level, from 0.5 to 0.999.
    seed : int, default=0
        The seed of the bootstrap's resamples.

    Returns
    -------
    DataFrame
        A row for each strategy and any benchmark. Risks are decimal losses per period, before costs.

        - `measure`, `periods`: the risk measure, and how many periods were judged.
        - `promised`: the mean bound.
        - `realised`, `low`, `high`: the risk of the losses that followed, with its interval.
        - `excess`, `excess_low`, `excess_high`: the same for loss less bound, period by period.
        - `cash`: the risk of holding nothing, which is 2 under the paper's loss.
        - `verdict`: "kept" if the interval of `excess` lies below 0, "broken" if above, and "unclear" if it
          holds 0. Otherwise "no promise", or "untested" with the reason in `note`.
        - `relative`: whether the losses are against the benchmark, as for `risk_is_relative`.

    Raises
    ------
    InputError
        If `measure` cannot be read, or `level` or `seed` is out of range.
    """
    bootstrap.check_level(level)
    checks.whole_number("seed", seed, 0)
    labels = net_returns(result).columns
    rows = [_judge(result, label, measure_of(result, label, measure), level, seed) for label in labels]
    columns = ["measure", "periods", *_RISK_COLUMNS, "cash", "verdict", "note"]
    table = pd.DataFrame(rows, pd.Index(labels, name="strategy"), columns)
    return table.assign(relative=[is_relative(result, label) for label in labels])


def yearly_promise(result: Record, label: str | None = None) -> pd.DataFrame:
    """Find the calendar years in which each strategy's bound was passed.

    This describes what happened and is no test: an exact forecast would be passed in about half the years.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.
    label : str, default=None
        One strategy. None takes them all.

    Returns
    -------
    DataFrame
        A row for each `strategy` that states a risk and each `year` in which one stood. `periods`,
        `promised`, `realised`, `excess` and `relative` are as in `promised_risk`, for that year alone.
        `passed` is True if `realised` is above `promised`, or `excess` above 0.

    Raises
    ------
    InputError
        If no strategy has that label.
    """
    rows = []
    for name in result.labels if label is None else [label]:
        history = result.risk_history(name)
        info = result.strategies[name]
        if info.risk_measure is None:
            continue
        all_losses, all_bounds = history["loss"].to_numpy(), history["risk"].to_numpy()
        judged = ~np.isnan(all_losses) & ~np.isnan(all_bounds)
        years = pd.DatetimeIndex(history.index).year.to_numpy()
        for year in np.unique(years[judged]).tolist():
            periods = judged & (years == year)
            losses, bounds = all_losses[periods], all_bounds[periods]
            realised, excess = info.risk_measure.of([losses, losses - bounds])
            passed = max(realised - bounds.mean(), excess) > RETURN_DUST
            rows.append(
                (name, year, len(losses), bounds.mean(), realised, excess, passed, info.risk_is_relative)
            )
    return pd.DataFrame(rows, columns=_YEAR_COLUMNS).astype({"passed": bool})


def rolling_promise(
    result: Record, label: str, *, window: int | None = None, level: float = 0.95, seed: int = 0
) -> pd.DataFrame:
    """One strategy's promised and realised risk, over a trailing window.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.
    label : str
        The strategy.
    window : int, default=None
        In periods, at least 2. None takes two years or 100 periods, whichever is more, but at most half the
        run and never under 30 periods.
    level : float, default=0.95
        The confidence level, from 0.5 to 0.999.
    seed : int, default=0
        The seed of the bootstrap's resamples.

    Returns
    -------
    DataFrame of shape (dates, 5)
        `promised`, `realised`, `low` and `high`, as in `promised_risk`, and the mean calibrated `forecast`,
        which is NaN unless the whole window has one. There are at most 150 dates, evenly spaced and ending
        with the last; none if the run is shorter than the window.

    Raises
    ------
    InputError
        If no strategy has that label, or `window`, `level` or `seed` is out of range.
    """
    checks.choice("strategy", label, result.labels)
    bootstrap.check_level(level)
    checks.whole_number("seed", seed, 0)
    length = promise_window(result) if window is None else window
    checks.whole_number("window", length, 2)
    history = _judged_periods(result, label)
    if len(history) < length:
        return pd.DataFrame(index=history.index[:0], columns=_ROLLING_COLUMNS, dtype=float)
    starts, (losses, bounds, forecasts) = _trailing_windows(history, length)
    realised = _risk_with_interval(measure_of(result, label), losses, level, seed)
    values = (bounds.mean(axis=1), *realised, forecasts.mean(axis=1))
    return pd.DataFrame(dict(zip(_ROLLING_COLUMNS, values, strict=True)), history.index[starts + length - 1])


def passed_windows(result: Record, label: str) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """The first and last date of each default window of `rolling_promise` with more risk than promised."""
    history, length = _judged_periods(result, label), promise_window(result)
    if len(history) < length:
        return []
    starts, (losses, bounds, _) = _trailing_windows(history, length)
    passed = starts[measure_of(result, label).of(losses) - bounds.mean(axis=1) > RETURN_DUST]
    return list(zip(history.index[passed], history.index[passed + length - 1], strict=True))


def is_relative(result: Record, label: str) -> bool:
    """Whether `label` names a strategy whose risk is against the benchmark."""
    return label in result.strategies and result.strategies[label].risk_is_relative


def promise_window(result: Record) -> int:
    """Two years or 100 periods, whichever is more, but at most half the run and never under 30 periods."""
    usual = max(_USUAL_WINDOW_YEARS * result.periods_per_year, _USUAL_WINDOW_PERIODS)
    return max(min(usual, len(result.dates) // 2), bootstrap.FEWEST_PERIODS)


def measure_of(result: Record, label: str, other: str | RiskMeasure | None = None) -> RiskMeasure:
    """The strategy's own risk measure, else `other`, else the run's first, else the 0.9-expectile."""
    stated = {name: info.risk_measure for name, info in result.strategies.items() if info.risk_measure}
    default = next(iter(stated.values()), DEFAULT_MEASURE) if other is None else risk_measure(other)
    return stated.get(label, default)


def cash_risk(measure: RiskMeasure) -> float:
    """The risk of a loss that is always zero."""
    return 0.0 - measure.root if isinstance(measure, Shortfall) else 0.0


def _judged_periods(result: Record, label: str) -> pd.DataFrame:
    """(periods, 3) `loss`, `risk` and `forecast`: the periods under a bound, or all if there is none."""
    if label in benchmarks(result):
        returns = net_returns(result)[label].dropna()
        return pd.DataFrame({"loss": -returns, "risk": math.nan, "forecast": math.nan})
    history, columns = result.risk_history(label), ["loss", "risk", "forecast"]
    losses, bounds, forecasts = (history[name].to_numpy() for name in columns)
    if result.strategies[label].risk_measure is None:
        bounds = np.full(len(losses), math.nan)
    judged = ~np.isnan(losses)
    if not np.isnan(bounds[judged]).all():
        judged &= ~np.isnan(bounds)
    return pd.DataFrame(np.array([losses, bounds, forecasts]).T[judged], history.index[judged], columns)


def _trailing_windows(history: pd.DataFrame, length: int) -> tuple[Ints, Floats]:
    """Evenly spaced starts (windows,), and the values (columns, windows, length) from each on."""
    count = len(history) - length + 1
    starts = np.linspace(0, count - 1, min(count, _MOST_WINDOWS)).round().astype(int)
    return starts, sliding_window_view(history.to_numpy().T, length, axis=1)[:, starts]


def _judge(result: Record, label: str, measure: RiskMeasure, level: float, seed: int) -> dict[str, object]:
    losses, bounds, _ = _judged_periods(result, label).to_numpy().T
    row = {"measure": str(measure), "periods": len(losses), "cash": cash_risk(measure), "note": ""}
    if np.isnan(bounds).all():
        if len(losses):
            realised = np.ravel(_risk_with_interval(measure, losses[None], level, seed))
            row |= dict(zip(_REALISED_COLUMNS, realised, strict=True))
        names_no_measure = label in result.strategies and result.strategies[label].risk_measure is None
        if names_no_measure and result.risk_history(label)["risk"].notna().any():
            return row | {"verdict": "untested", "note": why_no_measure(result.strategies[label])}
        return row | {"verdict": "no promise"}
    # Realised less mean promised would fault a bound that is right but changes through time.
    realised, excess = np.transpose(
        _risk_with_interval(measure, np.stack([losses, losses - bounds]), level, seed)
    )
    row |= dict(zip(_RISK_COLUMNS, (bounds.mean(), *realised, *excess), strict=True))
    _, low, high = excess
    if math.isnan(low):
        return row | {"verdict": "untested", "note": f"fewer than {_fewest_periods(measure)} periods"}
    if high < RETURN_DUST:
        return row | {"verdict": "kept"}
    if low > RETURN_DUST:
        return row | {"verdict": "broken"}
    return row | {"verdict": "unclear"}


def _fewest_periods(measure: RiskMeasure) -> int:
    if not isinstance(measure, CVaR):
        return bootstrap.FEWEST_PERIODS
    return max(bootstrap.FEWEST_PERIODS, bootstrap.round_up(_FEWEST_IN_TAIL / (1 - measure.confidence)))


def _risk_with_interval(
    measure: RiskMeasure, losses: Floats, level: float, seed: int
) -> tuple[Floats, Floats, Floats]:
    """The risk (series,) of `losses` (series, periods), and its lower and upper limits."""
    risk, periods = measure.of(losses), losses.shape[1]
    if periods < _fewest_periods(measure):
        return risk, np.full_like(risk, math.nan), np.full_like(risk, math.nan)
    low, high = bootstrap.mean_interval(_influence(measure, losses, risk).T, periods // BLOCKS, level, seed)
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
