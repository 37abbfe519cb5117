"""Yahoo's replies on their way to yfinance, which reports a server's error as a delisted symbol."""

import contextlib
from http import HTTPStatus
from types import SimpleNamespace
from typing import Any

import pandas as pd

_SECONDS_A_DAY = 86_400
# Yahoo's words for a symbol that it does not know, and for one with no prices.
_NO_SUCH_DATA = ("Not Found", "Bad Request")


class Replies:
    """Stands in for one Ticker's client, and keeps the last reply to a request for prices."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._last: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def get(self, url: str, **options: Any) -> Any:
        """Ask Yahoo."""
        return self._keep(self._client.get, url, options)

    def cache_get(self, url: str, **options: Any) -> Any:
        """Ask Yahoo, unless yfinance remembers the reply."""
        return self._keep(self._client.cache_get, url, options)

    def _keep(self, request: Any, url: str, options: dict[str, Any]) -> Any:
        if "/chart/" not in url:
            return request(url=url, **options)
        self._last = None  # It stays so if the request raises.
        self._last = request(url=url, **options)
        return _with_plain_first_day(self._last)

    @property
    def status(self) -> int | None:
        """The last reply's HTTP status; None if there was no reply."""
        return None if self._last is None else int(self._last.status_code)

    def failure(self) -> str | None:
        """How the last reply says that Yahoo failed. None if it does not, or only lacks the symbol."""
        if self.status in (None, HTTPStatus.NOT_FOUND):
            return None
        error = _error_in(self._last)
        if self.status in (HTTPStatus.OK, HTTPStatus.BAD_REQUEST) and error.get("code") in _NO_SUCH_DATA:
            return None
        if self.status == HTTPStatus.OK and not error:
            return None
        reason = error.get("description") or error.get("code")
        return f"HTTP {self.status}, {str(reason)[:80]!r}" if reason else f"HTTP {self.status}"


def _error_in(reply: Any) -> dict[str, Any]:
    """The error in a reply's body, which is under `chart` or `finance`; empty if there is none."""
    with contextlib.suppress(ValueError, AttributeError, KeyError, TypeError):
        (section,) = reply.json().values()
        return dict(section["error"])
    return {}


def _with_plain_first_day(reply: Any) -> Any:
    """yfinance raises if the first day has no midnight, or two. It drops the blank day put before it here."""
    try:
        body = reply.json()
        (chart,) = body["chart"]["result"]
        first, zone = chart["timestamp"][0], chart["meta"]["exchangeTimezoneName"]
        day = pd.Timestamp(first, unit="s", tz=zone).tz_localize(None).normalize()
        if not pd.isna(day.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")):
            return reply
        chart["timestamp"].insert(0, first - _SECONDS_A_DAY)
        for (columns,) in chart["indicators"].values():
            for column in columns.values():
                column.insert(0, None)
    except (ValueError, LookupError, TypeError):
        return reply
    return SimpleNamespace(text=reply.text, json=lambda: body)
