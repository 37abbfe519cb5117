"""Yahoo Finance, through yfinance."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator
from http import HTTPStatus

import pandas as pd

from datafeeds.errors import DataError, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.live import cache
from datafeeds.live.feed import History
from datafeeds.live.retry import OFFLINE_ADVICE

# yfinance puts the symbol into the address as it is.
_SYMBOL = re.compile(r"\^?[A-Za-z0-9][A-Za-z0-9.=&_-]{0,39}")


class Yahoo:
    """Daily adjusted closes. Yahoo's own weekly bars are dated on Monday and misadjust dividends."""

    name = "Yahoo Finance"
    cached = True

    def history(self, symbol: str) -> History:
        """All of a symbol's finished days."""
        if not _SYMBOL.fullmatch(symbol):
            raise UnknownSymbolError(
                f"{symbol!r} is not a Yahoo symbol. They look like AAPL, BRK-B, VOD.L or ^GSPC."
            )
        import yfinance
        from yfinance import exceptions

        try:
            with _raising_quietly():
                ticker = yfinance.Ticker(symbol)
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
            if isinstance(error, exceptions.YFRateLimitError):
                raise RateLimitError(
                    f"Yahoo Finance is limiting the rate of requests, and refused {symbol}. "
                    "Try again in a few "
                    "minutes; the symbols already fetched are cached."
                ) from None
            # For the first unknown symbols, a second look-up's 404 is raised as it is.
            status = getattr(getattr(error, "response", None), "status_code", None)
            if isinstance(error, exceptions.YFTickerMissingError) or status == HTTPStatus.NOT_FOUND:
                raise UnknownSymbolError(
                    f"Yahoo Finance has no prices for {symbol}. Check its spelling and exchange suffix, "
                    "as in BRK-B or VOD.L."
                ) from None
            raise NetworkError(
                "Yahoo Finance could not be reached, or sent no data, "
                f"for {symbol} ({type(error).__name__}). " + OFFLINE_ADVICE
            ) from None
        if bars.empty:
            raise DataError(f"Yahoo Finance sent no rows for {symbol}. Check the symbol, or try again later.")
        # Without an adjusted series, yfinance silently copies the plain close into its place.
        if (bars["Dividends"].iloc[1:] > 0).any() and bars["Adj Close"].equals(bars["Close"]):
            raise DataError(
                f"Yahoo Finance lists dividends for {symbol}, but sent no closes adjusted for them. "
                "Try again later, or give its adjusted prices in a file."
            )
        # Today's bar may still be moving.
        today = pd.Timestamp(cache.now()).tz_convert(bars.index.tz).normalize()
        return History(bars["Adj Close"][bars.index < today], currency)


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
