"""Tell an exchange's holidays from halts and from missing data. Nothing here changes a number."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.dating import native_frequency
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel

LONGEST_HOLIDAY_DAYS = 21
"""The most days from one price to the next across a holiday. Shanghai's New Year of 1999 took 20."""

# One or two missing trading days may be any exchange's holiday, and cost a price nothing.
_LEAST_HALT_DAYS = 3
# The lunar New Year moves by up to 30 days from one year to the next, and its holiday by a few more.
_DAYS_IN_YEAR, _HOLIDAY_DRIFT_DAYS = 365, 35
_CALENDAR_DAYS = {"weekly": 7, "monthly": _DAYS_IN_YEAR / 12}
_TRADING_DAYS = {"weekly": 5, "monthly": 21}
# Rows that are no further apart than this, in weekdays if they are daily, skip too little to be a halt.
_LONGEST_STEP = {"daily": 3, "weekly": 10, "monthly": periods.LONGEST_MONTHLY_STEP}
_HALTS = {
    "prices": "Prices have gaps, as in a halt; the whole move is booked on reopening",
    "returns": "Returns have gaps, as in a halt; any move in one is lost, unless the next return holds it",
}


class Gap(NamedTuple):
    """A series has values on these two dates and none between, where it skips `days` regular trading days."""

    before: pd.Timestamp
    after: pd.Timestamp
    days: int

    @property
    def is_long(self) -> bool:
        """Whether it is longer than the odd local holiday."""
        return self.days >= _LEAST_HALT_DAYS

    def reaches(self, first: pd.Timestamp, last: pd.Timestamp) -> bool:
        """Whether it overlaps the days from `first` to `last`."""
        return self.after > first and self.before < last

    def has_trades(self, panel: Panel) -> bool:
        """Whether any series of `panel` has a value inside it."""
        inside = panel.values.loc[self.before + periods.DAY : self.after - periods.DAY]
        return bool(inside.notna().to_numpy().any())

    def __str__(self) -> str:
        return f"{self.before.date()} to {self.after.date()}"


def check_gaps(
    panels: Sequence[Panel],
    first: pd.Timestamp,
    last: pd.Timestamp,
    messages: MessageLog,
    peers: Sequence[Panel] = (),
) -> None:
    """Note the holidays and warn of the other gaps that reach into the days from `first` to `last`.

    The gaps of `peers` are not reported, but may show that a whole market was shut.
    """
    gaps_by_series = {(name, panel.kind): gaps for panel in panels for name, gaps in find(panel).items()}
    sharers = Counter(gap for gaps in gaps_by_series.values() for gap in gaps)
    if sharers:
        sharers.update(gap for peer in peers for gaps in find(peer).values() for gap in gaps)
    for (name, kind), gaps in gaps_by_series.items():
        halts = []
        for gap in gaps:
            if not gap.reaches(first, last):
                continue
            # Rows of returns that a whole file lacks take their moves with them, so sharing is no excuse.
            shared = sharers[gap] > 1 and (kind == "prices" or not gap.is_long)
            if (gap.after - gap.before).days > LONGEST_HOLIDAY_DAYS or not (shared or _recurs(gap, gaps)):
                halts.append(gap)
            elif gap.is_long:
                messages.note("Gaps were taken for an exchange's holidays", str(gap))
        if halts:
            longest = max(halts, key=lambda gap: gap.days)
            count = f"{len(halts)} gaps, the longest " if len(halts) > 1 else ""
            messages.warn(_HALTS[kind], f"{name} ({count}{longest})", about=[name])


def find(panel: Panel) -> dict[str, list[Gap]]:
    """Each series' gaps. In prices, and in rows that the whole table lacks, the shortest do not count."""
    dates = pd.DatetimeIndex(panel.values.index)
    frequency = native_frequency(panel)
    days = dates.to_numpy().astype("datetime64[D]")
    day_numbers = np.busday_count(days[0], days + 1) if frequency == "daily" else days.astype(np.int64)
    known = panel.values.notna().to_numpy()
    blanks_count = panel.kind == "returns" and panel.absent is None
    gaps = {}
    for name, has_value in zip(panel.values.columns, known.T, strict=True):
        rows = np.flatnonzero(has_value)
        steps = np.diff(day_numbers[rows])
        blank = (np.diff(rows) > 1) & blanks_count
        suspects = np.flatnonzero(blank | (steps > _LONGEST_STEP[frequency]))
        if len(suspects) == 0:
            continue
        before, after = dates[rows[suspects]], dates[rows[suspects + 1]]
        if frequency == "daily":
            skipped = periods.open_days_between(before, after)
        else:
            missing_rows = np.round(steps[suspects] / _CALENDAR_DAYS[frequency]).astype(int) - 1
            skipped = missing_rows * _TRADING_DAYS[frequency]
        counted = skipped >= np.where(blank[suspects], 1, _LEAST_HALT_DAYS)
        gaps[name] = list(map(Gap, before[counted], after[counted], skipped[counted].tolist()))
    return gaps


def _recurs(gap: Gap, gaps: Sequence[Gap]) -> bool:
    """Whether the series has a like gap at that season a year or two earlier or later."""
    for other in gaps:
        years, drift = divmod(abs((other.before - gap.before).days) + _HOLIDAY_DRIFT_DAYS, _DAYS_IN_YEAR)
        if other.is_long == gap.is_long and years in (1, 2) and drift <= 2 * _HOLIDAY_DRIFT_DAYS:
            return True
    return False
