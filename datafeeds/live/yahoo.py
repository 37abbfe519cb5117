"""Yahoo Finance, through yfinance."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator
from http import HTTPStatus

import pandas as pd

from datafeeds.errors import DataError, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.frames import local_dates
from datafeeds.live import cache
from datafeeds.live.feed import HistoryWithBars
from datafeeds.live.retry import OFFLINE_ADVICE
from datafeeds.live.yahoo_replies import Replies

# yfinance puts the symbol into the address as it is.
_SYMBOL = re.compile(r"\^?[A-Za-z0-9][A-Za-z0-9.=&_-]{0,39}")
_COLUMNS = {
    "Adj Close": "adjusted",
    "Open": "open",
    "Close": "close",
    "Dividends": "dividend",
    "Capital Gains": "gain",
    "Stock Splits": "split",
}


class Yahoo:
    """Daily adjusted closes. Yahoo's own weekly bars are dated on Monday and misadjust dividends."""

    name = "Yahoo Finance"
    cached = True

    def history(self, symbol: str) -> HistoryWithBars:
        """All of a symbol's finished days."""
        if not _SYMBOL.fullmatch(symbol):
            raise UnknownSymbolError(
                f"{symbol!r} is not a Yahoo symbol. They look like AAPL, BRK-B, VOD.L or ^GSPC."
            )
        import yfinance

        replies = Replies(yfinance.data.YfData())
        try:
            with _raising_quietly():
                ticker = yfinance.Ticker(symbol)
                ticker._data = replies
                bars = ticker.history(
                    period="max",
                    interval="1d",
                    auto_adjust=False,
                    back_adjust=False,
                    actions=True,
                    repair=False,
                    keepna=False,
                    prepost=False,
                    rounding=False,
                    timeout=15,
                )
                currency = ticker.history_metadata.get("currency")
        except Exception as error:  # yfinance passes on its transport's and its parser's own errors.
            # It also remembers failed answers, and would give the same one to a retry.
            yfinance.data.YfData.cache_get.cache_clear()
            raise _refusal(error, replies, symbol) from None
        if bars.empty:
            raise DataError(f"Yahoo Finance sent no rows for {symbol}. Check the symbol, or try again later.")
        # Without an adjusted series, yfinance silently copies the plain close into its place.
        if (bars["Dividends"].iloc[1:] > 0).any() and bars["Adj Close"].equals(bars["Close"]):
            raise DataError(
                f"Yahoo Finance lists dividends for {symbol}, but sent no closes adjusted for them. "
                "Try again later, or give its adjusted prices in a file."
            )
        # Today's bar may still be moving. The zone goes first, since a local day may have no midnight.
        today = pd.Timestamp(cache.now()).tz_convert(bars.index.tz).tz_localize(None).normalize()
        bars = bars.set_axis(local_dates(bars.index, f"{self.name}'s answer"))
        finished = bars[bars.index < today].reindex(columns=list(_COLUMNS), fill_value=0.0)
        return HistoryWithBars(finished["Adj Close"], currency, bars=finished.rename(columns=_COLUMNS))


def _refusal(error: Exception, replies: Replies, symbol: str) -> DataError:
    """Our error for yfinance's. Yahoo's own reply decides whether the symbol is unknown."""
    from yfinance import exceptions

    if isinstance(error, exceptions.YFRateLimitError):
        return RateLimitError(
            f"Yahoo Finance is limiting the rate of requests, and refused {symbol}. "
            "Try again in a few minutes; the symbols already fetched are cached."
        )
    if failure := replies.failure():
        return NetworkError(
            f"Yahoo Finance failed to serve {symbol} ({failure}). The fault is on Yahoo's side, and not in "
            "the symbol. Try again in a few minutes; the symbols already fetched are cached."
        )
    if isinstance(error, exceptions.YFTickerMissingError) or replies.status == HTTPStatus.NOT_FOUND:
        return UnknownSymbolError(
            f"Yahoo Finance has no prices for {symbol}. Check its spelling and exchange suffix, "
            "as in BRK-B or VOD.L."
        )
    return NetworkError(
        f"Yahoo Finance could not be reached, or sent no data, for {symbol}. {OFFLINE_ADVICE}"
    )


@contextlib.contextmanager
def _raising_quietly() -> Iterator[None]:
    """Have yfinance raise its errors instead of logging them, and put its process-wide settings back."""
    import yfinance

    logger = logging.getLogger("yfinance")
    before = yfinance.config.debug.hide_exceptions, logger.disabled
    yfinance.config.debug.hide_exceptions, logger.disabled = False, True
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="yfinance")
            yield
    finally:
        yfinance.config.debug.hide_exceptions, logger.disabled = before
