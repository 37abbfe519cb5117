"""The best and worst returns, how often they were positive, and the shape of their distribution."""

import math

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.statistics.calendar_returns import Calendar
from backtest.statistics.metrics import RETURN_DUST

_TAIL = 0.05
"""The share of periods that lose more than the value at risk."""


def distribution(returns: pd.Series, calendar: Calendar, ruin: pd.Timestamp | None) -> dict[str, float]:
    """The figures of one label's `returns`, from its periods, months and years up to any `ruin`.

    Partial months and years count, or the worst could hide a loss that was made. All are NaN if the label
    lacks a return, as they could not be set beside the others'.
    """
    last = returns.index[-1] if ruin is None else ruin
    months, years = calendar.months[returns.name], calendar.years[returns.name]
    periods = returns.to_numpy()[returns.index <= last]
    figures = {
        **_extremes(periods, "period"),
        **_extremes(months.to_numpy()[months.index <= last.to_period("M")], "month"),
        **_extremes(years.to_numpy()[years.index <= last.year], "year"),
        **_shape(periods),
    }
    if not len(periods) or np.isnan(periods).any():
        return dict.fromkeys(figures, math.nan)
    return figures


def _extremes(returns: Floats, span: str) -> dict[str, float]:
    values = [math.nan] * 3
    if len(returns):
        values = [float(returns.max()), float(returns.min()), float(np.mean(returns > RETURN_DUST))]
    return dict(zip((f"best_{span}", f"worst_{span}", f"positive_{span}s"), values, strict=True))


def _shape(returns: Floats) -> dict[str, float]:
    shape = dict.fromkeys(("value_at_risk_95", "skewness", "excess_kurtosis"), math.nan)
    if len(returns):
        shape["value_at_risk_95"] = 0.0 - float(np.quantile(returns, _TAIL))
        if np.ptp(returns) > RETURN_DUST:
            # Standardised, because pandas takes the moments of very calm returns for rounding.
            scores = pd.Series((returns - returns.mean()) / returns.std())
            shape["skewness"], shape["excess_kurtosis"] = np.array([scores.skew(), scores.kurt()]).tolist()
    return shape
