"""Find a feed by its name, and download tickers through any feed."""

import datetime
import json
from collections.abc import Sequence
from importlib import metadata

import pandas as pd

from datafeeds import ex_dates
from datafeeds.errors import DataError, UnknownSymbolError
from datafeeds.files import bad_prices
from datafeeds.files.options import ReadOptions
from datafeeds.frames import extent, tidy
from datafeeds.live import cache as caching
from datafeeds.live.alphavantage import AlphaVantage
from datafeeds.live.feed import Feed, History, HistoryWithBars
from datafeeds.live.retry import with_retries
from datafeeds.live.yahoo import Yahoo
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.text import listing, unknown

ENTRY_POINTS = "drofolio.feeds"
# Format 2 adds `bars` to the dates, prices and currency of format 1, whose records have no number.
_RECORD_FORMAT = 2
_BUILT_IN: dict[str, type[Feed]] = {"yahoo": Yahoo, "alphavantage": AlphaVantage}


def find_feed(source: str | Feed) -> Feed:
    """A feed object as it is, or the built-in or installed feed of that name."""
    feed: object = _feed_named(source) if isinstance(source, str) else source
    if not isinstance(feed, Feed) or isinstance(feed, type):
        raise DataError(
            f"{feed!r} is not a feed. Pass an object with a `name` and a method `history(symbol)`."
        )
    return feed


def _feed_named(source: str) -> object:
    name = source.strip().lower()
    if name in _BUILT_IN:
        return _BUILT_IN[name]()
    installed = {entry.name.lower(): entry for entry in metadata.entry_points(group=ENTRY_POINTS)}
    if name not in installed:
        raise DataError(unknown("--source", source, [*_BUILT_IN, *installed]))
    try:
        return installed[name].load()()
    except Exception as error:  # Another package's code may raise anything.
        raise DataError(f"The feed {source!r} failed to load ({error!r}). Repair or reinstall it.") from error


def download(feed: Feed, symbols: Sequence[str], cache: caching.Cache, options: ReadOptions) -> list[Panel]:
    """One panel a symbol. Unknown symbols are reported together, after the others are fetched and cached."""
    panels = []
    missing: dict[str, UnknownSymbolError] = {}
    for symbol in symbols:
        try:
            panels.append(_panel(feed, symbol, cache, options))
        except UnknownSymbolError as error:
            missing[symbol] = error
    if missing:
        first, *others = missing
        more = f" The same goes for {listing(others, 20)}." if others else ""
        raise UnknownSymbolError(f"{missing[first]}{more}")
    return panels


def _panel(feed: Feed, symbol: str, cache: caching.Cache, options: ReadOptions) -> Panel:
    messages = MessageLog()
    origin = f"{feed.name} {symbol}"

    def fetch() -> tuple[bytes, datetime.date]:
        return _encode(with_retries(lambda: feed.history(symbol)), symbol, feed.name)

    if getattr(feed, "cached", False):
        entry = cache.get(feed.name, symbol, fetch, messages)
    else:
        entry = caching.Entry(*fetch(), caching.now())
    record = json.loads(entry.content)
    values = tidy(pd.Series(record["prices"], index=pd.to_datetime(record["dates"]), name=symbol), origin)
    if not options.is_rate(symbol):
        values = bad_prices.settle(values[symbol], lambda _: origin, options, messages).dropna().to_frame()
    messages.note("Read prices", f"{origin} ({extent(values)})")
    currencies = {symbol: record["currency"]} if record["currency"] else {}
    vintage = str(entry.fetched.date())
    bars = {}
    if columns := record.get("bars"):
        days = pd.to_datetime(columns.pop("dates"))
        bars[symbol] = pd.DataFrame(columns, index=days, dtype=float)
    elif isinstance(feed, Yahoo):
        messages.warn(
            "Cached prices were stored without their dividends and splits, so Yahoo's adjustments cannot be "
            "checked; download them again with --refresh",
            symbol,
        )
    return Panel(
        values, "prices", origin, vintage, dated="end", currencies=currencies, messages=messages, bars=bars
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
    if (prices[symbol] <= 0).all():
        raise DataError(
            f"{provider} gave only prices that are not positive for {symbol}. "
            "Leave it out, or give its prices in a file."
        )
    dates = [date.date() for date in prices.index]
    record = {
        "format": _RECORD_FORMAT,
        "dates": list(map(str, dates)),
        "prices": prices[symbol].tolist(),
        "currency": history.currency,
    }
    if isinstance(history, HistoryWithBars):
        columns = {name: history.bars[name].tolist() for name in ex_dates.COLUMNS}
        record["bars"] = {"dates": [str(day.date()) for day in history.bars.index], **columns}
    return json.dumps(record).encode(), dates[-1]
