"""The day on which each row closes, which need not be the date that it carries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.arguments import Span
from datafeeds.periods import DAY, Frequency

# Holidays bring a close forward now and then. Rows are on another calendar if this many in a row close
# early, or if one in this many does and those are more than two.
_TOO_OFTEN = 4


@dataclass(frozen=True, eq=False)
class Calendar:
    """Days, Friday weeks or calendar months; or weeks and months that close before their date."""

    frequency: Frequency
    early_closes: pd.Series | None = None
    """(rows,) each row's closing day under its date. None if rows close on their dates."""
    origin: str = "the assets"
    """The input that set the closing days."""

    def closes(self, labels: pd.Index) -> pd.DatetimeIndex:
        """The closing day of each period. One with no row closes as far into itself as the row before."""
        ends = pd.DatetimeIndex(labels)
        if self.early_closes is None:
            return ends
        known = pd.DatetimeIndex(self.early_closes.index)
        lengths = pd.DatetimeIndex(self.early_closes) - periods.period_starts(known, self.frequency)
        nearest = np.maximum(known.searchsorted(ends, side="right") - 1, 0)
        closes = periods.period_starts(ends, self.frequency) + lengths[nearest]
        return closes.where(closes < ends, ends)

    def labels(self, days: pd.Index) -> pd.DatetimeIndex:
        """The date of the first period that closes on or after each day."""
        ends = periods.period_ends(pd.DatetimeIndex(days), self.frequency)
        if self.early_closes is None:
            return ends
        return ends.where(days <= self.closes(ends), periods.period_ends(ends + DAY, self.frequency))

    def opens(self, labels: pd.Index) -> pd.DatetimeIndex:
        """The closing day of the period before each one."""
        return self.closes(periods.period_starts(pd.DatetimeIndex(labels), self.frequency) - DAY)

    def agrees_with(self, other: "Calendar", span: Span) -> bool:
        """Whether the rows of both within `span` close together, but for holidays."""
        early = [side.early_closes for side in (self, other) if side.early_closes is not None]
        if not early:
            return True
        labels = early[0].loc[span[0] : span[1]].index.intersection(early[-1].index)
        differ = trading_between(self.closes(labels), other.closes(labels))
        return not (is_habit(differ) or (len(differ) and differ.all()))

    def describe(self) -> str:
        """When the rows close, such as `on Wednesday`."""
        if self.early_closes is None:
            return "on Friday" if self.frequency == "weekly" else "at the month's end"
        closes = pd.DatetimeIndex(self.early_closes)
        early = closes[closes < self.early_closes.index]
        if self.frequency == "weekly":
            return f"on {early.day_name().value_counts().idxmax()}"
        return f"around day {int(np.median(early.day))} of the month"


def trading_between(first: pd.DatetimeIndex, second: pd.DatetimeIndex) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Whether a regular trading day follows the earlier of each pair of dates, up to the later."""
    earlier, later = first.where(first < second, second), first.where(first > second, second)
    return periods.open_days_between(earlier, later + DAY) > 0


def is_habit(flags: np.ndarray[Any, np.dtype[np.bool_]]) -> bool:
    """Whether `flags`, one a row, hold more often than holidays would explain."""
    in_a_row = pd.Series(flags).rolling(_TOO_OFTEN).sum().max()
    return bool(in_a_row == _TOO_OFTEN or flags.sum() > max(len(flags) / _TOO_OFTEN, 2))
