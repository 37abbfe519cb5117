"""Moments in time to an exchange's days: Unix times, and stamps that carry a time zone."""

import re
import zoneinfo

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.files.options import ReadOptions
from datafeeds.message_log import MessageLog

_WHOLE_NUMBER = re.compile(r"(0|-1|-1000|-?[1-9]\d{4,12})(?:\.0)?")
_ZONED_TIME = re.compile(
    r"(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*(?:([AP])\.?M\.?)?\s*"
    r"(?:Z|UTC|GMT|(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?)$",
    re.IGNORECASE,
)
# Seconds have nine digits from March 1973. A shorter number may be a date in some other form.
_LEAST_SURE_SECONDS = 10**8
# Times are milliseconds if, as seconds, they would pass the year 2200 or lie years apart.
_MOST_SECONDS, _LONGEST_STEP_SECONDS = 7 * 10**9, 500 * 86_400
# Midnight in New Zealand's summer, in UTC. Every other midnight east of London is later.
_EARLIEST_EASTERN_MIDNIGHT = 11


def is_unix_time(text: str) -> bool:
    """Whether `text` may count seconds or milliseconds from 1970."""
    match = _WHOLE_NUMBER.fullmatch(text)
    if match is None:
        return False
    count = int(match[1])
    # Bars are stamped on the minute, or a second or a millisecond before it.
    return abs(count) >= _LEAST_SURE_SECONDS or count % 60 in (0, 59) or count % 60_000 == 59_000


def unix_times(texts: list[str]) -> pd.DatetimeIndex:
    """The moments, in UTC, of a column of Unix times. The whole column has one unit."""
    counts = np.array([int(text.removesuffix(".0")) for text in texts])
    steps = np.diff(np.unique(counts))
    far_apart = len(steps) > 0 and steps.min() > _LONGEST_STEP_SECONDS
    in_milliseconds = far_apart or np.abs(counts).max() > _MOST_SECONDS
    return pd.to_datetime(counts, unit="ms" if in_milliseconds else "s", utc=True)


def clocks(cells: list[object]) -> tuple[pd.TimedeltaIndex, pd.TimedeltaIndex]:
    """Each cell's time of day, and its zone's offset from UTC. Both are NaT for a cell with no zone."""
    minutes = np.full((len(cells), 2), np.nan)
    for position, cell in enumerate(cells):
        if match := _ZONED_TIME.search(str(cell)):
            hour, minute, half, sign, offset_hours, offset_minutes = match.groups()
            hours = int(hour)
            if half:
                hours = hours % 12 + (12 if half.upper() == "P" else 0)
            offset = 60 * int(offset_hours or 0) + int(offset_minutes or 0)
            minutes[position] = 60 * hours + int(minute), -offset if sign == "-" else offset
    return pd.to_timedelta(minutes[:, 0], unit="min"), pd.to_timedelta(minutes[:, 1], unit="min")


def exchange_days(
    days: pd.DatetimeIndex,
    times: pd.TimedeltaIndex,
    offsets: pd.TimedeltaIndex,
    origin: str,
    options: ReadOptions,
    messages: MessageLog,
) -> pd.DatetimeIndex:
    """The days in `options.timezone` of stamps that were written as `days`, `times` and `offsets`."""
    # Stamps that are all at their own midnight are dates already, and another zone would only move them.
    if not (times > pd.Timedelta(0)).any():
        return days
    options.heed("timezone")
    if options.timezone is None:
        if _are_early(days, times, offsets):
            messages.warn(
                "Stamps in UTC fall late on Sundays, as midnights east of London do, so rows seem dated a "
                "day early; name the exchange's zone, as in --timezone Europe/Berlin",
                origin,
            )
        return days
    messages.note(f"Stamps were dated in the time zone {options.timezone}", origin)
    moments = (days + times - offsets).tz_localize("UTC").tz_convert(zoneinfo.ZoneInfo(options.timezone))
    return pd.DatetimeIndex(moments.tz_localize(None).normalize().where(times.notna(), days))


def _are_early(days: pd.DatetimeIndex, times: pd.TimedeltaIndex, offsets: pd.TimedeltaIndex) -> bool:
    on_half_hour = times.total_seconds() % (30 * 60) == 0
    late = times >= pd.Timedelta(hours=_EARLIEST_EASTERN_MIDNIGHT)
    weekdays = set(days[late & on_half_hour & (offsets == pd.Timedelta(0))].day_of_week)
    if periods.SUNDAY not in weekdays or days.nunique() < 2:
        return False
    # Saturdays show a market that never closes, but a month may start on any day.
    monthly = periods.frequency_of_step(periods.typical_step(days.unique().sort_values())) == "monthly"
    return monthly or periods.SATURDAY not in weekdays
