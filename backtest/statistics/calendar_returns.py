"""Returns by calendar year and month, and over the latest stretch. A period counts where it ends."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from datafeeds.periods import DAY, Frequency, is_shut_between

TRAILING_MONTHS = {"3_months": 3, "6_months": 6, "1_year": 12, "3_years": 36, "5_years": 60, "10_years": 120}


class Calendar(NamedTuple):
    """Compounded returns with a column a label, and the years and months that they cover only in part."""

    years: pd.DataFrame
    months: pd.DataFrame
    partial_years: tuple[int, ...]
    partial_months: tuple[pd.Period, ...]


def by_calendar(returns: pd.DataFrame, start: pd.Timestamp, frequency: Frequency) -> Calendar:
    """Compound `returns` (periods, labels), whose first period follows the one that ended on `start`.

    A year or month in which a label lacks a return is NaN.
    """
    dates = pd.DatetimeIndex(returns.index)
    months = dates.to_period("M").rename("month")
    first, last = months[0], months[-1]
    starts_late = frequency != "monthly" and start.to_period("M") == first
    ends_early = not _ends_its_month(dates, frequency)
    partial_months = {first} if starts_late else set()
    partial_years = {first.year} if starts_late or first.month > 1 else set()
    if ends_early:
        partial_months.add(last)
    if ends_early or last.month < 12:
        partial_years.add(last.year)
    return Calendar(
        years=_compounded(returns, dates.year.astype("int64").rename("year")),
        months=_compounded(returns, months),
        partial_years=tuple(sorted(partial_years)),
        partial_months=tuple(sorted(partial_months)),
    )


def trailing_returns(returns: Floats, periods_per_year: int) -> dict[str, float]:
    """The return over each of the `TRAILING_MONTHS` at the end of `returns` (periods,).

    Beyond a year it is compounded per year. It is NaN if the returns do not go back so far.
    """
    growth, trailing = _growth(returns), {}
    for name, months in TRAILING_MONTHS.items():
        periods = round(periods_per_year * months / 12)
        total = growth[-periods:].sum() if 0 < periods <= len(growth) else math.nan
        with np.errstate(over="ignore"):
            trailing[name] = float(np.expm1(total / max(months / 12, 1)))
    return trailing


def _ends_its_month(dates: pd.DatetimeIndex, frequency: Frequency) -> bool:
    """Whether the period after the last of `dates` would end in a later month."""
    last = dates[-1]
    if frequency == "monthly":
        return True
    next_month = last + DAY * (last.days_in_month - last.day + 1)
    if frequency == "weekly":
        return last + 7 * DAY >= next_month
    return is_shut_between(last, next_month, dates)


def _compounded(returns: pd.DataFrame, spans: pd.Index) -> pd.DataFrame:
    """A row for each of the `spans` (periods,), which are in order."""
    firsts: Ints = np.flatnonzero(~spans.duplicated())
    with np.errstate(over="ignore"):
        totals = np.expm1(np.add.reduceat(_growth(returns.to_numpy()), firsts, axis=0))
    return pd.DataFrame(totals, spans[firsts], returns.columns)


def _growth(returns: Floats) -> Floats:
    """Logarithms, because wealth itself can overflow. Ruin is minus infinity."""
    with np.errstate(divide="ignore"):
        growth: Floats = np.log1p(returns)
    return growth
