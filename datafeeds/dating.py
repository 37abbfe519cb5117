"""What the dates of a panel's rows mean: their frequency, their periods and their closing days."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.arguments import Span
from datafeeds.calendars import Calendar, is_habit, trading_between
from datafeeds.errors import DataError
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import DAY, PERIOD_NAMES, Frequency

_DATED_ADVICE = "Say which with --dated start or --dated end"
# A month's first trading day falls by the 4th, and its last from the 26th.
_LATEST_FIRST_DAY, _EARLIEST_LAST_DAY = 4, 26
# A last row that follows the one before by fewer days is unfinished, on any calendar.
_SHORTEST_PERIOD = {"weekly": 6, "monthly": 26}
_OFF_CALENDAR = {
    "weekly": "Weeks that do not close on Friday were dated on the next Friday",
    "monthly": "Months that do not close at a month's end were dated on the next one",
}


def native_frequency(panel: Panel) -> Frequency:
    """The frequency of a panel's own rows."""
    if len(panel.values) < 2:
        raise DataError(f"{panel.origin}: at least 2 dated rows are needed, and it has {len(panel.values)}.")
    step = periods.typical_step(panel.values.index)
    frequency = periods.frequency_of_step(step)
    if frequency is None:
        raise DataError(
            f"{panel.origin}: its rows are about {step} days apart. Give daily, weekly or monthly data."
        )
    return frequency


def shared_calendar(panels: Sequence[Panel], frequency: Frequency) -> Calendar:
    """The calendar of the weekly or monthly `panels`. Daily ones can follow any."""
    own = [
        relabel(panel, frequency, MessageLog())[1]
        for panel in panels
        if frequency != "daily" and native_frequency(panel) == frequency
    ]
    early = [calendar for calendar in own if calendar.early_closes is not None]
    if not early:
        return Calendar(frequency)
    closes = pd.concat([calendar.early_closes for calendar in early]).groupby(level=0).max()
    return Calendar(frequency, closes, early[0].origin)


def assets_calendar(panels: Sequence[Panel], frequency: Frequency) -> Calendar:
    """As `shared_calendar`; but the weeks of a daily market that rests on Fridays close on its last day."""
    if frequency != "weekly" or any(native_frequency(panel) != "daily" for panel in panels):
        return shared_calendar(panels, frequency)
    days = pd.DatetimeIndex(np.unique(np.concatenate([panel.values.index.to_numpy() for panel in panels])))
    days_early = periods.FRIDAY - periods.last_trading_weekday(days)
    if days_early == 0:
        return Calendar(frequency)
    fridays = periods.every_period(days[0], periods.period_end(days[-1], frequency), frequency)
    return Calendar(frequency, pd.Series(fridays - days_early * DAY, fridays))


def check_calendar(own: Calendar, wanted: Calendar, span: Span) -> None:
    """Refuse rows that close on other days, as they would show part of each other's next period."""
    if not own.agrees_with(wanted, span):
        raise DataError(
            f"{own.origin}: its {PERIOD_NAMES[own.frequency]}s close {own.describe()}, and those of "
            f"{wanted.origin} {wanted.describe()}, so a row would show part of the next one. Give both the "
            "same closing days, or give daily data, which is taken to the assets' closing days."
        )


def relabel(panel: Panel, frequency: Frequency, messages: MessageLog) -> tuple[pd.DataFrame, Calendar]:
    """Weekly or monthly rows under their periods' labels, with every period present; and when they close."""
    dates = pd.DatetimeIndex(panel.values.index)
    period = PERIOD_NAMES[frequency]
    find_dating = _week_dating if frequency == "weekly" else _month_dating
    dated, on_calendar = find_dating(panel, dates, messages)
    labels = _labels(dates, frequency, dated, on_calendar)
    closes = _closes(dates, labels, frequency, dated)
    if on_calendar and dated == "end":
        # The dates look like the calendar's on the whole, but may be each month's last Friday, say.
        on_calendar = not is_habit(trading_between(closes[:-1], labels[:-1]))
    if not on_calendar:
        messages.warn(_OFF_CALENDAR[frequency], panel.origin)
    values = panel.values.set_axis(labels)
    finished = periods.is_shut_between(dates[-1], labels[-1] + DAY)
    if not on_calendar:
        finished |= (dates[-1] - dates[-2]).days >= _SHORTEST_PERIOD[frequency]
    if dated == "start":
        if labels[-1] == labels[-2] and panel.kind == "prices":
            # Yahoo adds the latest quote as one more row inside the last bar.
            values = values[np.arange(len(values)) != len(values) - 2]
        else:
            finished = not dates[-1] <= periods.today() <= labels[-1]
    elif labels[-2] <= periods.today() < labels[-1]:
        finished = False
    if values.index.has_duplicates:
        raise DataError(
            f"{panel.origin}: the frequencies are mixed. Most rows are {frequency}, but the {period} to "
            f"{values.index[values.index.duplicated()][0].date()} has several. Keep one row a {period}."
        )
    if not finished:
        messages.note(f"Dropped the unfinished {period} to {labels[-1].date()}", *values.columns)
        values = values.iloc[:-1]
    early_closes = None if on_calendar else pd.Series(closes, labels).groupby(level=0).max()[values.index]
    every_period = periods.every_period(labels[0], labels[-1], frequency)
    return values.reindex(every_period), Calendar(frequency, early_closes, panel.origin)


def _closes(
    dates: pd.DatetimeIndex, labels: pd.DatetimeIndex, frequency: Frequency, dated: str
) -> pd.DatetimeIndex:
    """The last day that each row covers, within its period."""
    if dated == "start":
        dates = dates + (pd.DateOffset(weeks=1) if frequency == "weekly" else pd.DateOffset(months=1)) - DAY
    return dates.where(dates < labels, labels)


def _labels(dates: pd.DatetimeIndex, frequency: Frequency, dated: str, on_calendar: bool) -> pd.DatetimeIndex:
    if frequency == "monthly":
        closes = dates + pd.DateOffset(months=1) if dated == "start" and not on_calendar else dates
        return periods.period_ends(closes, frequency)
    if dated == "start":
        return periods.period_ends(dates if on_calendar else dates + 6 * DAY, frequency)
    # A week dated on its Saturday or Sunday belongs to the Friday just past.
    return periods.period_ends(dates - 2 * DAY, frequency)


def _week_dating(panel: Panel, dates: pd.DatetimeIndex, messages: MessageLog) -> tuple[str, bool]:
    """Which end of its week a date marks, and whether those are weeks that close on Friday."""
    counts = np.bincount(dates.day_of_week, minlength=7)
    weekday = periods.FRIDAY if counts[periods.FRIDAY] == counts.max() else int(counts.argmax())
    if weekday in (periods.FRIDAY, periods.SATURDAY):
        return "end", True
    name = dates[dates.day_of_week == weekday][0].day_name()
    if panel.dated is None and weekday == periods.MONDAY:
        messages.warn(
            "Weekly rows dated Monday were taken to hold that Friday's close, as Yahoo's do, "
            "and the last one "
            f"may be unfinished. {_DATED_ADVICE}",
            panel.origin,
        )
        return "start", True
    if panel.dated is None:
        raise DataError(
            f"{panel.origin}: its weekly rows are dated {name}, which may be the first or the last day of "
            f"each week. {_DATED_ADVICE}, or give daily data."
        )
    on_calendar = weekday == periods.SUNDAY or (weekday == periods.MONDAY and panel.dated == "start")
    return panel.dated, on_calendar


def _month_dating(panel: Panel, dates: pd.DatetimeIndex, messages: MessageLog) -> tuple[str, bool]:
    """Which end of its month a date marks, and whether those are calendar months."""
    day = float(np.median(dates.day))
    if day >= _EARLIEST_LAST_DAY:
        return "end", True
    if panel.dated is None and day <= _LATEST_FIRST_DAY:
        messages.warn(
            "Monthly rows dated on the first days of a month were taken to hold that month's close, "
            "as Yahoo's "
            f"do, and the last one may be unfinished. {_DATED_ADVICE}",
            panel.origin,
        )
        return "start", True
    if panel.dated is None:
        raise DataError(
            f"{panel.origin}: its monthly rows are dated mid-month, so they are not calendar months. "
            f"They may mark either end of each period. {_DATED_ADVICE}, or give daily data."
        )
    on_calendar = day <= _LATEST_FIRST_DAY and panel.dated == "start"
    return panel.dated, on_calendar
