"""From a date that a user gives to the decision then in force."""

from bisect import bisect_right

import numpy as np
import pandas as pd

from backtest.errors import InputError
from backtest.phrases import shown
from backtest.record.origin import Origin


def read_day(date: object) -> np.datetime64:
    """The day of a date that a user gives."""
    try:
        wanted = pd.to_datetime(date, format="ISO8601").tz_localize(None)  # type: ignore[call-overload]
    except (ValueError, TypeError, AttributeError):
        wanted = None
    if not isinstance(wanted, pd.Timestamp) or wanted.year < 1:
        raise InputError(f"Cannot read the date {shown(date)}. Write it as YYYY-MM-DD.")
    return np.datetime64(wanted.date())


def decision_row(origin: Origin, date: str | pd.Timestamp | None) -> int:
    """The row of the last decision that was due by the start of the row which holds `date`."""
    row = origin.rows[-1]
    if date is not None:
        days, day = origin.data.returns.index.to_numpy().astype("datetime64[D]"), read_day(date)
        row = int(np.searchsorted(days, day))
        if row not in origin.rows:
            first, last = days[origin.rows[0] - 1] + 1, days[origin.rows[-1]]
            whole = "the run" if origin.is_whole else "the dates shown"
            raise InputError(f"{day} is outside {whole}. Give a date from {first} to {last}.")
    rows = list(origin.tracks[0].outcomes)
    return rows[bisect_right(rows, row) - 1]
