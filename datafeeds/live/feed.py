"""The feed protocol, and the download of tickers through any feed."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module, metadata
from typing import Protocol, runtime_checkable

import pandas as pd

from datafeeds.errors import DataError, UnknownSymbolError
from datafeeds.frames import extent, first_cell, tidy
from datafeeds.journal import Journal
from datafeeds.live import cache as caching
from datafeeds.live.retry import with_retries
from datafeeds.panel import Panel
from datafeeds.text import listing, unknown

ENTRY_POINTS = "drofolio.feeds"
_BUILT_IN = {"yahoo": "Yahoo", "alphavantage": "AlphaVantage"}


@dataclass(frozen=True, eq=False)
class History:
    """One symbol's prices, with what else the provider knows about them."""

    prices: pd.Series
    """(dates,) closes adjusted for splits and dividends, each dated on the day of that close."""
    currency: str | None = None


@runtime_checkable
class Feed(Protocol):
    """A source of prices. Give it an attribute `cached = True` to have its answers kept on disk."""

    @property
    def name(self) -> str:
        """Names the feed in messages, in a run's sources and in the cache."""

    def history(self, symbol: str) -> History | pd.Series:
        """All of a symbol's daily, weekly or monthly adjusted closes, indexed by date.

        Raise `UnknownSymbolError`, or `NetworkError` or `RateLimitError` to be called again after a wait.
        """


def find_feed(source: str | Feed) -> Feed:
    """A feed object as it is, or the built-in or installed feed of that name."""
    feed: object = source
    if isinstance(source, str):
        name = source.strip().lower()
        installed = (
            {}
            if name in _BUILT_IN
            else {e.name.lower(): e for e in metadata.entry_points(group=ENTRY_POINTS)}
        )
        if name in _BUILT_IN:
            feed = getattr(import_module(f"datafeeds.live.{name}"), _BUILT_IN[name])()
        elif name not in installed:
            raise DataError(unknown("--source", source, [*_BUILT_IN, *installed]))
        else:
            try:
                feed = installed[name].load()()
            except Exception as error:  # Another package's code may raise anything.
                raise DataError(
                    f"The feed {source!r} failed to load ({error!r}). Repair or reinstall it."
                ) from error
    if not isinstance(feed, Feed) or isinstance(feed, type):
        raise DataError(
            f"{feed!r} is not a feed. Pass an object with a `name` and a method `history(symbol)`."
        )
    return feed


def download(feed: Feed, symbols: Sequence[str], cache: caching.Cache) -> list[Panel]:
    """One panel a symbol. Unknown symbols are reported together, after the others are fetched and cached."""
    panels = []
    missing: dict[str, UnknownSymbolError] = {}
    for symbol in symbols:
        try:
            panels.append(_panel(feed, symbol, cache))
        except UnknownSymbolError as error:
            missing[symbol] = error
    if missing:
        first, *others = missing
        more = f" The same goes for {listing(others, 20)}." if others else ""
        raise UnknownSymbolError(f"{missing[first]}{more}")
    return panels


def _panel(feed: Feed, symbol: str, cache: caching.Cache) -> Panel:
    journal = Journal()
    origin = f"{feed.name} {symbol}"

    def fetch() -> tuple[bytes, datetime.date]:
        return _encode(with_retries(lambda: feed.history(symbol)), symbol, feed.name)

    if getattr(feed, "cached", False):
        entry = cache.get(feed.name, symbol, fetch, journal)
    else:
        entry = caching.Entry(*fetch(), caching.now())
    record = json.loads(entry.content)
    values = tidy(pd.Series(record["prices"], index=pd.to_datetime(record["dates"]), name=symbol), origin)
    journal.note("Read prices", f"{origin} ({extent(values)})")
    currencies = {symbol: record["currency"]} if record["currency"] else {}
    return Panel(
        values, "prices", origin, str(entry.fetched.date()), "end", currencies=currencies, journal=journal
    )


def _encode(answer: History | pd.Series, symbol: str, provider: str) -> tuple[bytes, datetime.date]:
    """Check a feed's answer, so that a bad one is never cached."""
    history = answer if isinstance(answer, History) else History(answer)
    if not isinstance(history.prices, pd.Series):
        raise DataError(
            f"The feed {provider} gave {type(history.prices).__name__} for {symbol}, not a pandas Series."
        )
    prices = tidy(history.prices.dropna().rename(symbol), f"{provider}'s answer")
    if prices.empty:
        raise UnknownSymbolError(f"{provider} has no prices for {symbol}. Check its spelling.")
    if place := first_cell(prices, prices.to_numpy() <= 0):
        raise DataError(
            f"{provider} gave a price that is not positive for {place}. "
            "Leave it out, or give its prices in a file."
        )
    dates = [date.date() for date in prices.index]
    record = {"dates": list(map(str, dates)), "prices": prices[symbol].tolist(), "currency": history.currency}
    return json.dumps(record).encode(), dates[-1]
