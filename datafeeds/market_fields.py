"""Check the fields of a `MarketData` against its returns."""

from collections.abc import Iterable
from numbers import Integral
from types import UnionType

import numpy as np
import pandas as pd

from datafeeds import arguments
from datafeeds.errors import DataError
from datafeeds.frames import extent, first_cell, tidy
from datafeeds.periods import FREQUENCIES, frequency_of_step, typical_step

PERIODS_PER_YEAR: dict[str, int] = {"daily": 252, "weekly": 52, "monthly": 12}
"""The usual counts. Data that has them keeps the fingerprint of format 1."""
YEAR_NOTE = "Periods in a year"
_DAYS_BY_LENGTH_OF_WEEK = {6: 312, 7: 365}
_MOST_PERIODS = {"daily": 366, "weekly": 53, "monthly": 12}


def usual_year(dates: pd.Index, frequency: str) -> int:
    """The periods in a year of such rows. Daily ones are counted by the weekdays that they fall on."""
    if frequency != "daily":
        return PERIODS_PER_YEAR[frequency]
    rows_by_weekday = np.bincount(pd.DatetimeIndex(dates).day_of_week)
    trading_weekdays = int(np.count_nonzero(2 * rows_by_weekday >= rows_by_weekday.max()))
    return _DAYS_BY_LENGTH_OF_WEEK.get(trading_weekdays, PERIODS_PER_YEAR["daily"])


def given_year(count: object, frequency: str, argument: str) -> int:
    """`count`, if a year can have that many periods."""
    most = _MOST_PERIODS[frequency]
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= most:
        raise DataError(
            f"{argument} must be a whole number from 1 to {most} for {frequency} returns, not {count!r}. "
            "Leave it out to have it inferred."
        )
    return int(count)


def year_note(count: int, *, inferred: bool) -> str:
    """The note that states how many periods make a year."""
    reason = "inferred from the dates; --periods-per-year sets another" if inferred else "as given"
    return f"{YEAR_NOTE}: {count}, {reason}."


def as_tuple(given: object, argument: str, lone: type | UnionType = str) -> tuple[object, ...]:
    """One item or several, as a tuple."""
    if isinstance(given, lone):
        return (given,)
    if not isinstance(given, Iterable):
        raise DataError(
            f"{argument} must be a tuple or a list, not {given!r}. Leave it out if there are none."
        )
    return tuple(given)


def between(returns: pd.DataFrame, span: arguments.Span, dashes: str = "--") -> pd.DataFrame:
    """The rows of `returns` within `span`, of which there must be some."""
    start, end = span
    rows = returns.loc[start:end]
    if len(rows) == 0:
        bounds = {"start": start, "end": end}
        asked = " ".join(f"{dashes}{name} {day.date()}" for name, day in bounds.items() if day)
        raise DataError(
            f"No returns are within {asked}: the data runs from {extent(returns)}. Change the dates."
        )
    return rows


def refuse_impossible_losses(frame: pd.DataFrame, what: str) -> None:
    """Refuse a return below -100%."""
    if place := first_cell(frame, frame.to_numpy() < -1):
        raise DataError(
            f"{what} has a loss of more than 100% for {place}. Returns must be simple and decimal: "
            "divide percentages by 100, and use NaN for a missing value."
        )


def frequency_of(returns: pd.DataFrame, given: str | None) -> str:
    """The frequency of the dates of `returns`, which must be the `given` one if there is one."""
    if given is not None:
        given = arguments.choice(given, FREQUENCIES, "frequency")
    # One step says little: it may span a holiday.
    if len(returns) == 1 or (given and len(returns) == 2):
        return given or "weekly"
    step = typical_step(returns.index)
    inferred = frequency_of_step(step)
    if inferred is None:
        raise DataError(f"The returns are about {step} days apart. Give daily, weekly or monthly returns.")
    if given not in (None, inferred):
        raise DataError(
            f"frequency is {given!r}, but the dates are {inferred}. "
            "Leave it out, or resample with datafeeds.load."
        )
    return inferred


def on_same_dates(returns: pd.DataFrame, table: object, what: str) -> pd.DataFrame:
    """`table` on the dates of `returns`. It may run longer at either end, but not be finer."""
    frame = tidy(table, what).loc[returns.index[0] : returns.index[-1]]
    remedy = "Give both the same dates, or let datafeeds.load align them."
    if not frame.index.equals(returns.index):
        if len(extra := frame.index.difference(returns.index)):
            raise DataError(f"{what} has a row for {extra[0].date()}, and returns has none. {remedy}")
        if len(frame) == 0:
            raise DataError(
                f"The dates of {what} do not overlap those of returns, {extent(returns)}. {remedy}"
            )
    frame = frame.reindex(returns.index)
    if what != "benchmark" and (place := first_cell(frame, frame.isna().to_numpy())):
        raise DataError(f"{what} has no value for {place}. {remedy}")
    return frame
