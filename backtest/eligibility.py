"""Which assets a decision may choose among. No answer rests on a row after the window."""

from collections.abc import Sequence

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from datafeeds import MarketData

LONG_GAP_DAYS = 35
"""Five weeks: longer than any exchange's holiday, and than one monthly row."""


class Universe:
    """The assets of some data, as they come and go. A window is the rows from `start` up to `stop`."""

    def __init__(self, data: MarketData) -> None:
        self.priced: Bools = ~np.isnan(data.returns.to_numpy())
        self.members = None if data.members is None else data.members.to_numpy(dtype=bool)
        self.is_complete = bool(self.priced.all())
        self.never_changes = self.is_complete and self.members is None
        if self.is_complete:
            self.history_start: Ints = np.broadcast_to(0, self.priced.shape)
        else:
            self.history_start = _history_start(self.priced, day_numbers(data))

    def at(self, start: int, stop: int) -> tuple[Bools, Bools]:
        """(assets,) those that are eligible, and those that would be but for a gap under way."""
        qualifies = self.history_start[stop - 1] <= start
        if self.members is not None:
            qualifies &= self.members[stop - 1]
        return qualifies & self.priced[stop - 1], qualifies & ~self.priced[stop - 1]

    def earliest_start(self, stop: int, columns: Ints | slice) -> int:
        """The first row of the longest window in which all these assets are eligible."""
        return int(self.history_start[stop - 1, columns].max(initial=0))

    def most_eligible(self, length: int) -> int:
        """The most assets that a window of this length has."""
        last_rows = slice(length - 1, None)
        priced = self.priced[last_rows]
        eligible = priced & (self.history_start[last_rows] <= np.arange(len(priced))[:, None])
        if self.members is not None:
            eligible &= self.members[last_rows]
        return int(eligible.sum(axis=1).max(initial=0))

    def never_eligible(self, stops: Sequence[int], length: int) -> dict[str, Ints]:
        """The columns that are in none of the windows which end before `stops`, by the reason."""
        last_rows = np.array(stops) - 1
        priced = self.priced[last_rows]
        has_history = self.history_start[last_rows] <= (last_rows + 1 - length)[:, None]
        member = np.ones_like(priced) if self.members is None else self.members[last_rows]
        conditions = {
            "not a member on any decision's date": member,
            "no price on any decision's date": priced,
            f"never {length:,} periods since a listing or a gap of five weeks": priced & has_history,
            "never a member while it has a price and a full window": member & priced & has_history,
        }
        reasons, unexplained = {}, np.ones(priced.shape[1], dtype=bool)
        for reason, met in conditions.items():
            never = unexplained & ~met.any(axis=0)
            if never.any():
                reasons[reason] = np.flatnonzero(never)
            unexplained &= ~never
        return reasons


def benchmark_as_known(data: MarketData) -> Floats | None:
    """(periods,) the benchmark's returns, with 0 in a gap until it has lasted too long to be a holiday."""
    if data.benchmark is None:
        return None
    values = data.benchmark.to_numpy(dtype=float)
    missing = np.isnan(values)
    is_short = _days_without_price(~missing[:, None], day_numbers(data))[:, 0] < LONG_GAP_DAYS
    return np.where(missing & is_short, 0.0, values)


def day_numbers(data: MarketData) -> Ints:
    """(periods,) the data's dates in days since 1970."""
    days: Ints = data.returns.index.to_numpy().astype("datetime64[D]").astype(np.int64)
    return days


def _history_start(priced: Bools, days: Ints) -> Ints:
    """(periods, assets) the row of the latest listing or end of a long gap; `periods` before any."""
    periods = len(priced)
    # The clock stands still while the whole market is closed.
    clock = np.cumsum(np.diff(days, prepend=days[0]) * priced.any(axis=1))
    starts_anew = priced.copy()
    starts_anew[1:] &= _days_without_price(priced, clock)[:-1] >= LONG_GAP_DAYS
    rows = np.arange(periods, dtype=np.int32)[:, None]
    latest = np.maximum.accumulate(np.where(starts_anew, rows, -1), axis=0)
    return np.where(latest < 0, periods, latest)


def _days_without_price(priced: Bools, clock: Ints) -> Ints:
    """(periods, series) the days since the last price. Before the first, it is as in a long gap."""
    today = clock.astype(np.int32)[:, None]
    last_priced = np.maximum.accumulate(np.where(priced, today, today[0] - LONG_GAP_DAYS), axis=0)
    days: Ints = today - last_priced
    return days
