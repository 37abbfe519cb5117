"""Handling of users' own text: names in messages and in spreadsheets."""

import difflib
import unicodedata
from collections.abc import Iterable

# Below difflib's own 0.6, so that a ticker of two letters still gets a hint.
_LEAST_SIMILARITY = 0.5
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest known name and the first few others."""
    names = list(known)
    by_folded_case = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(name.casefold(), by_folded_case, n=1, cutoff=_LEAST_SIMILARITY)
    hint = f" Did you mean {by_folded_case[nearest[0]]!r}?" if nearest else ""
    if not names:
        return f"Unknown {kind} {name!r}: there are none."
    return f"Unknown {kind} {name!r}.{hint} Choose from: {listing(names, 20)}."


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names with commas, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def unescape_cell(text: str) -> str:
    """Undo `escape_cell`."""
    return text[1:] if text.startswith("'") and escape_cell(text[1:]) == text else text


def clean_name(cell: str) -> str:
    """A name as read from a file: unescaped, on one line, with composed accents and no control characters."""
    printable = "".join(letter if letter.isprintable() else " " for letter in unescape_cell(cell))
    return unicodedata.normalize("NFC", " ".join(printable.split()))
