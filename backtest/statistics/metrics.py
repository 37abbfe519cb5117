"""Performance metrics, each with one definition. docs/metrics.md states them."""

import math
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.phrases import shown
from backtest.record.benchmarks import benchmark_of, benchmarks
from backtest.record.record import Record
from backtest.risk import CVaR

RETURN_DUST = 1e-12
"""Returns that vary by less than this are constant: the rest is rounding."""

_HEADLINE = ("cumulative_return", "annual_return", "volatility", "sharpe", "max_drawdown")
_DOWNSIDE = ("sortino", "calmar", "cvar_95")
_EXPOSURES = ("net_exposure", "gross_exposure")
_RELATIVE = ("active_return", "tracking_error", "information_ratio", "beta")
_SUMMARIES: WeakKeyDictionary[Record, pd.DataFrame] = WeakKeyDictionary()
"""A run's folder, its report and its printed table all ask for the same one."""


def summarize(result: Record) -> pd.DataFrame:
    """Every metric of every strategy, after costs.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.

    Returns
    -------
    DataFrame of shape (strategies, metrics)
        The metrics of `performance`; then `turnover` (the mean per period), `costs_paid` (in units of the
        starting wealth), `concentration` (1/k for k equal holdings), the counts of `failed` and `uncertified`
        decisions, and `look_ahead`. A benchmark gets a last row, and adds the annual `active_return`,
        `tracking_error` and `information_ratio`, and `beta`. A strategy that holds cash adds the mean
        `net_exposure` and `gross_exposure`. Returns are decimal. A metric that does not exist,
        such as the Sharpe ratio of cash, is NaN.
    """
    if result not in _SUMMARIES:
        _SUMMARIES[result] = _summary(result)
    return _SUMMARIES[result].copy()


def _summary(result: Record) -> pd.DataFrame:
    returns, periods_per_year = net_returns(result), result.periods_per_year
    cash = risk_free_returns(result)
    turnover, costs = result.turnover, result.costs
    rows = []
    for label, net in zip(returns.columns, returns.to_numpy().T, strict=True):
        row = _performance(net, periods_per_year, cash[label].to_numpy())
        if label in result.strategies:
            row["turnover"] = float(turnover[label].mean())
            row["costs_paid"] = _costs_paid(net, costs[label].to_numpy())
            weights = result.weights(label).to_numpy()
            row["concentration"] = _concentration(weights)
            row["net_exposure"] = float(weights.sum(axis=1).mean())
            row["gross_exposure"] = float(np.abs(weights).sum(axis=1).mean())
            benchmark = benchmark_of(result, label)
            if benchmark is not None:
                row |= _relative(net, returns[benchmark].to_numpy(), periods_per_year)
        rows.append(row)
    relative = _RELATIVE if benchmarks(result) else ()
    exposures = _EXPOSURES if any(info.holds_cash for info in result.strategies.values()) else ()
    columns = [*_HEADLINE, "turnover", *_DOWNSIDE, "costs_paid", "concentration", *exposures, *relative]
    table = pd.DataFrame(rows, pd.Index(returns.columns, name="strategy"), columns)
    for column, status in (("failed", "failed"), ("uncertified", "bound")):
        counts = pd.Series({label: origin.count(status) for label, origin in result.origins.items()})
        table[column] = counts.reindex(table.index, fill_value=0).astype(int)
    table["look_ahead"] = [
        label in result.strategies and result.strategies[label].look_ahead for label in table.index
    ]
    return table


def performance(returns: pd.Series, periods_per_year: float, risk_free: pd.Series | None = None) -> pd.Series:
    """The metrics that need only a series of returns.

    Parameters
    ----------
    returns : Series of shape (periods,)
        Simple decimal returns after costs, never prices.
    periods_per_year : float
        252, 52 or 12 for daily, weekly or monthly returns.
    risk_free : Series, default=None
        The decimal return of cash in each period, not an annual rate. It may run longer than `returns`. None
        takes it as zero.

    Returns
    -------
    Series
        `cumulative_return`, `annual_return` (compounded), annual `volatility`, `sharpe` and `sortino`,
        `max_drawdown` (a positive fraction), `calmar`, and `cvar_95` (a loss per period). A metric that does
        not exist is NaN.

    Raises
    ------
    InputError
        If `returns` is empty or has a value that is missing, infinite or below -1; if `risk_free` is not a
        Series with one value for each period; or if `periods_per_year` is below 1.
    """
    checks.number("periods_per_year", periods_per_year, 1)
    values = returns.to_numpy(dtype=float)
    if not len(values) or not np.isfinite(values).all() or values.min() < -1:
        raise InputError(
            "Performance needs at least one return, none missing and none below -1. "
            "Give simple decimal returns (0.01 for 1%) and drop the periods that have none."
        )
    cash: Floats = np.zeros(len(values))
    if risk_free is not None:
        if not isinstance(risk_free, pd.Series):
            raise InputError(
                f"risk_free must be a Series of returns per period, not {shown(risk_free)}. For an annual "
                "rate, give pd.Series((1 + rate) ** (1 / periods_per_year) - 1, returns.index)."
            )
        rates = risk_free.set_axis(_local_dates(risk_free.index))
        dates = _local_dates(returns.index)
        # Daily rates would match every weekly date, and be taken for a week's return.
        matched_rows = np.flatnonzero(rates.index.isin(dates))
        skips_rows = (np.diff(matched_rows) > 1).any()
        if not rates.index.is_unique or skips_rows:
            raise InputError("risk_free has more rows than returns over the same dates. Give one a period.")
        cash = rates.reindex(dates).to_numpy(dtype=float)
        if missing := int(np.isnan(cash).sum()):
            raise InputError(f"risk_free has no value for {missing} of the {len(values)} periods.")
    return pd.Series(_performance(values, periods_per_year, cash), name=returns.name)


def seed_performance(result: Record, label: str) -> pd.DataFrame:
    """The `performance` of one strategy under each seed that it ran with.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.
    label : str
        The strategy.

    Returns
    -------
    DataFrame of shape (seeds, metrics)
        After costs. A strategy that was not repeated has one row.

    Raises
    ------
    InputError
        If no strategy has that label.
    """
    returns, cash = result.seed_returns(label), result.origins[label].risk_free
    rows = [
        _performance(seed_returns, result.periods_per_year, cash) for seed_returns in returns.to_numpy().T
    ]
    return pd.DataFrame(rows, returns.columns)


def net_returns(result: Record) -> pd.DataFrame:
    """The returns of the strategies after costs, and those of the benchmark.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.

    Returns
    -------
    DataFrame of shape (periods, strategies)
        Decimal returns, dated by the end of each period held. A benchmark gets a last column.
    """
    returns = result.returns
    for label, origin in benchmarks(result).items():
        returns[label] = origin.benchmark
    return returns


def excess_returns(result: Record) -> pd.DataFrame:
    """`net_returns` less the risk-free return; the same where the data has none.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.

    Returns
    -------
    DataFrame of shape (periods, strategies)
        Decimal returns, dated by the end of each period held. A benchmark gets a last column.
    """
    return net_returns(result) - risk_free_returns(result)


def risk_free_returns(result: Record) -> pd.DataFrame:
    """For each column of `net_returns`, the risk-free return of its own run: 0 where that has none."""
    origins = {**result.origins, **benchmarks(result)}
    return pd.DataFrame({label: origin.risk_free for label, origin in origins.items()}, result.dates)


def wealth(returns: Floats) -> Floats:
    """(periods + 1, ...) the value of 1 invested before the first of `returns` (periods, ...)."""
    with np.errstate(over="ignore"):
        return np.cumprod(np.concatenate([np.ones_like(returns[:1]), 1 + returns]), axis=0)


def compound(returns: Floats, periods_per_year: float) -> tuple[float, float]:
    """The cumulative and the annual return of `returns` (periods,)."""
    with np.errstate(divide="ignore", over="ignore"):
        growth = np.log1p(returns).sum()
        cumulative, annual = np.expm1([growth, growth * periods_per_year / len(returns)]).tolist()
    return cumulative, annual


def drawdowns(returns: Floats) -> Floats:
    """(periods + 1, ...) the fraction of wealth lost since its peak, the starting wealth included."""
    # In logarithms, because wealth itself can overflow over a long history.
    with np.errstate(divide="ignore"):
        growth = np.cumsum(np.concatenate([np.zeros_like(returns[:1]), np.log1p(returns)]), axis=0)
    # Taken from 0.0, since negating would give -0.0 at a peak.
    lost: Floats = 0.0 - np.expm1(growth - np.maximum.accumulate(growth, axis=0))
    return lost


def has_sharpe(returns: Floats) -> bool:
    """Whether `returns` (periods,) vary and never lose everything, so that a Sharpe ratio means something."""
    return bool(np.ptp(returns) > RETURN_DUST and returns.min() > -1)


def _local_dates(index: pd.Index) -> pd.Index:
    """Dates as the exchange's clock showed them. Going through UTC would move Asian dates back a day."""
    return index.tz_localize(None).normalize() if isinstance(index, pd.DatetimeIndex) else index


def _performance(returns: Floats, periods_per_year: float, cash: Floats) -> dict[str, float]:
    cumulative, annual = compound(returns, periods_per_year)
    excess, annualiser = returns - cash, math.sqrt(periods_per_year)
    reward = float(excess.mean()) * annualiser if has_sharpe(returns) else math.nan
    drawdown = float(drawdowns(returns).max())
    downside_deviation = math.sqrt(np.mean(np.minimum(excess, 0) ** 2))
    return {
        "cumulative_return": cumulative,
        "annual_return": annual,
        "volatility": _deviation(returns) * annualiser,
        "sharpe": _ratio(reward, _deviation(excess)),
        "max_drawdown": drawdown,
        "sortino": _ratio(reward, downside_deviation),
        "calmar": _ratio(annual, drawdown),
        "cvar_95": float(CVaR(0.95).of(-returns)) if np.isfinite(returns).all() else math.nan,
    }


def _relative(returns: Floats, benchmark: Floats, periods_per_year: float) -> dict[str, float]:
    active = float(np.mean(returns - benchmark)) * periods_per_year
    tracking = _deviation(returns - benchmark) * math.sqrt(periods_per_year)
    centred = benchmark - benchmark.mean()
    beta = float(centred @ returns / (centred @ centred)) if np.ptp(benchmark) > RETURN_DUST else math.nan
    return {
        "active_return": active,
        "tracking_error": tracking,
        "information_ratio": _ratio(active, tracking),
        "beta": beta,
    }


def _costs_paid(net: Floats, shares: Floats) -> float:
    return float(wealth(net)[:-1][shares > 0] @ shares[shares > 0])


def _concentration(weights: Floats) -> float:
    exposure = np.abs(weights).sum(axis=1)
    invested = exposure > 0
    squares = np.einsum("ij,ij->i", weights, weights)
    return float(np.mean(squares[invested] / exposure[invested] ** 2)) if invested.any() else math.nan


def _deviation(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def _ratio(reward: float, risk: float) -> float:
    return reward / risk if risk > RETURN_DUST else math.nan
