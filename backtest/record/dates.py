"""From a date that a user gives to the decision then in force."""

from bisect import bisect_right

import numpy as np
import pandas as pd

from backtest.errors import InputError
from backtest.phrases import shown
from backtest.settings import Settings


def decision_row(dates: pd.Index, settings: Settings, date: str | pd.Timestamp | None) -> int:
    """The row of the last decision that was due by the start of the period which holds `date`."""
    rows = settings.decision_rows(dates)
    if date is None:
        return rows[-1]
    try:
        wanted = pd.to_datetime(date, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError, AttributeError):
        wanted = None
    if not isinstance(wanted, pd.Timestamp) or wanted.year < 1:
        raise InputError(f"Cannot read the date {shown(date)}. Write it as YYYY-MM-DD.")
    days = dates.to_numpy().astype("datetime64[D]")
    day = np.datetime64(wanted.date())
    row = int(np.searchsorted(days, day))
    if not rows[0] <= row < len(days):
        raise InputError(f"{day} is outside the run. Give a date from {days[rows[0] - 1] + 1} to {days[-1]}.")
    return rows[bisect_right(rows, row) - 1]
