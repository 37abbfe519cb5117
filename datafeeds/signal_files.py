"""Read signals and membership from files and frames, taking every number as it is written."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from datafeeds import membership, signals, size_limits, vocabulary
from datafeeds.errors import DataError
from datafeeds.files import containers, delimited, reader
from datafeeds.files.dates import is_year, parse_dates
from datafeeds.files.delimited import Row
from datafeeds.files.headers import cell_at, filled
from datafeeds.files.layouts import find_layout
from datafeeds.files.numbers import decimal_mark, is_blank, is_text, parse_numbers
from datafeeds.files.options import ReadOptions
from datafeeds.files.tables import Table, find_tables, from_frame
from datafeeds.frames import NUMBER_KINDS, extent, tidy
from datafeeds.inputs import LoadContext
from datafeeds.market import Source
from datafeeds.membership import SPELL_COLUMNS
from datafeeds.message_log import MessageLog
from datafeeds.text import clean_name, listing
from datafeeds.vocabulary import key

_ASSET_WORDS = (*vocabulary.IDS, *vocabulary.STABLE_IDS, "member", "constituent")
_START_WORDS = ("start", "from", "begin", "added", "joined", "entry", "since")
_END_WORDS = ("end", "ending", "to", "thru", "through", "until", "removed", "left", "exit")
_TRUTH = {"true": "1", "false": "0"}
_QUARTER = re.compile(r"(\d{4})[-: ]?Q([1-4])", re.IGNORECASE)
_YEAR_OR_MONTH = re.compile(r"\d{4}(?:-\d\d?)?")
# Databases close a spell that is still open with a date such as 9999-12-31.
_NEVER = re.compile(r"(?<!\d)[29]999(?:\d{4})?(?!\d)")
# A header is looked for in this many rows from the top.
_LEADING_ROWS = 40


class _Sheet(NamedTuple):
    """One file or sheet of cells, or a frame."""

    origin: str
    title: str
    content: list[Row] | pd.DataFrame
    usual_mark: str | None = "point"


def load_signals(
    given: object, returns: pd.DataFrame, options: ReadOptions, context: LoadContext
) -> dict[str, pd.DataFrame]:
    """Each signal on the rows and assets of `returns`, as it was known when each row closed."""
    closes = context.calendar.closes(returns.index).to_series(index=returns.index)
    aligned = {}
    for name, source in signals.by_name(given).items():
        sheets = _named(list(_sheets(source, "signal", options, context)), name)
        table = signals.tidy_signal(
            name, _dated_numbers(sheets, name, options, context.messages), returns.columns
        )
        context.messages.note("Read signals", f"{name} ({table.shape[1]} series, {extent(table)})")
        signals.check_signal(name, table, returns, closes, context.messages)
        aligned[name] = signals.known_at(table, closes, returns.columns)
    return aligned


def load_members(
    given: object, returns: pd.DataFrame, options: ReadOptions, context: LoadContext
) -> pd.DataFrame:
    """True where an asset of `returns` was a member when the row closed."""
    closes = context.calendar.closes(returns.index).to_series(index=returns.index)
    sheets = _named(list(_sheets(given, "members", options, context)), "members")
    table = membership.tidy_members(_read_members(sheets, options, context.messages), returns.columns)
    membership.check_members(table, returns, closes, context.messages)
    return membership.members_at(table, closes, returns.columns)


def _read_members(sheets: list[_Sheet], options: ReadOptions, messages: MessageLog) -> pd.DataFrame:
    """A table for `membership.tidy_members`: spells, or numbers by date and name."""
    spells = [table for sheet in sheets if (table := _spells(sheet, options, messages)) is not None]
    if len(spells) > 1:
        raise DataError(f"{listing(sheet.origin for sheet in sheets)}: give one table of members.")
    if spells:
        messages.note("Read members", f"{len(spells[0]):,} spells")
        return spells[0]
    advice = "Members are a table with the columns asset, start and end, or 0 and 1 by date and asset."
    try:
        table = _dated_numbers(sheets, "member", options, messages)
    except DataError as error:
        raise DataError(f"{error} {advice}") from None
    messages.note("Read members", f"{table.shape[1]} series, {extent(table)}")
    return table


def _sheets(given: object, role: str, options: ReadOptions, context: LoadContext) -> Iterator[_Sheet]:
    if isinstance(given, pd.Series):
        given = given.to_frame("" if given.name is None else given.name)
    if not isinstance(given, str | os.PathLike | pd.DataFrame):
        raise DataError(f"Data must be a path or a pandas DataFrame, not {type(given).__name__}.")
    context.sources.append(Source(role, reader.describe(given)))
    if isinstance(given, pd.DataFrame):
        yield _Sheet(reader.IN_MEMORY, "", given)
        return
    for path in _files(reader.existing_path(os.fspath(given))):
        file = containers.Member(str(path), containers.stem(path.name), containers.read_bytes(path))
        for member in containers.unpack(file):
            if member.content.startswith(b"PAR1"):
                yield _Sheet(member.origin, member.stem, containers.parquet(member))
            elif member.content.startswith(b"PK\x03\x04"):
                for title, cells in containers.sheets(member).items():
                    width = max(map(len, cells), default=0)
                    rows = [(number, row + [""] * (width - len(row))) for number, row in enumerate(cells, 1)]
                    yield _Sheet(f"{member.origin}, sheet {title}", title, rows)
            else:
                options.heed("encoding")
                text, guessed = delimited.decode(member.content, options.encoding, member.origin)
                if guessed:
                    context.messages.note(f"Text was decoded as {guessed}", member.origin)
                rows, separator = delimited.split(text, member.origin)
                yield _Sheet(member.origin, member.stem, rows, None if separator == ";" else "point")


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    visible = (entry for entry in path.glob("[!.]*") if not entry.is_dir())
    files = sorted(entry for entry in visible if containers.is_data_file(entry.name))
    if not files:
        raise DataError(f"{path}: the folder has no CSV, .xlsx or Parquet file. Name one that has.")
    return files


def _named(sheets: list[_Sheet], name: str) -> list[_Sheet]:
    """The sheets that bear `name`, if any does."""
    return [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()] or sheets


def _dated_numbers(
    sheets: list[_Sheet], name: str, options: ReadOptions, messages: MessageLog
) -> pd.DataFrame:
    frame = sheets[0].content
    if len(sheets) == 1 and isinstance(frame, pd.DataFrame) and _is_plain(frame):
        return tidy(frame.astype("Float64") if "b" in _kinds(frame) else frame, name)
    tables = [(sheet.title, table) for sheet in sheets for table in _tables(sheet)]
    if not tables:
        raise DataError(
            f"{sheets[0].origin}: no rows with a date and a number were found. It needs a header, a column "
            "of dates such as 2024-01-31, and a column for each asset."
        )
    parts = [_numbers(table, name, options, messages) for _, table in tables]
    if len(parts) > 1 and len({tuple(part.columns) for part in parts}) == 1 and parts[0].shape[1] == 1:
        parts = [part.set_axis([title], axis=1) for part, (title, _) in zip(parts, tables, strict=True)]
    joined = pd.concat(parts, axis=1, sort=True)
    if joined.columns.has_duplicates:
        raise DataError(
            f"{joined.columns[joined.columns.duplicated()][0]} is in more than one of the tables in "
            f"{listing(dict.fromkeys(table.origin for _, table in tables), 4)}. Keep one table, or title "
            f"the sheet to use {name!r}."
        )
    return joined


def _kinds(frame: pd.DataFrame) -> set[str]:
    return {dtype.kind for dtype in set(frame.dtypes)}


def _is_plain(frame: pd.DataFrame) -> bool:
    """Whether a frame is wide already, with nothing to parse."""
    index = frame.index
    dated = isinstance(index, pd.PeriodIndex) or (isinstance(index, pd.DatetimeIndex) and index.tz is None)
    wide = index.is_unique and frame.columns.nlevels == 1 and not frame.empty
    return dated and wide and _kinds(frame) <= {*NUMBER_KINDS, "b"}


def _tables(sheet: _Sheet) -> list[Table]:
    if isinstance(sheet.content, pd.DataFrame):
        flags = {column: "Float64" for column, dtype in sheet.content.dtypes.items() if dtype.kind == "b"}
        return [from_frame(sheet.content.astype(flags) if flags else sheet.content, sheet.origin)]
    rows = sheet.content
    # Few files need respelling, and their first rows tell.
    if any(_respelt(cell) != cell for _, cells in rows[1:_LEADING_ROWS] for cell in cells):
        rows = [rows[0], *((number, list(map(_respelt, cells))) for number, cells in rows[1:])]
    tables = find_tables(rows, sheet.origin, sheet.usual_mark)
    return tables or find_tables(_with_year_ends(rows), sheet.origin, sheet.usual_mark)


def _respelt(cell: object) -> object:
    """A quarter as its last month, and true or false as a digit."""
    if quarter := _QUARTER.fullmatch(str(cell)):
        return f"{quarter[1]}-{3 * int(quarter[2]):02}"
    return _TRUTH.get(str(cell).lower(), cell)


def _with_year_ends(rows: list[Row]) -> list[Row]:
    """Years in the first column as their last months."""
    return [
        (number, [f"{cells[0]}-12", *cells[1:]] if cells and is_year(cells[0]) else cells)
        for number, cells in rows
    ]


def _numbers(table: Table, name: str, options: ReadOptions, messages: MessageLog) -> pd.DataFrame:
    """(dates, names) a wide table's columns, or a long one's only number or the one called `name`."""
    options.heed("date_order", "decimal")
    dates = parse_dates(table.dates, table.origin, options, messages)
    numeric = [
        heading
        for column, heading in enumerate(table.names)
        if heading and key(heading) not in _ASSET_WORDS and not is_text(table.body[column])
    ]
    candidates = [heading for heading in numeric if heading.casefold() == name.casefold()] or numeric
    # As with factors, a column called Close or Volume is not taken for a field of one asset.
    as_series = replace(options, for_factors=True, column=candidates[-1] if candidates else None)
    layout = find_layout(table, dates, name, as_series, MessageLog())
    used = [table.body[column] for column in layout.columns.values()]
    others = (table.body[column] for column in table.body.columns)
    mark = decimal_mark(used, others, options.decimal, table.usual_mark, table.origin)
    columns = {
        heading: parse_numbers(table.body[column], heading, mark, table.origin).values
        for heading, column in layout.columns.items()
    }
    if table.skipped:
        place = f"{table.origin} (row {table.skipped[0]})"
        messages.warn("Last rows with numbers but no date were left out", place)
    if layout.row_assets is None:
        return _one_a_key(pd.DataFrame(columns, dates), table)
    labels = layout.row_assets.to_numpy()
    codes = {
        heading
        for column, heading in enumerate(table.names)
        if (table.body[column].astype(str) == labels).all()
    }
    if len(set(candidates) - codes) > 1:
        raise DataError(
            f"{table.origin}: it is not clear which of {listing(candidates, 12)} holds {name!r}. "
            "Name the signal as its column is named, or keep only that column."
        )
    size_limits.check_cells(layout.row_assets.nunique() * dates.nunique(), table.origin)
    long = _one_a_key(pd.DataFrame(columns, pd.MultiIndex.from_arrays([dates, labels])), table)
    return pd.DataFrame(long.iloc[:, 0].unstack())


def _one_a_key(values: pd.DataFrame, table: Table) -> pd.DataFrame:
    """`values`, a row of `table` each, in order. A key may be repeated only with the same values."""
    if values.index.is_unique:
        return values.sort_index()
    groups = values.groupby(level=list(range(values.index.nlevels)))
    conflicts = (values.notna() & (values != groups.transform("first"))).any(axis=1).to_numpy()
    if conflicts.any():
        row = table.body.index[int(conflicts.argmax())]
        raise DataError(
            f"{table.origin}, row {row}: the duplicate date {table.dates[row]} has another value than in an "
            "earlier row. Remove the wrong row."
        )
    return groups.first()


def _spell_columns(header: list[object]) -> list[int] | None:
    """The columns of the asset, the start and the end, if `header` names all three."""
    words = [key(str(cell)).removeprefix("date").removesuffix("date") for cell in header]
    columns = []
    for wanted in (("asset", *_ASSET_WORDS), _START_WORDS, _END_WORDS):
        word = next((word for word in wanted if word in words), None)
        if word is None:
            return None
        columns.append(words.index(word))
    return columns


def _spells(sheet: _Sheet, options: ReadOptions, messages: MessageLog) -> pd.DataFrame | None:
    """The columns asset, start and end; or None if the sheet has no such header."""
    rows = sheet.content
    if isinstance(rows, pd.DataFrame):
        frame = rows if rows.index.name is None else rows.reset_index(allow_duplicates=True)
        if _spell_columns(list(frame.columns)) is None:
            return None
        body = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        rows = list(enumerate([list(frame.columns), *body]))
    for position, (_, header) in enumerate(rows[:_LEADING_ROWS]):
        # In a table of 0 and 1, three tickers may happen to spell such a header.
        has_dates = any(key(str(cell)) == "date" for cell in header)
        if not has_dates and (columns := _spell_columns(header)):
            options.heed("date_order")
            return _read_spells(rows[position:], columns, sheet.origin, options, messages)
    return None


def _read_spells(
    rows: list[Row], columns: list[int], origin: str, options: ReadOptions, messages: MessageLog
) -> pd.DataFrame:
    """`rows` start with their header. A year or a month is left as text, and stands for all its days."""
    header = rows[0][1]
    spells = {}
    for number, cells in rows[1:]:
        if not filled(cells) or cells == header:
            continue
        if filled(cells[len(header) :]):
            raise DataError(
                f"{origin}, row {number}: the row has {len(cells)} cells, and the header has {len(header)}. "
                "Put quotes around cells that contain the separator."
            )
        asset, start, end = (cell_at(cells, column) for column in columns)
        if not str(asset).strip():
            raise DataError(f"{origin}, row {number}: the asset is missing. Name it in every row.")
        name = f"{asset:.15g}" if isinstance(asset, float) else clean_name(str(asset))
        spells[number] = [name, *("" if is_blank(cell) else cell for cell in (start, end))]
    table = pd.DataFrame(list(spells.values()), list(spells), list(SPELL_COLUMNS), dtype=object)
    table["end"] = table["end"].mask(table["end"].astype(str).str.contains(_NEVER), "")
    # Both columns at once, since either may settle the order of day and month.
    cells = pd.concat([table["start"], table["end"]])
    days = cells[[cell != "" and not _YEAR_OR_MONTH.fullmatch(str(cell)) for cell in cells]]
    parsed = dict(zip(days, parse_dates(days, origin, options, messages), strict=True)) if len(days) else {}
    for column in ("start", "end"):
        table[column] = pd.Series([parsed.get(cell, cell) for cell in table[column]], table.index, object)
    return table
