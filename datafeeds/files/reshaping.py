"""Rearrange rows of cells so that a table's dates run down one column."""

import re
from collections.abc import Sequence

from datafeeds import vocabulary
from datafeeds.files.dates import is_year, looks_like_date
from datafeeds.files.delimited import Row
from datafeeds.files.headers import cell_at, filled
from datafeeds.files.numbers import is_blank, is_number

# A header is looked for in this many rows from the top, and judged by this many rows below it.
_LEADING_ROWS, _SAMPLE_ROWS = 40, 20


def transposed(rows: list[Row]) -> list[Row]:
    """Turn a table whose dates run across its header; its column numbers then stand for row numbers."""
    for start, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]):
        if len(filled(cells[1:])) > 2 and all(map(looks_like_date, filled(cells[1:]))):
            if any(looks_like_date(row[0]) for _, row in rows[start : start + 3]):
                break
            return [
                (column + 1, [cell_at(row, column) for _, row in rows[start:]])
                for column in range(len(cells))
            ]
    return rows


def date_part_columns(names: Sequence[object], first_rows: Sequence[Sequence[object]]) -> list[int]:
    """The columns of the year, the month and perhaps the day, if no column has the whole date."""
    keys = [vocabulary.key(str(name)) for name in names]
    year, month, day = (
        next((column for column, word in enumerate(keys) if word in words), None)
        for words in vocabulary.DATE_PARTS
    )
    if year is None or month is None or not first_rows:
        return []
    for column, name in enumerate(names):
        serials = vocabulary.is_date_word(str(name))
        if all(looks_like_date(cell_at(cells, column), serials=serials) for cells in first_rows):
            return []
    parts = [year, month] if day is None else [year, month, day]
    return parts if looks_like_date(joined_date([cell_at(first_rows[0], part) for part in parts])) else []


def joined_date(parts: Sequence[object]) -> str:
    """A year, a month and perhaps a day as one date. Other cells, such as a footer's, stay text."""
    texts = [str(part).removesuffix(".0") for part in parts]
    return "-".join(texts) if is_year(texts[0]) else " ".join(texts).strip()


def with_whole_dates(rows: list[Row]) -> list[Row]:
    """Join a date that is split over columns into the first column."""
    for start, (_, header) in enumerate(rows[:_LEADING_ROWS]):
        if looks_like_date(header[0]) and any(map(is_number, header)):
            break
        if parts := date_part_columns(header, [cells for _, cells in rows[start + 1 : start + 3]]):
            joined = []
            for number, cells in rows[start:]:
                date = "date" if cells == header else joined_date([cell_at(cells, part) for part in parts])
                rest = [cell for column, cell in enumerate(cells) if column not in parts]
                joined.append((number, [date, *rest]))
            return rows[:start] + joined
    return rows


def side_by_side(rows: list[Row]) -> list[list[Row]]:
    """The rows of each table, where several stand side by side with dates of their own; else of the one."""
    for start, (_, header) in enumerate(rows[:_LEADING_ROWS]):
        below = [cells for _, cells in rows[start + 1 : start + 1 + _SAMPLE_ROWS]]
        if not below or any(map(looks_like_date, header)):
            break
        if not any(map(is_number, below[0])):
            continue
        firsts = [column for column in range(len(header)) if _holds_dates(header, below, column)]
        # Dates under another heading, such as an ex-date's, are a field of the same table.
        if len(firsts) < 2 or len({_date_words(header[column]) for column in firsts}) > 1:
            continue
        bounds = list(zip(firsts, [*firsts[1:], None], strict=True))
        headings = [tuple(filled(header[first:last], 0)) for first, last in bounds]
        same_dates = all(
            len({cell_at(cells, column) for column in firsts}) == 1 for _, cells in rows[start + 1 :]
        )
        if same_dates and len(set(headings)) == len(headings):
            break
        if all(
            any(is_number(cell) for cells in below for cell in cells[first + 1 : last])
            for first, last in bounds
        ):
            bounds[0] = (0, firsts[1])
            return [[(number, cells[first:last]) for number, cells in rows] for first, last in bounds]
    return [rows]


def _date_words(heading: object) -> tuple[str, ...]:
    return tuple(
        word for word in re.findall(r"[^\W\d_]+", str(heading).lower()) if vocabulary.is_date_word(word)
    )


def _holds_dates(header: list[object], below: list[list[object]], column: int) -> bool:
    serials = bool(_date_words(header[column]))
    first = next((cells[column] for cells in below if not is_blank(cell_at(cells, column))), "")
    # Without such a heading, 10.2015 is a price.
    return (serials or not is_number(first)) and looks_like_date(first, serials=serials)
