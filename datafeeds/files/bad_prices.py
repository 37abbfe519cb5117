"""Prices that are not positive: a total loss, a fault, or too early or late to matter."""

from collections.abc import Callable

import pandas as pd

from datafeeds import periods
from datafeeds.errors import DataError
from datafeeds.files.options import ReadOptions
from datafeeds.message_log import MessageLog


def settle(
    prices: pd.Series, place: Callable[[pd.Timestamp], str], options: ReadOptions, messages: MessageLog
) -> pd.Series:
    """One asset's (dates,) prices, all positive or blank but for a last fall to 0.

    Any other price that the returns within `options.span` rest on is refused. `place` says where it is.
    """
    if not (prices <= 0).any():
        return prices
    name = str(prices.name)
    known = prices.dropna().sort_index()
    dates = pd.DatetimeIndex(known.index)
    first, last = _needed(dates, options)
    wrong = known[known <= 0]
    blank = wrong.index
    last_not_zero = known[known != 0].tail(1)
    if (last_not_zero > 0).any() and known.iloc[-1] == 0:
        fall = dates[dates > last_not_zero.index[0]][0]
        wrong = wrong[wrong.index < fall]
        # The zeros run to the end of the fall's period, so that it does not count as unfinished.
        blank = wrong.index.union(dates[dates > periods.period_end(fall, options.frequency)])
        if fall <= last:
            messages.warn(
                "Prices fall to 0 and stay there, which is a return of -100%; if 0 only stands for no price, "
                "leave those cells blank",
                f"{name} ({fall.date()})",
                about=[name],
            )
    if len(needed := wrong.loc[first:last]):
        date = needed.index[0]
        raise DataError(
            f"{place(date)}: the price of {name} on {date.date()} is {needed.iloc[0]:g}, and a price "
            f"must be positive. {_remedy(known, needed)}"
        )
    if len(wrong):
        messages.note("Prices that are not positive lie outside the dates asked for, and were left out", name)
    return prices.mask(prices.index.isin(blank))


def _needed(dates: pd.DatetimeIndex, options: ReadOptions) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last date in use. The first return opens at the last price before its period."""
    start, end = options.span
    first = dates[0]
    if start is not None:
        earlier = dates[periods.period_ends(dates, options.frequency) < start]
        first = earlier[-1] if len(earlier) else first
    return first, dates[-1] if end is None else end


def _remedy(known: pd.Series, wrong: pd.Series) -> str:
    # Returns change sign all the time, and a price that was adjusted below zero does so once.
    sign_changes = (known < 0).astype(int).diff().abs().sum()
    if sign_changes > len(known) / 10 and known.abs().median() < known.diff().abs().median() * 2:
        return "If these are returns, use --returns."
    return (
        f"Correct it, leave it blank if there was no price, or keep {wrong.index[0].date()} to "
        f"{wrong.index[-1].date()} and the period after out of the data with --start or --end."
    )
