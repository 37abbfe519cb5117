"""Panels of any frequency to returns on one calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from datafeeds import periods
from datafeeds.arguments import Span
from datafeeds.errors import DataError
from datafeeds.frames import first_to_last, up_to_last
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import DAY, PERIOD_NAMES, Frequency

_DATED_ADVICE = "Say which with --dated start or --dated end"
# New York did not trade at all in this week, so its absence from French's files is not a gap.
_CLOSED_WEEKS = pd.DatetimeIndex(["1933-03-10"]).as_unit("ns")
# One step of more days than this may be a gap. Several in a row are data of a coarser frequency.
_LONGEST_STEP = {"daily": 4, "weekly": 25, "monthly": 80}
_LONG_STEPS_IN_A_ROW = 4
# A month's first trading day falls by the 4th, and its last from the 26th.
_LATEST_FIRST_DAY, _EARLIEST_LAST_DAY = 4, 26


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


def to_returns(
    panels: Sequence[Panel], frequency: Frequency, span: Span, messages: MessageLog
) -> pd.DataFrame:
    """(periods, names) returns at `frequency`, from the first period that has one to the last.

    Weeks and months are all present, with NaN in a gap. `span` limits only where faults are looked for.
    """
    parts = []
    daily = []
    for panel in panels:
        native = native_frequency(panel)
        _check_frequency(panel, native, frequency, span)
        if native == "daily":
            daily.append(panel)
        else:
            values = _relabel(panel, frequency, messages)
            parts.append(_simple_returns(values) if panel.kind == "prices" else values)
    if daily:
        parts.extend(_from_days(daily, frequency, messages))
    returns = pd.concat(parts, axis=1, sort=True).rename_axis("date")
    used = returns.index[returns.notna().any(axis=1)]
    if len(used) == 0:
        raise DataError(
            f"{panels[0].origin}: there are too few rows for one whole {frequency} return "
            f"({len(panels[0].values)} exist). Give a longer history."
        )
    if frequency == "daily":
        return returns.loc[used[0] : used[-1]]
    labels = periods.every_period(used[0], used[-1], frequency)
    return returns.reindex(labels[~labels.isin(_CLOSED_WEEKS) | labels.isin(used)])


def compound_onto(returns: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """Compound each row into the first of `dates` on or after it. A NaN makes its result NaN."""
    rows = returns.loc[dates[0] : dates[-1]]
    if rows.index.equals(dates):
        return rows
    return _compound(rows, dates[dates.searchsorted(rows.index)]).reindex(dates)


def _compound(returns: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    starts = np.flatnonzero(~labels.duplicated())
    values = returns.to_numpy()
    totals = np.multiply.reduceat(1 + values, starts, axis=0) - 1
    # Adding and removing 1 would round a period that has only one row.
    single_row = np.diff(starts, append=len(values)) == 1
    totals[single_row] = values[starts[single_row]]
    return pd.DataFrame(totals, index=labels[starts], columns=returns.columns)


def _simple_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Each price over the last one before it, so that a gap's whole move is booked when it is over."""
    return prices / prices.ffill().shift() - 1


def _check_frequency(panel: Panel, native: Frequency, wanted: Frequency, span: Span) -> None:
    if native not in ("daily", wanted):
        raise DataError(
            f"{panel.origin}: the data is {native}, and {wanted} returns cannot be made from it. "
            f"Frequencies cannot be mixed: use --frequency {native} for everything, or give daily data."
        )
    dates = panel.values.loc[span[0] : span[1]].index
    long_steps = periods.steps(dates) > _LONGEST_STEP[wanted]
    if len(long_steps) < _LONG_STEPS_IN_A_ROW:
        return
    starts_stretch = sliding_window_view(long_steps, _LONG_STEPS_IN_A_ROW).all(axis=1)
    if starts_stretch.any():
        raise DataError(
            f"{panel.origin}: the frequencies are mixed. Most rows are {native}, but from "
            f"{dates[int(starts_stretch.argmax())].date()} they are further apart. "
            "Leave that part out with --start or --end, or use a coarser --frequency."
        )


def _from_days(panels: Sequence[Panel], frequency: Frequency, messages: MessageLog) -> list[pd.DataFrame]:
    days = pd.DatetimeIndex(np.unique(np.concatenate([panel.values.index.to_numpy() for panel in panels])))
    parts = []
    prices = [panel.values for panel in panels if panel.kind == "prices"]
    returns = [panel for panel in panels if panel.kind == "returns"]
    if frequency == "daily":
        if prices:
            parts.append(_simple_returns(pd.concat(prices, axis=1, sort=True).dropna(how="all")))
        return parts + [panel.values for panel in returns]
    if prices:
        joined = pd.concat(prices, axis=1, sort=True)
        closes = joined.groupby(periods.period_ends(pd.DatetimeIndex(joined.index), frequency)).last()
        closes = closes.reindex(periods.every_period(closes.index[0], closes.index[-1], frequency))
        parts.append(_without_unfinished(_simple_returns(closes), joined, days, frequency, messages))
    for panel in returns:
        parts.append(
            _without_unfinished(
                _compound_days(panel, frequency, messages), panel.values, days, frequency, messages
            )
        )
    return parts


def _compound_days(panel: Panel, frequency: Frequency, messages: MessageLog) -> pd.DataFrame:
    """A missing row, or a blank on a holiday, is a day without trading. Any other blank blanks its period."""
    values = panel.values
    dates = pd.DatetimeIndex(values.index)
    labels = periods.period_ends(dates, frequency)
    known = values.notna()
    not_traded = ~up_to_last(known)
    blank = ~known & first_to_last(known)
    if panel.absent is not None:
        not_traded |= blank & panel.absent
    doubtful = blank.any(axis=1)
    holidays = dates[doubtful][periods.days_off(dates[doubtful])]
    if (blank & ~not_traded).loc[holidays].to_numpy().any():
        messages.note(
            "Blank returns on weekends and holidays were taken as days without trading", panel.origin
        )
        not_traded |= blank & dates.isin(holidays)[:, None]
    returns = _compound(values.mask(not_traded, 0.0), labels).where(known.groupby(labels).any())
    if not periods.starts_period(dates[0], frequency, dates):
        returns.iloc[0] = np.nan
    return returns


def _without_unfinished(
    returns: pd.DataFrame,
    daily: pd.DataFrame,
    days: pd.DatetimeIndex,
    frequency: Frequency,
    messages: MessageLog,
) -> pd.DataFrame:
    """Blank the data's last period for every name that does not reach its end.

    A name that stops in an earlier period keeps its return up to its last day: that is what a holder got.
    """
    final = periods.period_end(days[-1], frequency)
    for name, known in zip(daily.columns, daily.notna().to_numpy().T, strict=True):
        traded = pd.DatetimeIndex(daily.index[known])
        if len(traded) == 0 or periods.period_end(traded[-1], frequency) != final:
            continue
        if not periods.ends_period(traded[-1], frequency, traded):
            returns.loc[final, name] = np.nan
            messages.note(f"Dropped the unfinished {PERIOD_NAMES[frequency]} to {final.date()}", name)
    return returns


def _relabel(panel: Panel, frequency: Frequency, messages: MessageLog) -> pd.DataFrame:
    """Weekly or monthly rows under their periods' labels, with every period present."""
    dates = pd.DatetimeIndex(panel.values.index)
    period = PERIOD_NAMES[frequency]
    find_dating = _week_dating if frequency == "weekly" else _month_dating
    dated, on_calendar = find_dating(panel, dates, messages)
    labels = _labels(dates, frequency, dated, on_calendar)
    values = panel.values.set_axis(labels)
    finished = not on_calendar or periods.ends_period(dates[-1], frequency) or dates[-1] >= labels[-1]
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
    return values.reindex(periods.every_period(labels[0], labels[-1], frequency))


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
    if not on_calendar:
        messages.warn("Weeks that do not close on Friday were dated on the next Friday", panel.origin)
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
    if not on_calendar:
        messages.warn("Months that do not close at a month's end were dated on the next one", panel.origin)
    return panel.dated, on_calendar
