"""Performance metrics, each with one definition. docs/metrics.md states them."""

import math

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.record.ledger import cost_share
from backtest.record.run_record import RunRecord
from backtest.risk import CVaR

RETURN_DUST = 1e-12
"""Returns that vary by less than this are constant: the rest is rounding."""

_HEADLINE = ("cumulative_return", "annual_return", "volatility", "sharpe", "max_drawdown")
_DOWNSIDE = ("sortino", "calmar", "cvar_95")
_RELATIVE = ("active_return", "tracking_error", "information_ratio", "beta")


def summarize(result: RunRecord) -> pd.DataFrame:
    """(strategies, metrics) after costs, in decimals, with a last row for the benchmark if there is one.

    A metric that does not exist, such as the Sharpe ratio of cash, is NaN.
    """
    returns, per_year = net_returns(result), result.data.periods_per_year
    cash, benchmark = _risk_free(result), benchmark_label(result)
    turnover, decisions = result.turnover, result.decisions
    rows = []
    for label, net in zip(returns.columns, returns.to_numpy().T, strict=True):
        row = _performance(net, per_year, cash)
        if label != benchmark:
            row["turnover"] = float(turnover[label].mean())
            row["costs_paid"] = _costs_paid(net, turnover[label].to_numpy(), result.settings.cost_bps)
            row["concentration"] = _concentration(result.weights(label).to_numpy())
            if benchmark is not None:
                row |= _relative(net, returns[benchmark].to_numpy(), per_year)
        rows.append(row)
    relative = _RELATIVE if benchmark is not None else ()
    columns = [*_HEADLINE, "turnover", *_DOWNSIDE, "costs_paid", "concentration", *relative]
    table = pd.DataFrame(rows, pd.Index(returns.columns, name="strategy"), columns)
    for column, status in (("failed", "failed"), ("uncertified", "bound")):
        counts = decisions.loc[decisions["status"] == status, "strategy"].value_counts()
        table[column] = counts.reindex(table.index, fill_value=0).astype(int)
    table["look_ahead"] = [
        label != benchmark and result.strategies[label].look_ahead for label in table.index
    ]
    return table


def performance(returns: pd.Series, periods_per_year: float, risk_free: pd.Series | None = None) -> pd.Series:
    """The metrics that need only `returns` (periods,): simple decimal returns after costs, never prices.

    `risk_free` holds the return of cash in each period, and may run longer. It is not an annual rate.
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
                f"risk_free must be a Series of returns per period, not {risk_free!r:.40}. For an annual "
                "rate, give pd.Series((1 + rate) ** (1 / periods_per_year) - 1, returns.index)."
            )
        rates = risk_free.set_axis(_local_dates(risk_free.index))
        dates = _local_dates(returns.index)
        # Daily rates would match every weekly date, and be taken for a week's return.
        if not rates.index.is_unique or np.diff(np.flatnonzero(rates.index.isin(dates))).max(initial=1) > 1:
            raise InputError("risk_free has more rows than returns over the same dates. Give one a period.")
        cash = rates.reindex(dates).to_numpy(dtype=float)
        if missing := int(np.isnan(cash).sum()):
            raise InputError(f"risk_free has no value for {missing} of the {len(values)} periods.")
    return pd.Series(_performance(values, periods_per_year, cash), name=returns.name)


def seed_performance(result: RunRecord, label: str) -> pd.DataFrame:
    """(seeds, metrics) the `performance` of one strategy under each seed that it ran with."""
    returns, cash = result.seed_returns(label), _risk_free(result)
    rows = [_performance(each, result.data.periods_per_year, cash) for each in returns.to_numpy().T]
    return pd.DataFrame(rows, returns.columns)


def net_returns(result: RunRecord) -> pd.DataFrame:
    """(periods, strategies) decimal returns after costs, then the benchmark's if there is one."""
    returns = result.returns
    if result.data.benchmark is not None:
        returns[benchmark_label(result)] = result.data.benchmark
    return returns


def excess_returns(result: RunRecord) -> pd.DataFrame:
    """`net_returns` less the risk-free return; the same where the data has none."""
    return net_returns(result).sub(_risk_free(result), axis=0)


def wealth(returns: Floats) -> Floats:
    """(periods + 1, ...) the value of 1 invested before the first of `returns` (periods, ...)."""
    with np.errstate(over="ignore"):
        return np.cumprod(np.concatenate([np.ones_like(returns[:1]), 1 + returns]), axis=0)


def drawdowns(returns: Floats) -> Floats:
    """(periods + 1, ...) the fraction of wealth lost since its peak, the starting wealth included."""
    # In logarithms, because wealth itself can overflow over a long history.
    with np.errstate(divide="ignore"):
        growth = np.cumsum(np.concatenate([np.zeros_like(returns[:1]), np.log1p(returns)]), axis=0)
    lost: Floats = 0.0 - np.expm1(growth - np.maximum.accumulate(growth, axis=0))
    return lost


def benchmark_label(result: RunRecord) -> str | None:
    """The benchmark's name in tables and figures, which no strategy has; None without a benchmark."""
    if result.data.benchmark is None:
        return None
    name = result.data.benchmark.name
    label = "benchmark" if name in (None, "benchmark") else f"{name} (benchmark)"
    while label in result.strategies:
        label += " (benchmark)"
    return label


def has_sharpe(returns: Floats) -> bool:
    """Whether `returns` (periods,) vary and never lose everything, so that a Sharpe ratio means something."""
    return bool(np.ptp(returns) > RETURN_DUST and returns.min() > -1)


def _risk_free(result: RunRecord) -> Floats:
    cash = result.data.risk_free
    return np.zeros(len(result.dates)) if cash is None else cash.loc[result.dates].to_numpy()


def _local_dates(index: pd.Index) -> pd.Index:
    """Dates as the exchange's clock showed them. Going through UTC would move Asian dates back a day."""
    return index.tz_localize(None).normalize() if isinstance(index, pd.DatetimeIndex) else index


def _performance(returns: Floats, per_year: float, cash: Floats) -> dict[str, float]:
    with np.errstate(divide="ignore", over="ignore"):
        growth = np.log1p(returns).sum()
        cumulative, annual = np.expm1([growth, growth * per_year / len(returns)]).tolist()
    excess, root = returns - cash, math.sqrt(per_year)
    reward = float(excess.mean()) * root if has_sharpe(returns) else math.nan
    drawdown = float(drawdowns(returns).max())
    values = (
        cumulative,
        annual,
        _deviation(returns) * root,
        _ratio(reward, _deviation(excess)),
        drawdown,
        _ratio(reward, math.sqrt(np.mean(np.minimum(excess, 0) ** 2))),
        _ratio(annual, drawdown),
        float(CVaR(0.95).of(-returns)),
    )
    return dict(zip(_HEADLINE + _DOWNSIDE, values, strict=True))


def _relative(returns: Floats, benchmark: Floats, per_year: float) -> dict[str, float]:
    active = float(np.mean(returns - benchmark)) * per_year
    tracking = _deviation(returns - benchmark) * math.sqrt(per_year)
    centred = benchmark - benchmark.mean()
    beta = float(centred @ returns / (centred @ centred)) if np.ptp(benchmark) > RETURN_DUST else math.nan
    return dict(zip(_RELATIVE, (active, tracking, _ratio(active, tracking), beta), strict=True))


def _costs_paid(net: Floats, turnover: Floats, cost_bps: float) -> float:
    shares = cost_share(turnover, cost_bps)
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
