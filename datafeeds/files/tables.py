"""Find the dated tables in rows of cells, among titles, footers and empty rows."""

import functools
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import vocabulary
from datafeeds.errors import DataError
from datafeeds.files import reshaping
from datafeeds.files.dates import is_year, looks_like_date
from datafeeds.files.delimited import Row
from datafeeds.files.headers import bad_date_error, cell_at, filled, read_header, two_levels
from datafeeds.files.numbers import is_blank, is_number
from datafeeds.frames import NUMBER_KINDS
from datafeeds.text import clean_name

_SAMPLE_ROWS = 200
# A column of dates that has no heading is looked for among this many from the left.
_LEADING_COLUMNS = 8
# Titles and footers may take this many rows of the sample. Of the rest, one in five must have a date.
_TEXT_ROWS, _DATED_ONE_IN = 40, 5


@dataclass(frozen=True, eq=False)
class Table:
    """One header and its dated rows, not yet parsed."""

    origin: str
    names: list[str]
    body: pd.DataFrame
    """(rows, columns) raw cells. The index holds row numbers and the columns are positions in `names`."""
    dates: "pd.Series[Any]"
    """(rows,) the raw cells of the date column, which is not in `body`."""
    tickers: list[str] | None = None
    """Each column's asset, where a second header row gives it."""
    title: str = ""
    preamble: str = ""
    skipped: tuple[int, ...] = ()
    """Rows after the header that hold no date, such as totals and footers."""
    usual_mark: str | None = "point"
    """How to read 1.234 when nothing else decides; None if that is unsafe."""
    beside: tuple["Table", ...] = ()
    """The tables to its right, which have dates of their own."""


@dataclass
class _Block:
    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)


def _joined_text(rows: list[Row]) -> str:
    return " ".join(str(cell) for _, cells in rows for cell in filled(cells))


def find_tables(rows: list[Row], origin: str, usual_mark: str | None = "point") -> list[Table]:
    """Every table of dated rows, in order; none if there is no column of dates."""
    rows = reshaping.with_whole_dates(reshaping.transposed(_without_filler(rows)))
    parts = reshaping.side_by_side(rows)
    if len(parts) == 1:
        return _stacked_tables(rows, origin, usual_mark)
    first, *others = (_stacked_tables(_without_filler(part), origin, usual_mark) for part in parts)
    if any(len(tables) != len(first) for tables in others):
        raise DataError(f"{origin}: its tables lie both beside and below each other. Save each in a file.")
    return [replace(table, beside=tuple(beside)) for table, *beside in zip(first, *others, strict=True)]


def _without_filler(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not _is_filler(row[1])]


def _stacked_tables(rows: list[Row], origin: str, usual_mark: str | None) -> list[Table]:
    position = _date_column(rows)
    if position is None:
        return []
    blocks = _blocks(rows, position, origin)
    return [_table(block, position, origin, _joined_text(blocks[0].above), usual_mark) for block in blocks]


def _is_filler(cells: list[object]) -> bool:
    """Whether a row is empty, a ruled line, or a dividend or split notice from Yahoo's pages."""
    if len(cells) > 2 and str(cells[2]).strip("-=:"):
        return False
    if not any(str(cell).strip("-=:") for cell in cells):
        return True
    return (
        not any(cells[2:])
        and re.fullmatch(r"[\d.,:/]+ (?:Dividend|Stock Splits?)", str(cell_at(cells, 1))) is not None
    )


def _date_column(rows: list[Row]) -> int | None:
    sample = [cells for _, cells in rows[:_SAMPLE_ROWS]]
    ranks: dict[int, int] = {}
    for cells in sample:
        if any(looks_like_date(cell) for cell in cells[:4]) and len(ranks) > 0:
            break
        for position, cell in enumerate(cells):
            if isinstance(cell, str) and cell[:1] not in "0123456789" and vocabulary.is_date_word(cell):
                rank = vocabulary.DATES.index(vocabulary.key(re.sub(r"[(\[].*", "", cell)))
                ranks[position] = min(rank, ranks.get(position, rank))
    counts = {
        position: sum(
            looks_like_date(cell_at(cells, position), serials=position in ranks) for cells in sample
        )
        for position in [*sorted(ranks, key=ranks.__getitem__), *range(_LEADING_COLUMNS)]
    }
    most = max(counts.values())
    if most == 0 or _DATED_ONE_IN * most < len(sample) - _TEXT_ROWS:
        return None
    return next(position for position, count in counts.items() if count > most / 2)


def _blocks(rows: list[Row], position: int, origin: str) -> list[_Block]:
    blocks: list[_Block] = []
    pending: list[Row] = []
    # A long table repeats each date for every asset.
    is_date = functools.cache(lambda cell: looks_like_date(cell, serials=True) or is_year(cell))
    for row in rows:
        cell = cell_at(row[1], position)
        dated = is_date(cell)
        if dated and (pending or not blocks):
            # A title may be a date too, but it has no numbers beside it.
            others = filled(row[1], position)
            headed = bool(pending) and len(row[1]) > 1 and len(filled(pending[-1][1])) > 1
            dated = (
                any(map(is_number, others))
                or (headed and all(map(is_blank, others)))
                or _under_header(pending, position)
            )
        if not dated or len(row[1]) == 1:
            pending.append(row)
            continue
        if not blocks or (pending and _starts_table(pending, blocks[-1], position, cell)):
            blocks.append(_Block(pending))
        elif pending:
            _skip_undated(pending, blocks[-1], position, origin, footer=False)
        pending = []
        blocks[-1].rows.append(row)
    if blocks:
        _skip_undated(pending, blocks[-1], position, origin, footer=True)
    # A line such as "2024-01-05, 10" above the header is a title, not a table.
    if len(blocks) > 1 and len(blocks[0].rows) == 1 and not _under_header(blocks[0].above, position):
        return blocks[1:]
    return blocks


def _under_header(above: list[Row], position: int) -> bool:
    return (
        bool(above)
        and len(above[-1][1]) > 1
        and vocabulary.is_date_word(str(cell_at(above[-1][1], position)))
    )


def _starts_table(between: list[Row], block: _Block, position: int, first_date: object) -> bool:
    header = between[-1][1]
    if [cells for _, cells in between] == [cells for _, cells in block.above[-len(between) :]]:
        # The same header again, as where pages were pasted together.
        return is_year(first_date) != is_year(cell_at(block.rows[0][1], position))
    if block.above and header == block.above[-1][1]:
        return True
    label, others = str(cell_at(header, position)), filled(header, position)
    if vocabulary.is_date_word(label):
        return True
    return (
        bool(others)
        and not re.search(r"\d", label)
        and not any(is_number(cell) or is_blank(cell) for cell in others)
    )


def _skip_undated(rows: list[Row], block: _Block, position: int, origin: str, *, footer: bool) -> None:
    """Pass over rows with no date, unless one looks like data whose date is damaged."""
    headers = [cells for _, cells in block.above]
    for number, cells in rows:
        if cells in headers:
            continue
        label = str(cell_at(cells, position))
        if len(cells) == 1 and re.match(r"\d{4}-\d\d-\d\d\W.*\d[.,]\d", label):
            raise DataError(
                f"{origin}, row {number}: this row has another separator than the rest. Correct it."
            )
        if any(map(is_number, filled(cells, position))):
            if not footer or re.match(r"\d", label) or looks_like_date(label):
                raise bad_date_error(origin, number, label)
            block.skipped.append(number)
        elif not footer and re.match(r"\d", label):
            raise bad_date_error(origin, number, label)


def _table(block: _Block, position: int, origin: str, preamble: str, usual_mark: str | None) -> Table:
    width = Counter(len(cells) for _, cells in block.rows).most_common(1)[0][0]
    above = [(number, [str(cell) for cell in cells]) for number, cells in block.above]
    if above and position == 0 and len(above[-1][1]) == width - 1 and above[-1][1][0]:
        label = above[-1][1][0]
        # R's write.table and French's text files give the dates no heading at all.
        if not vocabulary.is_date_word(label) and width > 2 and block.rows[0][1][-1] != "":
            above[-1] = (above[-1][0], ["", *above[-1][1]])
    names, tickers, top = read_header(above, position, origin)
    if names is None:
        if len(filled(block.rows[0][1])) > 2:
            raise DataError(
                f"{origin}, row {block.rows[0][0]}: the table has no header. "
                "Add a first row that names its columns."
            )
        names = [""] * width
    _check_widths(block.rows, names, origin)
    cells = np.full((len(block.rows), len(names)), "", dtype=object)
    for index, (_, row) in enumerate(block.rows):
        cells[index, : len(row)] = row[: len(names)]
    numbers = pd.Index([number for number, _ in block.rows])
    kept = [column for column in range(len(names)) if column != position]
    return Table(
        origin,
        [clean_name(names[column]) for column in kept],
        pd.DataFrame(cells[:, kept], index=numbers, dtype=object),
        pd.Series(cells[:, position], index=numbers, dtype=object),
        None if tickers is None else [clean_name(tickers[column]) for column in kept],
        _joined_text([row for row in block.above if not top or row[0] < top][-1:]),
        preamble,
        tuple(block.skipped),
        usual_mark,
    )


def _check_widths(rows: list[Row], names: list[str], origin: str) -> None:
    needed = max((column + 1 for column, name in enumerate(names) if name), default=len(names))
    short = [row for row in rows if len(row[1]) < needed]
    # Some programs leave out the empty cells at the end of a row; then no row ends in one.
    trimmed = len(short) > 1 and all(cells[-1] != "" for _, cells in rows)
    for number, cells in rows:
        if len(cells) > len(names) and filled(cells[len(names) :]):
            raise DataError(
                f"{origin}, row {number}: the row has {len(cells)} cells, and the header has {len(names)}. "
                "Put quotes around numbers that contain the separator, or name every column."
            )
    if short and not trimmed:
        raise DataError(
            f"{origin}, row {short[0][0]}: "
            f"the row has {len(short[0][1])} cells, and the header has {needed}. "
            "The file may be cut short: complete the row or remove it."
        )


def from_frame(frame: "pd.DataFrame | pd.Series[Any]", origin: str) -> Table:
    """The table in a DataFrame, whose dates are in its index or in a column. Rows are numbered from 1."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("" if frame.name is None else frame.name)
    if frame.empty:
        raise DataError(f"{origin}: the table is empty. It needs dates and at least one column of numbers.")
    headings: list[tuple[object, ...]] = [
        name if isinstance(name, tuple) else (name,) for name in frame.columns
    ]
    columns = [frame.iloc[:, column] for column in range(frame.shape[1])]
    depth = len(headings[0])
    if depth > 2:
        raise DataError(f"{origin}: the columns have {depth} levels. Keep only the field and the ticker.")
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        if labels.name is not None or labels.dtype.kind != "i" or looks_like_date(labels[0]):
            headings.insert(0, (labels.name or "", *[""] * (depth - 1)))
            columns.insert(0, pd.Series(labels))
    numbers = pd.RangeIndex(1, len(frame) + 1)
    columns = [_as_cells(column).set_axis(numbers) for column in columns]
    levels = [[str(heading[level]).strip() for heading in headings] for level in range(depth)]
    if parts := reshaping.date_part_columns(
        levels[0], list(zip(*(column.iloc[:2] for column in columns), strict=True))
    ):
        whole = map(reshaping.joined_date, zip(*(columns[part] for part in parts), strict=True))
        rest = [column for column in range(len(columns)) if column not in parts]
        columns = [pd.Series(list(whole), index=numbers, dtype=object), *(columns[column] for column in rest)]
        levels = [["date", *(level[column] for column in rest)] for level in levels]
    position = _date_position(levels[0], columns, origin)
    dates = columns.pop(position)
    levels = [level[:position] + level[position + 1 :] for level in levels]
    names, tickers = levels[0], None
    if depth == 2:
        split = two_levels(["", *levels[0]], ["", *levels[1]], 0)
        if split is None:
            raise DataError(
                f"{origin}: neither level of the columns names fields such as Close. Select one level."
            )
        names, tickers = split[0][1:], split[1][1:]
    return Table(origin, names, pd.DataFrame(dict(enumerate(columns)), index=numbers), dates, tickers)


def _as_cells(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Numbers and dates as they are; anything else as the cells of a file, with '' for a missing one."""
    if (
        column.dtype.kind in NUMBER_KINDS
        or column.dtype.kind == "M"
        or isinstance(column.dtype, pd.PeriodDtype)
    ):
        return column
    cells = column.astype(object).where(column.notna(), "")
    # Parquet cells may hold lists and records, which count as text.
    return pd.Series(
        [str(cell).strip() if isinstance(cell, str | list | dict | np.ndarray) else cell for cell in cells],
        dtype=object,
    )


def _date_position(names: list[str], columns: list["pd.Series[Any]"], origin: str) -> int:
    for named in (True, False):
        for position, (name, column) in enumerate(zip(names, columns, strict=True)):
            if named and not vocabulary.is_date_word(name):
                continue
            if column.dtype.kind == "M" or (
                (named or column.dtype.kind != "f")
                and all(looks_like_date(cell, serials=named) for cell in column.iloc[:3])
            ):
                return position
    raise DataError(f"{origin}: no dates were found. Put them in the index, or in a column named date.")
