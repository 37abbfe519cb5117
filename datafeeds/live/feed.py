"""What a source of prices must offer, and what it answers with."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import pandas as pd


@dataclass(frozen=True, eq=False)
class History:
    """One symbol's prices, with what else the provider knows about them.

    Parameters
    ----------
    prices : pandas.Series of shape (n_dates,)
        Positive closes, adjusted for splits and dividends, each dated on the day of that close.
        They may be daily, weekly or monthly. NaN stands for no close. A close that is not positive
        is refused only if a return that is asked for rests on it; a last fall to 0 is a total loss.
    currency : str, optional
        The code of the prices' currency, such as "USD". `load` warns of mixed currencies, and
        converts nothing.

    Attributes
    ----------
    prices : pandas.Series of shape (n_dates,)
        As given. `load` checks it.
    currency : str or None
        As given.
    """

    prices: pd.Series
    currency: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class HistoryWithBars(History):
    """A history with the (days, `ex_dates.COLUMNS`) bars against which its adjustments can be checked."""

    bars: pd.DataFrame


@runtime_checkable
class Feed(Protocol):
    """A source of prices, for the `source` of `load`.

    Any object with a `name` and a method `history` is a feed: it need not inherit from this class.
    Give it an attribute ``cached = True`` to have its answers kept on disk. To let users choose it by
    name, register a class that takes no arguments in the entry-point group ``drofolio.feeds``.

    Attributes
    ----------
    name : str
        Names the feed in messages, in a run's sources and in the cache.
    """

    @property
    def name(self) -> str:
        """The feed's name in messages, in a run's sources and in the cache."""

    def history(self, symbol: str) -> History | pd.Series:
        """Fetch all of one symbol's adjusted closes.

        Parameters
        ----------
        symbol : str
            One ticker as the user typed it, without surrounding spaces.

        Returns
        -------
        History or pandas.Series of shape (n_dates,)
            Positive daily, weekly or monthly closes, adjusted for splits and dividends and indexed by
            the date of each close. Return a `History` to give their currency too.

        Raises
        ------
        UnknownSymbolError
            If the provider has no such symbol. `load` fetches the other symbols, and then reports
            all the unknown ones together.
        NetworkError
            If the provider cannot be reached. `load` calls once more, after 1 second.
        RateLimitError
            If the provider was asked too often. `load` calls again after 2, 6 and 18 seconds.
        """
