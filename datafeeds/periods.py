"""Days, Friday weeks and months: which period a date is in, and whether a period is complete."""

import functools
from typing import Any, Literal

import numpy as np
import pandas as pd

Frequency = Literal["daily", "weekly", "monthly"]
FREQUENCIES: tuple[Frequency, ...] = ("daily", "weekly", "monthly")
PERIOD_NAMES: dict[str, str] = {"daily": "day", "weekly": "week", "monthly": "month"}
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
DAY = pd.Timedelta(days=1)
# Round years inside the range of pandas' nanosecond dates, 1677 to 2262.
FIRST_YEAR, LAST_YEAR = 1700, 2200
# Five weeks: months that are dated on a fixed weekday can be this many days apart.
LONGEST_MONTHLY_STEP = 35

# New York was closed for the bank holiday of 1933, and after 11 September 2001.
_LONG_CLOSURES = [*pd.date_range("1933-03-04", "1933-03-14"), *pd.date_range("2001-09-11", "2001-09-14")]
# The fewest and the most days between rows, with room for weekends and holidays.
_SPACING: dict[Frequency, tuple[int, int]] = {
    "daily": (1, 4),
    "weekly": (5, 10),
    "monthly": (26, LONGEST_MONTHLY_STEP),
}
# A market's trading weekdays are learnt from about three months of rows on either side of a date,
# given at least a month of them.
_NEARBY_ROWS, _LEAST_ROWS = 60, 20
# A weekday with no more than one row in this many is a stray, not a trading day.
_STRAY_ONE_IN = 20


def today() -> pd.Timestamp:
    """The local date, at midnight."""
    return pd.Timestamp.now().normalize()


def steps(dates: "pd.Index[Any]") -> np.ndarray[Any, np.dtype[np.int64]]:
    """Days from each date to the next."""
    return np.asarray(np.diff(dates.to_numpy().astype("datetime64[D]")), dtype=np.int64)


def frequency_of_step(days: float) -> Frequency | None:
    """The frequency whose rows are `days` apart, if any."""
    return next((name for name, (least, most) in _SPACING.items() if least <= days <= most), None)


def typical_step(dates: "pd.Index[Any]") -> int:
    """The lower median of the days between two or more increasing dates."""
    return int(np.quantile(steps(dates), 0.5, method="lower"))


def period_ends(dates: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """The label of each date's period: itself, the Friday on or after it, or its month's last day."""
    if frequency == "daily":
        return dates
    if frequency == "weekly":
        return dates + pd.to_timedelta((FRIDAY - dates.day_of_week) % 7, unit="D")
    return dates + pd.to_timedelta(dates.days_in_month - dates.day, unit="D")


def period_end(date: pd.Timestamp, frequency: Frequency) -> pd.Timestamp:
    """`period_ends` of one date."""
    if frequency == "daily":
        return date
    if frequency == "weekly":
        return date + DAY * ((FRIDAY - date.day_of_week) % 7)
    return date + DAY * (date.days_in_month - date.day)


def period_starts(ends: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """The first day of the periods with these labels."""
    if frequency == "monthly":
        return ends - pd.to_timedelta(ends.day - 1, unit="D")
    return ends - 6 * DAY if frequency == "weekly" else ends


def every_period(first: pd.Timestamp, last: pd.Timestamp, frequency: Frequency) -> pd.DatetimeIndex:
    """All Fridays, or all month ends, from `first` to `last`."""
    rule = "W-FRI" if frequency == "weekly" else "ME"
    return pd.DatetimeIndex(pd.date_range(first, last, freq=rule, unit="ns").to_numpy(), name="date")


def is_shut_between(
    before: pd.Timestamp, after: pd.Timestamp, trading_days: pd.DatetimeIndex | None = None
) -> bool:
    """Whether no trading day lies between two dates. `trading_days` are those known of the market."""
    return all(
        date.day_of_week not in _trading_weekdays(date, trading_days) or _is_holiday(date, trading_days)
        for date in pd.date_range(before + DAY, after - DAY)
    )


def open_days_between(before: pd.Index, after: pd.Index) -> np.ndarray[Any, np.dtype[np.int64]]:
    """How many days that are not `days_off` lie between each date of `before` and its pair in `after`."""
    firsts, ends = before.to_numpy().astype("datetime64[D]") + 1, after.to_numpy().astype("datetime64[D]")
    counts = np.busday_count(firsts, ends)
    # A year's holidays are slow to work out, and matter only where a weekday is skipped.
    skipping = counts > 0
    if not skipping.any():
        return np.asarray(counts, dtype=np.int64)
    spans = set(
        zip(pd.DatetimeIndex(before[skipping]).year, pd.DatetimeIndex(after[skipping]).year, strict=True)
    )
    years = {year for first, last in spans for year in range(first, last + 1)}
    holidays = np.concatenate([_closures(year) for year in years])
    return np.asarray(np.busday_count(firsts, ends, holidays=holidays), dtype=np.int64)


def last_trading_weekday(days: pd.DatetimeIndex) -> int:
    """The latest of Monday to Friday on which a market with these trading `days` usually opens."""
    if len(days) < _LEAST_ROWS:
        return FRIDAY
    usual = np.bincount(days.day_of_week)[: FRIDAY + 1] > len(days) / _STRAY_ONE_IN
    return int(max(np.flatnonzero(usual), default=FRIDAY))


def days_off(dates: pd.DatetimeIndex) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Which `dates` are weekends, or holidays in New York, London or much of Europe."""
    closed = [day for year in dates.year.unique() for day in _closures(year)]
    return np.asarray((dates.day_of_week > FRIDAY) | dates.isin(closed))


@functools.cache
def _closures(year: int) -> np.ndarray[Any, np.dtype[np.datetime64]]:
    new_york = _holidays(year)
    easter_monday = new_york["Good Friday"] + 3 * DAY
    may_day = pd.Timestamp(year, 5, 1)
    # London closes on the first Monday of May and on the last of August.
    bank_holidays = [_monday_from(may_day), _monday_from(pd.Timestamp(year, 8, 25))]
    year_end = [pd.Timestamp(year, 12, day) for day in (24, 26, 31)]
    unplanned = [day for day in _LONG_CLOSURES if day.year == year]
    closed = [*new_york.values(), easter_monday, may_day, *bank_holidays, *year_end, *unplanned]
    return np.array([day.date() for day in closed], dtype="datetime64[D]")


def _monday_from(date: pd.Timestamp) -> pd.Timestamp:
    return date + DAY * ((MONDAY - date.day_of_week) % 7)


def _trading_weekdays(date: pd.Timestamp, trading_days: pd.DatetimeIndex | None) -> set[int]:
    """The rows near `date` tell a five-day market from one that trades on Sundays or every day."""
    if trading_days is None or len(trading_days) < _LEAST_ROWS:
        return set(range(MONDAY, FRIDAY + 1))
    middle = int(trading_days.searchsorted(date))
    nearby = trading_days[max(middle - _NEARBY_ROWS, 0) : middle + _NEARBY_ROWS]
    rows_by_weekday = np.bincount(nearby.day_of_week)
    return set(np.flatnonzero(rows_by_weekday > len(nearby) / _STRAY_ONE_IN).tolist())


def _is_holiday(date: pd.Timestamp, trading_days: pd.DatetimeIndex | None) -> bool:
    name = next((name for name, day in _holidays(date.year).items() if day == date), None)
    if name is None or trading_days is None:
        return name is not None
    # A market that traded on the same holiday a year before or after does not keep it.
    return not any(_holidays(year).get(name) in trading_days for year in (date.year - 1, date.year + 1))


@functools.cache
def _holidays(year: int) -> dict[str, pd.Timestamp]:
    from pandas.tseries import holiday

    rules = [
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.GoodFriday,
        holiday.USMemorialDay,
        holiday.Holiday("Juneteenth", month=6, day=19, start_date="2022", observance=holiday.nearest_workday),
        holiday.Holiday("Independence Day", month=7, day=4, observance=holiday.nearest_workday),
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
        holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday),
    ]
    first, last = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
    return {rule.name: day for rule in rules for day in rule.dates(first, last)}
