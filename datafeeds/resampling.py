"""Panels of any frequency to returns on one calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from datafeeds import dating, periods
from datafeeds.arguments import Span
from datafeeds.calendars import Calendar
from datafeeds.dating import native_frequency as native_frequency
from datafeeds.errors import DataError
from datafeeds.frames import first_to_last, up_to_last
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import DAY, PERIOD_NAMES, Frequency

ENDS_EARLY = "Assets end before the rest, at their last price; if their files are only older, set --end"

# New York did not trade at all in this week, so its absence from French's files is not a gap.
_CLOSED_WEEKS = pd.DatetimeIndex(["1933-03-10"]).as_unit("ns")
# One step of more days than this may be a gap. Several in a row are data of a coarser frequency.
_LONGEST_STEP = {"daily": 4, "weekly": 25, "monthly": 80}
_LONG_STEPS_IN_A_ROW = 4


def to_returns(
    panels: Sequence[Panel],
    frequency: Frequency,
    span: Span,
    messages: MessageLog,
    calendar: Calendar | None = None,
    *,
    traded: bool = False,
) -> pd.DataFrame:
    """(periods, names) returns at `frequency`, from the first period that has one to the last.

    Weeks and months are all present, with NaN in a gap. `span` limits only where faults are looked for.
    Given a `calendar`, days are taken to its closes, and coarser rows must share them. In a series that is
    `traded`, a blank day is one without trading. In any other, such as a factor, it blanks its period.
    """
    parts = []
    daily = []
    for panel in panels:
        native = native_frequency(panel)
        _check_frequency(panel, native, frequency, span)
        if native == "daily":
            daily.append(panel)
            continue
        values, own_calendar = dating.relabel(panel, frequency, messages)
        if calendar is not None:
            dating.check_calendar(own_calendar, calendar, span)
        parts.append(_simple_returns(values) if panel.kind == "prices" else values)
    if frequency == "daily":
        parts.append(_trading_days(daily, messages) if traded else _daily_returns(daily))
    elif daily:
        parts += _from_days(daily, calendar or Calendar(frequency), span, messages, traded=traded)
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


def compound_onto(returns: pd.DataFrame, dates: pd.Index, *, traded: bool = False) -> pd.DataFrame:
    """Compound each row into the first of `dates` on or after it.

    A NaN makes its result NaN. In a series that is `traded`, only a result with nothing else in it is.
    """
    rows = returns.loc[dates[0] : dates[-1]]
    if len(rows) == 0 or rows.index.isin(dates).all():
        return rows.reindex(dates)
    compound = _compound_traded if traded else _compound
    return compound(rows, dates[dates.searchsorted(rows.index)]).reindex(dates)


def _compound_traded(returns: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    return _compound(returns.fillna(0.0), labels).where(returns.notna().groupby(labels).any())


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


def _joined(panels: Sequence[Panel]) -> pd.DataFrame:
    return pd.concat([panel.values for panel in panels], axis=1, sort=True)


def _daily_returns(panels: Sequence[Panel]) -> pd.DataFrame:
    """(days, names) returns on every day that any of the daily `panels` has."""
    parts = [panel.values for panel in panels if panel.kind == "returns"]
    if prices := [panel for panel in panels if panel.kind == "prices"]:
        parts.append(_simple_returns(_joined(prices).dropna(how="all")))
    return pd.concat(parts, axis=1, sort=True)


def _trading_days(panels: Sequence[Panel], messages: MessageLog) -> pd.DataFrame:
    """(days, names) returns on the days when some asset trades, and on a weekend only if all do."""
    returns = _daily_returns(panels).dropna(how="all")
    days = pd.DatetimeIndex(returns.index)
    if not (days.day_of_week > periods.FRIDAY).any():
        return returns
    weekend = days.day_of_week.isin(_resting_weekdays(_joined(panels).dropna(how="all").notna()))
    if not weekend.any() or weekend.all():
        return returns
    messages.note("Not every asset trades on weekends, so those were compounded into the next trading day.")
    kept = days[~weekend]
    finished = returns.loc[: kept[-1]]
    return _compound_traded(finished, kept[kept.searchsorted(finished.index)])


def _resting_weekdays(has_value: pd.DataFrame) -> list[int]:
    """Those of Saturday and Sunday on which some asset trades less than half as often as on weekdays."""
    weekdays = pd.DatetimeIndex(has_value.index).day_of_week
    listed = first_to_last(has_value)
    usual = has_value[weekdays <= periods.FRIDAY].sum() / listed[weekdays <= periods.FRIDAY].sum()
    resting = []
    for weekday in (periods.SATURDAY, periods.SUNDAY):
        share = has_value[weekdays == weekday].sum() / listed[weekdays == weekday].sum()
        if (share < usual / 2).any():
            resting.append(weekday)
    return resting


def _from_days(
    panels: Sequence[Panel], calendar: Calendar, span: Span, messages: MessageLog, *, traded: bool
) -> list[pd.DataFrame]:
    """Weekly or monthly returns from daily `panels`, without a last period that is unfinished."""
    last_day = max(panel.values.index[-1] for panel in panels)
    parts = [
        (_compound_days(panel, calendar, messages, traded=traded), panel.values)
        for panel in panels
        if panel.kind == "returns"
    ]
    if prices := [panel for panel in panels if panel.kind == "prices"]:
        joined = _joined(prices)
        closes = joined.groupby(calendar.labels(joined.index)).last()
        closes = closes.reindex(periods.every_period(closes.index[0], closes.index[-1], calendar.frequency))
        parts.insert(0, (_simple_returns(closes), joined))
    final = calendar.labels(pd.DatetimeIndex([last_day]))
    opened, after_close = calendar.opens(final)[0], calendar.closes(final)[0] + DAY
    for returns, daily in parts:
        for name, known in zip(daily.columns, daily.notna().to_numpy().T, strict=True):
            days = pd.DatetimeIndex(daily.index[known])
            if len(days) == 0 or days[-1] <= opened or periods.is_shut_between(days[-1], after_close, days):
                continue
            # An asset that stops while others go on keeps its move to its last day, as its holder did.
            if not (traded and periods.is_shut_between(last_day, after_close, days)):
                returns.loc[final[0], name] = np.nan
                period = PERIOD_NAMES[calendar.frequency]
                messages.note(f"Dropped the unfinished {period} to {final[0].date()}", name)
            elif span[1] is None or final[0] <= span[1]:
                messages.warn(ENDS_EARLY, f"{name} ({days[-1].date()})", about=[name])
    return [returns for returns, _ in parts]


def _compound_days(panel: Panel, calendar: Calendar, messages: MessageLog, *, traded: bool) -> pd.DataFrame:
    """A missing row, or a blank on a holiday, is a day without trading; if `traded`, so is any blank."""
    values = panel.values
    dates = pd.DatetimeIndex(values.index)
    labels = calendar.labels(dates)
    known = values.notna()
    not_traded = ~up_to_last(known)
    blank = ~known & first_to_last(known)
    if traded:
        not_traded |= blank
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
    if not periods.is_shut_between(calendar.opens(labels[:1])[0], dates[0], dates):
        returns.iloc[0] = np.nan
    return returns
