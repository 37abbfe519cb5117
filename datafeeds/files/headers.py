"""Which of the rows above a table name its columns."""

import itertools
import re
from collections.abc import Sequence

from datafeeds import vocabulary
from datafeeds.errors import DataError
from datafeeds.files.dates import looks_like_date
from datafeeds.files.numbers import CURRENCY_CODES, is_number

_VALUES = (*vocabulary.VALUE_FIELDS["prices"], *vocabulary.VALUE_FIELDS["returns"])
# yfinance writes three header rows (fields, tickers and the dates' heading). One more allows for units.
_MAX_HEADER_ROWS = 4


def cell_at(cells: Sequence[object], position: int) -> object:
    """A row's cell, or '' past its end."""
    return cells[position] if position < len(cells) else ""


def filled(cells: Sequence[object], without: int = -1) -> list[object]:
    """A row's cells that are not empty, without the one at position `without`."""
    return [cell for position, cell in enumerate(cells) if cell != "" and position != without]


def bad_date_error(origin: str, number: int, label: str) -> DataError:
    """The error for a row that looks like data, but has `label` where its date should be."""
    cause = f"{label[:40]!r} is not a date with values beside it" if label else "the date is missing"
    return DataError(f"{origin}, row {number}: {cause}. Write the date as YYYY-MM-DD, or remove the row.")


def read_header(
    above: list[tuple[int, list[str]]], date_column: int, origin: str
) -> tuple[list[str] | None, list[str] | None, int]:
    """The columns' names, their tickers if another row has them, and the header's first row number.

    `above` holds the numbered rows before the first date, which is in the column `date_column`.
    """
    candidates = [
        (number, cells) for number, cells in above[-_MAX_HEADER_ROWS:] if filled(cells, date_column)
    ]
    if not candidates:
        return None, None, 0
    labelled = [row for row in candidates if vocabulary.is_date_word(str(cell_at(row[1], date_column)))]
    number, last = candidates[-1]
    label, others = str(cell_at(last, date_column)), filled(last, date_column)
    decimals = any(is_number(cell) and re.search(r"[.,]\d", str(cell)) for cell in others)
    below_header = bool(labelled) and labelled[-1][0] < number and any(map(is_number, others))
    if (decimals or below_header) and not _is_row_label(label, if_blank=False):
        raise bad_date_error(origin, number, label)
    last_three_upwards = reversed(candidates[-3:])
    for (_, lower), (top, upper) in itertools.combinations(last_three_upwards, 2):
        if levels := two_levels(upper, lower, date_column):
            return *levels, top
    plausible = [row for row in candidates if _could_be_names(filled(row[1], date_column))]
    number, names = (labelled or plausible or candidates)[-1]
    return names + [""] * (date_column + 1 - len(names)), None, number


def _is_row_label(label: str, *, if_blank: bool) -> bool:
    return vocabulary.key(label) in vocabulary.IDS + vocabulary.DATES if label else if_blank


def _is_unit(text: str) -> bool:
    return text.upper() in CURRENCY_CODES or re.fullmatch(r"\W*|[A-Z]{1,2}\$", text) is not None


def _could_be_names(cells: Sequence[object]) -> bool:
    return len(set(cells)) == len(cells) and not all(_is_unit(str(cell)) for cell in cells)


def two_levels(upper: list[str], lower: list[str], date_column: int) -> tuple[list[str], list[str]] | None:
    """Fields and tickers, from a header like yfinance's, whichever of them is on top."""
    width = max(len(upper), len(lower), date_column + 1)
    upper, lower = (row + [""] * (width - len(row)) for row in (upper, lower))
    # Merged cells in a workbook leave all but the first empty.
    for column in range(date_column + 2, width):
        if lower[column] and not upper[column]:
            upper[column] = upper[column - 1]
    if _field_share(upper, date_column) >= _field_share(lower, date_column):
        fields, tickers = upper, lower
    else:
        fields, tickers = lower, upper
    if _field_share(fields, date_column) < 0.5 or _field_share(tickers, date_column) > 0.5:
        return None
    columns = [column for column in range(date_column + 1, width) if fields[column]]
    names = {tickers[column] for column in columns}
    valued = {tickers[column] for column in columns if vocabulary.field(fields[column]) in _VALUES}
    # A row of units or a title also has a cell over each column, but does not give every group a price.
    if not names or names != valued or not _is_row_label(tickers[date_column], if_blank=True):
        return None
    if any(_is_unit(name) or (looks_like_date(name) and not name.isdigit()) for name in names):
        return None
    return fields, tickers


def _field_share(row: list[str], date_column: int) -> float:
    """The share of a row's cells that name fields. One that may be a ticker counts half."""
    names = [str(cell) for cell in filled(row, date_column)]
    known = [0.5 if vocabulary.may_be_ticker(name) else 1 for name in names if vocabulary.field(name)]
    return sum(known) / max(len(names), 1)
