"""Checks of what callers type: dates, lists of names and choices."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.text import unknown

DateLike = str | int | datetime.date | np.datetime64
Names = str | Iterable[str]
Span = tuple[pd.Timestamp | None, pd.Timestamp | None]


def span(start: DateLike | None, end: DateLike | None) -> Span:
    """Inclusive bounds. A year or a month stands for all of its days."""
    first = None if start is None else _period(start, "--start").start_time
    last = None if end is None else _period(end, "--end").end_time.normalize()
    if first is not None and last is not None and first > last:
        raise DataError(f"--start {first.date()} is after --end {last.date()}. Swap them.")
    return first, last


def _period(value: DateLike, flag: str) -> pd.Period:
    text = str(value).strip()
    found = re.fullmatch(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ].*)?)?)?", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    )
    try:
        if found and 1700 <= int(found[1]) <= 2200:
            year, month, day = found.groups()
            first = datetime.date(int(year), int(month or 1), int(day or 1))
            return pd.Period(first.isoformat(), "D" if day else "M" if month else "Y")
    except ValueError:
        pass
    raise DataError(f"{flag} {text!r} is not a date between 1700 and 2200. Write it as YYYY-MM-DD.")


def names(value: Names, flag: str, known: Iterable[str] = ()) -> list[str]:
    """A list of distinct names, from a list or from text with commas that is not itself a `known` name."""
    if isinstance(value, str):
        value = [value] if value in known else value.split(",")
    found = [text for each in value if (text := str(each).strip())]
    if not found:
        raise DataError(f"{flag} names nothing. Give at least one name, or leave it out.")
    _refuse_repeats(found, flag)
    return found


def pick(value: Names, known: Sequence[str], kind: str, flag: str) -> list[str]:
    """The `known` names that `value` asks for, in its order."""
    found = []
    exact = set(known)
    for name in names(value, flag, exact):
        match = name if name in exact else find(name, known)
        if match is None:
            raise DataError(unknown(kind, name, known))
        found.append(match)
    _refuse_repeats(found, flag)
    return found


def find(name: str, known: Sequence[str]) -> str | None:
    """`name` itself if known, else the only known name that differs from it just in letter case."""
    if name in known:
        return name
    matches = [each for each in known if each.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def choice(value: object, allowed: Sequence[str], flag: str) -> str:
    """One of `allowed`, in any letter case."""
    text = str(value).strip().lower()
    if text not in allowed:
        raise DataError(unknown(flag, str(value), allowed))
    return text


def _refuse_repeats(found: Sequence[str], flag: str) -> None:
    name, count = Counter(found).most_common(1)[0]
    if count > 1:
        raise DataError(f"{flag} names {name!r} more than once. Give each name once.")
