"""Numbers as people write them: decimal commas, grouping, currency and percent signs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.frames import NUMBER_KINDS

Floats = np.ndarray[Any, np.dtype[np.float64]]

_BLANKS = frozenset(
    [
        "",
        ".",
        "..",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "na",
        "n/a",
        "n.a.",
        "n/d",
        "nd",
        "nan",
        "null",
        "none",
        "<na>",
    ]
) | {"#n/a", "#n/a n/a", "#na", "#nv", "\\n", "nat", "k.a."}
# The reasons that CRSP gives for a missing return or delisting return. SAS writes a point first.
_CRSP_CODES = frozenset("ABCDEPST")
_CURRENCY_BY_SIGN = {
    "FR.": "CHF",
    "$": "USD",
    "US$": "USD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "₹": "INR",
    "R$": "BRL",
    "ZŁ": "PLN",
}
CURRENCY_CODES = frozenset(
    [
        "USD",
        "EUR",
        "GBP",
        "GBX",
        "JPY",
        "CHF",
        "CAD",
        "AUD",
        "SEK",
        "NOK",
        "DKK",
        "PLN",
        "CZK",
        "HKD",
        "CNY",
        "INR",
    ]
)
_CURRENCY = re.compile(
    r"(?:US|[ACR]|HK)?\$|[€£¥₹₩₽]|zł|kr\.?|Fr\.|" + "|".join(sorted(CURRENCY_CODES)), re.IGNORECASE
)
_GROUPING = "[ '\u2019\u00a0\u2009\u202f]"
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:{group}|{_GROUPING})\d{{2,3}})*(?:{group}|{_GROUPING})\d{{3}})"
        rf"(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, point, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}
# East Asian text has wide forms of the printable ASCII characters, at a fixed offset.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# This many cells that fit only one decimal mark decide it, without reading the rest.
_DECISIVE_VOTES = 25
_PLAIN = re.compile(r"[\d.eE+\-\n]*", re.ASCII)


@dataclass(frozen=True)
class Numbers:
    """One parsed column."""

    values: Floats
    """(rows,), NaN where blank. Cells with a percent sign are already divided by 100."""
    known_unit: bool = False
    """Whether the values are known to be decimal returns, as they are once percent signs are read."""
    currencies: tuple[str, ...] = ()


class Percentage(float):
    """A workbook's number that is shown with a percent sign. Its value is the decimal one."""


def _without_symbols(text: str) -> str:
    """`text` without its currency and percent signs, and with a plain minus."""
    text = (
        _CURRENCY.sub("", text.translate(_FULL_WIDTH))
        .replace("%", "")
        .replace("\u2212", "-")
        .replace("\u2013", "-")
        .strip()
    )
    text = re.sub(r"^'|^=\"|\"$", "", text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return re.sub(r"^([+-])\s+", r"\1", text)


def is_blank(cell: object) -> bool:
    """Whether `cell` stands for a missing value."""
    return cell is None or str(cell).strip().lower() in _BLANKS


def is_number(cell: object) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    text = _without_symbols(str(cell))
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def is_text(cells: "pd.Series[Any]") -> bool:
    """Whether a column has words or dates in it, and no number at all."""
    if cells.dtype.kind in NUMBER_KINDS:
        return False
    filled = (cell for cell in cells.to_numpy() if not is_blank(cell))
    first = next(filled, None)
    return first is not None and not is_number(first) and not any(map(is_number, set(filled)))


def decimal_mark(
    used: Sequence["pd.Series[Any]"],
    others: Iterable["pd.Series[Any]"],
    given: str | None,
    usual: str | None,
    origin: str,
) -> str:
    """`point` or `comma`, as the `used` columns show it, or else the table's `others`.

    A cell like 1,234 shows nothing. If all are like that, `given` decides; `usual` does so for 1.234 only.
    """
    ambiguous: tuple[object, str] | None = None
    for columns in (used, others):
        votes = dict.fromkeys(_SPELLINGS, 0)
        for cells in columns:
            if cells.dtype.kind != "O":
                continue
            for row, cell in cells.items():
                if not isinstance(cell, str) or not ("," in cell or "." in cell):
                    continue
                text = _without_symbols(cell)
                fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                    if votes[fits[0]] == _DECISIVE_VOTES:
                        return fits[0]
                elif fits and columns is used:
                    # Keep the first ambiguous cell with a comma, or else the first of all.
                    is_first_comma = ambiguous is not None and "," in cell and "," not in ambiguous[1]
                    if ambiguous is None or is_first_comma:
                        ambiguous = (row, cell)
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        if ambiguous is None or given:
            return given or "point"
    assert ambiguous is not None
    row, cell = ambiguous
    if usual and "," not in cell and not any(map(_crosses_a_thousand, used)):
        return usual
    raise DataError(
        f"{origin}, row {row}: "
        f"{cell!r} is ambiguous, as its mark may be a decimal or a thousands "
        "separator. Name the decimal mark with --decimal point or --decimal comma."
    )


def _crosses_a_thousand(cells: "pd.Series[Any]") -> bool:
    """Whether a column has both 998 and 1.002, so that its point may group thousands."""
    texts = [_without_symbols(cell) for cell in cells if isinstance(cell, str)]
    return all(any(re.fullmatch(form, text) for text in texts) for form in (r"\d{3}", r"\d\.\d{3}"))


def parse_numbers(
    cells: "pd.Series[Any]", name: str, mark: str, origin: str, *, crsp: bool = False
) -> Numbers:
    """The numbers of one column. The index of `cells` holds their row numbers, for messages."""
    parsed = _parse_plain(cells, mark) or _parse_cell_by_cell(cells, name, mark, origin, crsp)
    if (infinite := np.isinf(parsed.values)).any():
        raise DataError(
            f"{origin}, row {cells.index[int(infinite.argmax())]}: {name} is infinite. "
            "Correct it or leave it blank."
        )
    return parsed


def _parse_plain(cells: "pd.Series[Any]", mark: str) -> Numbers | None:
    if cells.dtype.kind in NUMBER_KINDS:
        return Numbers(cells.to_numpy(dtype=float, na_value=np.nan, copy=True))
    texts = cells.tolist()
    try:
        if mark == "point" and _PLAIN.fullmatch("\n".join(texts)):
            return Numbers(np.array([float(text or "nan") for text in texts]))
    except (TypeError, ValueError):
        pass
    return None


def _parse_cell_by_cell(cells: "pd.Series[Any]", name: str, mark: str, origin: str, crsp: bool) -> Numbers:
    values = np.full(len(cells), np.nan)
    has_percent = np.zeros(len(cells), dtype=bool)
    currencies: dict[str, None] = {}
    for position, (row, cell) in enumerate(cells.items()):
        if is_blank(cell) or (crsp and str(cell).upper().removeprefix(".") in _CRSP_CODES):
            continue
        text = _without_symbols(str(cell))
        # A workbook's own numbers print with a point, whatever its text cells use.
        own_mark = mark if isinstance(cell, str) else "point"
        if not _SPELLINGS[own_mark].fullmatch(text):
            like = f" with a decimal {mark}, as the others are" if is_number(cell) else ""
            raise DataError(
                f"{origin}, row {row}: {str(cell)[:40]!r} in column {name!r} is not a number{like}. "
                "Correct it, or leave the cell blank if the value is missing."
            )
        text = text.replace(",", "") if own_mark == "point" else text.replace(".", "").replace(",", ".")
        values[position] = float(re.sub(_GROUPING, "", text))
        has_percent[position] = "%" in str(cell)
        if sign := _CURRENCY.search(str(cell)):
            currencies[_CURRENCY_BY_SIGN.get(sign[0].upper(), sign[0].upper())] = None
    if not has_percent.any():
        return Numbers(values, currencies=tuple(currencies))
    lacks_percent = ~has_percent & (np.abs(values) > 0)
    if lacks_percent.any():
        raise DataError(
            f"{origin}, row {cells.index[int(lacks_percent.argmax())]}: "
            f"column {name!r} has percent signs, but not in "
            "this row. Write the whole column in one unit."
        )
    return Numbers(values / 100, known_unit=True, currencies=tuple(currencies))
