"""Alpha Vantage's weekly adjusted prices."""

import contextlib
import datetime
import logging
import os
import re
from http import HTTPStatus
from pathlib import Path
from typing import Any

import pandas as pd

from datafeeds.errors import DataError, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.live import cache, retry

KEY_VARIABLE = "ALPHAVANTAGE_API_KEY"
_ADDRESS = "https://www.alphavantage.co/query"
_SERIES = "Weekly Adjusted Time Series"
# Just slower than one call a second, so as not to meet the limit on bursts.
_SECONDS_BETWEEN_CALLS = 1.1
_TIMEOUT_SECONDS = 30


class AlphaVantage:
    """Weekly adjusted closes, with the key in `$ALPHAVANTAGE_API_KEY`. The daily series needs a paid plan."""

    name = "Alpha Vantage"
    cached = True

    def __init__(self) -> None:
        self._called = False

    def history(self, symbol: str) -> pd.Series:
        """All of a symbol's weeks, each dated on its last trading day so far."""
        key = os.environ.get(KEY_VARIABLE, "").strip()
        if not key:
            raise DataError(
                f"Alpha Vantage needs a key. Put yours in the environment variable {KEY_VARIABLE}."
            )
        if self._called or _was_just_called():
            retry.sleep(_SECONDS_BETWEEN_CALLS)
        self._called = True
        try:
            answer = _ask(symbol, key)
        finally:
            _record_call()
        if _SERIES not in answer:
            raise _refusal(answer, symbol, key)
        try:
            closes = {
                pd.Timestamp(day): float(bar["5. adjusted close"]) for day, bar in answer[_SERIES].items()
            }
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DataError(
                f"Alpha Vantage sent no readable adjusted closes for {symbol}. Use --source yahoo."
            ) from None
        # Today's bar may still be moving.
        today = pd.Timestamp(cache.now()).tz_convert("America/New_York").tz_localize(None).normalize()
        return pd.Series({day: close for day, close in closes.items() if day < today}, dtype=float)


def _last_call_file() -> Path:
    """The limit also spans loads and processes, so the time of the last call is kept beside the cache."""
    return cache.folder() / "alphavantage-last-call"


def _was_just_called() -> bool:
    try:
        last_call = datetime.datetime.fromisoformat(_last_call_file().read_text(encoding="ascii"))
    except (OSError, ValueError):
        return False
    return abs((cache.now() - last_call).total_seconds()) < _SECONDS_BETWEEN_CALLS


def _record_call() -> None:
    # A cache that cannot be written draws its own warning, and one load's calls still keep their pause.
    with contextlib.suppress(OSError):
        _last_call_file().write_text(cache.now().isoformat(), encoding="ascii")


def _ask(symbol: str, key: str) -> dict[str, Any]:
    import requests

    def without_key(record: logging.LogRecord) -> bool:
        return key not in record.getMessage()

    query = {"function": "TIME_SERIES_WEEKLY_ADJUSTED", "symbol": symbol, "apikey": key}
    # The key is in the address, which urllib3 logs and requests repeats in its errors.
    logger = logging.getLogger("urllib3.connectionpool")
    logger.addFilter(without_key)
    try:
        response = requests.get(_ADDRESS, params=query, timeout=_TIMEOUT_SECONDS)
        if response.status_code == HTTPStatus.TOO_MANY_REQUESTS:
            return {"Note": "Too many requests per minute."}
        response.raise_for_status()
        answer = response.json()
        if isinstance(answer, dict):
            return answer
        cause = "an unexpected answer"
    except requests.RequestException as error:
        cause = "no readable reply" if error.response is None else f"HTTP {error.response.status_code}"
    finally:
        logger.removeFilter(without_key)
    raise NetworkError(
        f"Alpha Vantage could not be reached, or sent no data, for {symbol} ({cause}). {retry.OFFLINE_ADVICE}"
    )


def _refusal(answer: dict[str, Any], symbol: str, key: str) -> DataError:
    """Errors come with status 200, and each text mentions the others' causes, so the order matters."""
    text = re.sub(re.escape(key), "[key]", " ".join(map(str, answer.values())), flags=re.IGNORECASE)
    lower_text = text.lower()
    if "Error Message" in answer and "apikey" in lower_text:
        return DataError(f"Alpha Vantage rejected the key. Check {KEY_VARIABLE}.")
    if "Error Message" in answer or not answer:
        return UnknownSymbolError(
            f"Alpha Vantage has no prices for {symbol}. Check its spelling; "
            "suffixes differ from Yahoo's, as in TSCO.LON."
        )
    # The cause comes first. The offer of a plan that follows names every limit, and the premium endpoints.
    cause = lower_text.partition("subscribe")[0]
    if re.search(r"\b(?:is an?|are) premium", cause):
        return DataError(
            "Alpha Vantage says that weekly adjusted prices need a premium plan. Use --source yahoo."
        )
    if re.search(r"per[ -](?:second|minute)|sparingly|spreading out|burst", cause):
        return RateLimitError(
            f"Alpha Vantage is limiting the rate of requests, and refused {symbol}. Try again in a minute."
        )
    if re.search(r"per day|daily (?:\w+ )?(?:limit|quota)", cause):
        return retry.QuotaError(
            f"Alpha Vantage's daily quota ran out at {symbol}. The symbols already fetched are cached: "
            "run the same command tomorrow, with an --end date so that they are reused, "
            "or use --source yahoo."
        )
    return DataError(f"Alpha Vantage sent no prices for {symbol}: {text[:300]!r}. Try --source yahoo.")
