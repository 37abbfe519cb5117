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

_LONG_CLOSURES = [*pd.date_range("1933-03-04", "1933-03-14"), *pd.date_range("2001-09-11", "2001-09-14")]
_SPACING: dict[Frequency, tuple[int, int]] = {"daily": (1, 4), "weekly": (5, 10), "monthly": (26, 35)}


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
    return date + DAY * (
        (FRIDAY - date.day_of_week) % 7 if frequency == "weekly" else date.days_in_month - date.day
    )


def every_period(first: pd.Timestamp, last: pd.Timestamp, frequency: Frequency) -> pd.DatetimeIndex:
    """All Fridays, or all month ends, from `first` to `last`."""
    rule = "W-FRI" if frequency == "weekly" else "ME"
    return pd.DatetimeIndex(pd.date_range(first, last, freq=rule, unit="ns").to_numpy(), name="date")


def ends_period(date: pd.Timestamp, frequency: Frequency, days: pd.DatetimeIndex | None = None) -> bool:
    """Whether no trading day follows `date` in its period. `days` are the market's known trading days."""
    return _all_closed(pd.date_range(date + DAY, period_end(date, frequency)), days)


def starts_period(date: pd.Timestamp, frequency: Frequency, days: pd.DatetimeIndex | None = None) -> bool:
    """Whether no trading day precedes `date` in its week or month."""
    first = period_end(date, frequency) - 6 * DAY if frequency == "weekly" else date.replace(day=1)
    return _all_closed(pd.date_range(first, date - DAY), days)


def days_off(dates: pd.DatetimeIndex) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Which `dates` are weekends, or holidays in New York, London or much of Europe."""
    closed = list(_LONG_CLOSURES)
    for year in dates.year.unique():
        new_york = _holidays(year)
        may, august = pd.Timestamp(year, 5, 1), pd.Timestamp(year, 8, 25)
        closed += [*new_york.values(), new_york["Good Friday"] + 3 * DAY, may]
        closed += [day + DAY * (-day.day_of_week % 7) for day in (may, august)]
        closed += [pd.Timestamp(year, 12, day) for day in (24, 26, 31)]
    return np.asarray((dates.day_of_week > FRIDAY) | dates.isin(closed))


def _all_closed(dates: pd.DatetimeIndex, days: pd.DatetimeIndex | None) -> bool:
    for date in dates:
        weekdays = set(range(5))
        if days is not None and len(days) >= 20:
            # The nearby rows tell a five-day market from one that trades on Sundays or every day.
            middle = int(days.searchsorted(date))
            nearby = days[max(middle - 60, 0) : middle + 60]
            weekdays = set(np.flatnonzero(np.bincount(nearby.day_of_week) > len(nearby) / 20).tolist())
        if date.day_of_week in weekdays and not _is_holiday(date, days):
            return False
    return True


def _is_holiday(date: pd.Timestamp, days: pd.DatetimeIndex | None) -> bool:
    name = next((name for name, day in _holidays(date.year).items() if day == date), None)
    if name is None or days is None:
        return name is not None
    # A market that traded on the same holiday a year before or after does not keep it.
    return not any(_holidays(year).get(name) in days for year in (date.year - 1, date.year + 1))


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
