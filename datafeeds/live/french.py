"""Kenneth French's data library, through pandas-datareader."""

import datetime
import re
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from datafeeds.errors import DataError, NetworkError, RateLimitError, UnknownSymbolError
from datafeeds.files.containers import Member
from datafeeds.files.options import ReadOptions
from datafeeds.files.reader import read_member
from datafeeds.live.cache import Cache
from datafeeds.live.retry import OFFLINE_ADVICE, with_retries
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import Frequency

PREFIX = "french:"
PROVIDER = "Kenneth R. French Data Library"
THREE_FACTORS = "F-F_Research_Data_Factors"
MODELS = {
    "ff3": (THREE_FACTORS,),
    "ff5": ("F-F_Research_Data_5_Factors_2x3",),
    "carhart": (THREE_FACTORS, "F-F_Momentum_Factor"),
}


def datasets(item: object, frequency: Frequency) -> list[str]:
    """The library's datasets that `item` names; none if it is not such a name."""
    if not isinstance(item, str):
        return []
    if item.lower().startswith(PREFIX):
        return [item[len(PREFIX) :].strip()]
    # There is no weekly five-factor set, so weeks are always built from days.
    suffix = "" if frequency == "monthly" else "_daily"
    return [name + suffix for name in MODELS.get(item.strip().lower(), ())]


def download(dataset: str, options: ReadOptions, cache: Cache) -> Panel:
    """One dataset's returns. The raw zip is cached, and is read like a file that the user downloaded."""
    if not re.fullmatch(r"\w[\w.()+-]*", dataset, re.ASCII):
        raise DataError(
            f"{dataset!r} is not a dataset's name. They look like {PREFIX}10_Industry_Portfolios_daily."
        )
    origin = f"{PROVIDER}, {dataset}"
    published = ReadOptions("returns", options.for_factors, units="percent", layout="wide")

    def fetch() -> tuple[bytes, datetime.date]:
        content = with_retries(lambda: _fetch(dataset))
        # Reading it here keeps a damaged download out of the cache.
        panel = read_member(Member(origin, dataset, content), published)[0]
        if panel.values.empty:
            raise DataError(
                next(iter(panel.faults.values()), f"{origin}: it has no returns. Choose another.")
            )
        return content, panel.values.index[-1].date()

    messages = MessageLog()
    entry = cache.get(PROVIDER, dataset, fetch, messages)
    panel = read_member(Member(origin, dataset, entry.content), replace(published, table=options.table))[0]
    panel.messages.extend(messages)
    return replace(panel, vintage=panel.vintage or str(entry.fetched.date()))


def _fetch(dataset: str) -> bytes:
    from pandas_datareader.famafrench import FamaFrenchReader

    statuses = []

    class RawReader(FamaFrenchReader):  # type: ignore[misc]
        """Fetches over HTTPS, and skips a parser that drops short tables and leaves -99.99 as a return."""

        @property
        def url(self) -> str:
            return str(super().url).replace("http://", "https://", 1)

        def _read_one_data(self, url: str, params: object) -> Any:
            return self._get_response(url).content

        def _output_error(self, response: Any) -> bool:
            statuses.append(response.status_code)
            return True

    try:
        content: bytes = RawReader(dataset, start="1900-01-01", retry_count=0, pause=0, timeout=30).read()
    except OSError:
        content = b""
    if HTTPStatus.NOT_FOUND in statuses:
        raise UnknownSymbolError(
            f"The {PROVIDER} has no dataset {dataset!r}. Use the name of its file without _CSV.zip, "
            f"as in {PREFIX}10_Industry_Portfolios_daily."
        )
    if HTTPStatus.TOO_MANY_REQUESTS in statuses:
        raise RateLimitError(f"The {PROVIDER} is limiting the rate of requests. Try again in a few minutes.")
    if not content.startswith(b"PK"):
        raise NetworkError(
            f"The {PROVIDER} could not be reached, or sent no zip file, for {dataset}. {OFFLINE_ADVICE}"
        )
    return content
