"""Put factors, the rate and the benchmark on the assets' rows, so that a row's parts end together."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from datafeeds import dating, periods
from datafeeds.errors import DataError
from datafeeds.factors import Factors, on_dates
from datafeeds.frames import extent, first_cell
from datafeeds.inputs import LoadContext
from datafeeds.market_fields import between
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import DAY
from datafeeds.resampling import compound_onto, native_frequency, to_returns

# Factors that lack a whole trading week have a gap; fewer days may be their market's holidays.
_GAP_DAYS = 5


def asset_returns(panels: Sequence[Panel], context: LoadContext) -> pd.DataFrame:
    """(periods, names) the assets' whole history. It sets the calendar and the rows that the rest follow."""
    context.calendar = dating.assets_calendar(panels, context.frequency)
    history = to_returns(
        panels, context.frequency, context.span, context.messages, context.calendar, traded=True
    )
    context.rows = pd.DatetimeIndex(history.index.insert(0, _opening(history, panels, context)))
    return history


def _opening(history: pd.DataFrame, panels: Sequence[Panel], context: LoadContext) -> pd.Timestamp:
    """The date of the row that would come before the first."""
    dates = pd.DatetimeIndex(history.index)
    if context.frequency != "daily":
        return periods.period_starts(dates[:1], context.frequency)[0] - DAY
    moving = history.columns[history.iloc[0].notna()]
    for panel in panels:
        if panel.kind == "prices" and len(names := panel.values.columns.intersection(moving)):
            return pd.DatetimeIndex(panel.values[names].dropna(how="all").index)[0]
    has_sundays = (dates.day_of_week == periods.SUNDAY).any()
    return dates[0] - DAY if has_sundays else dates[0] - pd.offsets.BDay()


def on_rows(panel: Panel, context: LoadContext, messages: MessageLog) -> pd.Series:
    """(rows,) the returns of a panel's one series on all the assets' rows; NaN only beyond its two ends.

    It earns 0 in a gap, and from prices its whole move when that is over.
    """
    history = to_returns([panel], context.frequency, context.span, messages, context.calendar, traded=True)
    rows = context.rows
    series = on_dates(history, rows, context).iloc[1:]
    begun = min(panel.values.dropna().index[0], history.index[0])
    in_gap = series.isna() & (context.calendar.closes(rows[:-1]) >= begun) & (rows[1:] < history.index[-1])
    return series.mask(in_gap, 0.0)


def resuming(
    history: pd.DataFrame, panels: Sequence[Panel], last: pd.Timestamp, context: LoadContext
) -> list[str]:
    """The assets with a value in or after the row dated `last`, be it in a period that is unfinished."""
    names = list(history.columns[history.loc[last:].notna().any()])
    opened = context.calendar.closes(context.rows[context.rows < last])[-1]
    for panel in panels:
        # A week that is dated on its weekend belongs to the Friday before.
        later = opened + DAY * (1 if native_frequency(panel) == "daily" else 3)
        names += list(panel.values.columns[panel.values.loc[later:].notna().any()])
    return names


def align(returns: pd.DataFrame, factors: Factors, context: LoadContext) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Assets and factors on one index within the load's span, cut to the factors' dates and never filled."""
    panels = context.take(factors.panels, list(factors.returns.columns))
    factors = _on_calendar(factors, panels, context)
    asked = between(returns, context.span)
    complete = factors.returns.dropna()
    if len(complete) == 0:
        raise DataError(
            f"{factors.origin}: there is no date on which every factor has a value. Use --factor-names."
        )
    kept = asked.loc[complete.index[0] : complete.index[-1]]
    if len(kept.index.intersection(complete.index)) == 0:
        raise DataError(
            f"The dates do not overlap: the assets' returns run from {extent(asked)}, and the factors in "
            f"{factors.origin} from {extent(complete)}. Give factors for the same dates."
        )
    period = periods.PERIOD_NAMES[context.frequency]
    if lost := int((asked.index < kept.index[0]).sum()):
        context.messages.warn(
            f"The factors start on {complete.index[0].date()}, after the assets, so the data is shortened by "
            f"its first {_count(lost, period)}."
        )
    if lost := int((asked.index > kept.index[-1]).sum()):
        context.messages.warn(
            f"The factors end on {complete.index[-1].date()}, before the assets ({asked.index[-1].date()}), "
            "so the "
            f"data is shortened by its last {_count(lost, period)}."
        )
    if context.frequency == "daily":
        kept, table = _shared_days(returns, kept, factors, context)
    else:
        table = _zero_while_shut(factors.returns.reindex(kept.index), kept, panels, context)
    if place := first_cell(table, table.isna().to_numpy()):
        raise _gap_error(factors, place)
    return kept, table


def _on_calendar(factors: Factors, panels: Sequence[Panel], context: LoadContext) -> Factors:
    """The factors, which were read on Friday weeks or calendar months, on the assets' closing days."""
    if context.calendar.early_closes is None:
        for panel in panels:
            own = dating.shared_calendar([panel], context.frequency)
            dating.check_calendar(own, context.calendar, context.span)
        return factors
    parts = [
        to_returns([panel], context.frequency, context.span, MessageLog(), context.calendar)
        for panel in panels
    ]
    context.messages.note(
        f"Each row's factors, rate and benchmark close with its assets, {context.calendar.describe()}."
    )
    return replace(factors, returns=pd.concat(parts, axis=1, sort=True)[factors.returns.columns])


def _zero_while_shut(
    table: pd.DataFrame, returns: pd.DataFrame, panels: Sequence[Panel], context: LoadContext
) -> pd.DataFrame:
    """Where no asset trades for a whole period, a factor that has no value at all in it stood still too."""
    shut = table.index[returns.isna().all(axis=1) & table.isna().any(axis=1)]
    calendar = context.calendar
    for label, opened, closed in zip(shut, calendar.opens(shut), calendar.closes(shut), strict=True):
        for panel in panels:
            names = panel.values.columns
            if native_frequency(panel) == "daily":
                names = names[panel.values.loc[opened + DAY : closed].isna().all()]
            table.loc[label, names] = table.loc[label, names].fillna(0.0)
        context.messages.note(
            "The factors' market was shut with the assets', so they are 0", f"{label.date()}"
        )
    return table


def _count(number: int, period: str) -> str:
    return period if number == 1 else f"{number:,} {period}s"


def _gap_error(factors: Factors, place: str) -> DataError:
    return DataError(
        f"{factors.origin}: there is no value for {place}, and factors are never filled in. "
        "Complete the file, "
        "or avoid the gap with --start, --end or --factor-names."
    )


def _shared_days(
    returns: pd.DataFrame, kept: pd.DataFrame, factors: Factors, context: LoadContext
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where only one side trades, its return is compounded into the next shared day, so none is lost."""
    factor_days = pd.DatetimeIndex(factors.returns.index)
    shared = returns.index.intersection(factor_days)
    days = pd.DatetimeIndex(kept.index)
    usual_days = days[~periods.days_off(days)]
    lacking = pd.Series(~usual_days.isin(shared), index=usual_days)
    if (hole := lacking.rolling(_GAP_DAYS).sum() == _GAP_DAYS).any():
        raise _gap_error(factors, f"the five days to {hole.index[hole][0].date()}")
    opening = context.rows[0]
    if factor_days[0] > opening:
        # The factors' first return opens on the last day before it that they can have traded.
        earlier = context.rows[context.rows < factor_days[0]]
        opening = max([opening, *earlier[earlier.day_of_week.isin(factor_days.day_of_week)][-1:]])
    context.rows = pd.DatetimeIndex(shared.insert(0, opening))
    dates = kept.index.intersection(shared)
    unshared = factors.returns.loc[dates[0] : dates[-1]].index.symmetric_difference(kept.index)
    doubtful = unshared.intersection(usual_days)
    if len(doubtful):
        context.messages.warn(
            "The factors lack days on which the assets trade, which were compounded into the next shared day",
            *(str(day.date()) for day in doubtful),
        )
    if len(holidays := unshared.difference(doubtful)):
        context.messages.note(
            "Days that only the assets or only the factors have were compounded into the next shared day",
            *(str(day.date()) for day in holidays),
        )
    return (
        compound_onto(returns, context.rows, traded=True).loc[dates],
        compound_onto(factors.returns, context.rows).loc[dates],
    )
