"""Checks of what callers type: dates, lists of names and choices."""

import contextlib
import datetime
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.periods import FIRST_YEAR, LAST_YEAR
from datafeeds.text import unknown

DateLike = str | int | datetime.date | np.datetime64
Names = str | Iterable[str]
Span = tuple[pd.Timestamp | None, pd.Timestamp | None]

# A year, then perhaps a month, a day and a time, which is ignored.
_SEPARATED_DATE = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ].*)?)?)?")
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)")


def span(start: DateLike | None, end: DateLike | None, dashes: str = "--") -> Span:
    """Inclusive bounds. A year or a month stands for all of its days. Errors put `dashes` before a name."""
    first = None if start is None else _period(start, f"{dashes}start").start_time
    last = None if end is None else _period(end, f"{dashes}end").end_time.normalize()
    if first is not None and last is not None and first > last:
        raise DataError(f"{dashes}start {first.date()} is after {dashes}end {last.date()}. Swap them.")
    return first, last


def _period(value: DateLike, flag: str) -> pd.Period:
    text = str(value).strip()
    match = _SEPARATED_DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)
    if match and FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
        year, month, day = match.groups()
        with contextlib.suppress(ValueError):
            first = datetime.date(int(year), int(month or 1), int(day or 1)).isoformat()
            if day:
                return pd.Period(first, "D")
            return pd.Period(first, "M" if month else "Y")
    raise DataError(
        f"{flag} {text!r} is not a date between {FIRST_YEAR} and {LAST_YEAR}. Write it as YYYY-MM-DD."
    )


def names(value: Names, flag: str, known: Iterable[str] = ()) -> list[str]:
    """A list of distinct names, from a list or from text with commas that is not itself a `known` name."""
    if isinstance(value, str):
        value = [value] if value in known else value.split(",")
    if not isinstance(value, Iterable):
        raise DataError(f"{flag} must be a list of names, or text with commas, not {value!r}.")
    stripped = [str(name).strip() for name in value]
    given = [name for name in stripped if name]
    if not given:
        raise DataError(f"{flag} names nothing. Give at least one name, or leave it out.")
    _refuse_repeats(given, flag)
    return given


def pick(value: Names, known: Sequence[str], kind: str, flag: str) -> list[str]:
    """The `known` names that `value` asks for, in its order."""
    picked = []
    exact = set(known)
    for name in names(value, flag, exact):
        match = name if name in exact else find(name, known)
        if match is None:
            raise DataError(unknown(kind, name, known))
        picked.append(match)
    _refuse_repeats(picked, flag)
    return picked


def find(name: str, known: Sequence[str]) -> str | None:
    """`name` itself if known, else the only known name that differs from it just in letter case."""
    if name in known:
        return name
    matches = [candidate for candidate in known if candidate.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def choice(value: object, allowed: Sequence[str], flag: str) -> str:
    """One of `allowed`, in any letter case."""
    text = str(value).strip().lower()
    if text not in allowed:
        raise DataError(unknown(flag, str(value), allowed))
    return text


def _refuse_repeats(given: Sequence[str], flag: str) -> None:
    name, count = Counter(given).most_common(1)[0]
    if count > 1:
        raise DataError(f"{flag} names {name!r} more than once. Give each name once.")
