"""A path, a folder or a DataFrame to panels."""

import contextlib
import difflib
import gc
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from datafeeds import vocabulary
from datafeeds.errors import DataError
from datafeeds.files import containers, delimited, units
from datafeeds.files.containers import Member
from datafeeds.files.dates import is_year
from datafeeds.files.options import ReadOptions
from datafeeds.files.tables import Table, find_tables, from_frame
from datafeeds.files.values import to_panel
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.text import clean_name, listing

Input = str | os.PathLike[str] | pd.DataFrame | pd.Series
"""A file, a folder of files, or a table in memory."""

IN_MEMORY = "DataFrame"


def describe(item: Input) -> str:
    """How an input is named in messages and in a run's sources."""
    return IN_MEMORY if isinstance(item, pd.DataFrame | pd.Series) else os.fspath(item)


def read(item: Input, options: ReadOptions, messages: MessageLog) -> list[Panel]:
    """The panels in `item`. A folder's unreadable file is a fault under its stem, raised only if used."""
    if isinstance(item, pd.DataFrame | pd.Series):
        return [to_panel(from_frame(item, IN_MEMORY), "asset", options)[0]]
    if not isinstance(item, str | os.PathLike):
        raise DataError(f"Data must be a path or a pandas DataFrame, not {type(item).__name__}.")
    path = existing_path(os.fspath(item))
    if not path.is_dir():
        return _read_file(path, options)
    try:
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise DataError(
            f"{path}: the folder cannot be read ({error.strerror}). Check its permissions."
        ) from None
    files = [entry for entry in entries if containers.is_data_file(entry.name) and not entry.is_dir()]
    if not files:
        raise DataError(
            f"{path}: the folder has no CSV, .xlsx or Parquet file. Name the one that holds the files."
        )
    if folders := [entry for entry in entries if entry.is_dir() and entry.name != "__MACOSX"]:
        messages.warn(
            "Folders inside a folder are not read; name them too if they hold data", *map(str, folders)
        )
    if others := sorted(set(entries) - {*files, *folders}):
        messages.note("Passed over what is not a data file", *map(str, others))
    panels = []
    for file in files:
        try:
            panels += _read_file(file, options)
        except DataError as error:
            panels.append(_unreadable(str(file), containers.stem(file.name), options, error))
    return panels


def _unreadable(origin: str, stem: str, options: ReadOptions, error: DataError) -> Panel:
    return Panel(pd.DataFrame(), options.kind, origin, faults={stem: str(error)})


def existing_path(text: str) -> Path:
    if "://" in text:
        raise DataError(f"{text}: addresses are not fetched. Download the file, and give its path.")
    if not text.strip():
        raise DataError("A path is empty. Name a file or a folder.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path.expanduser raises on a name like ~$book.xlsx.
    nearest: list[str] = []
    try:
        if path.exists():
            return path
        nearest = difflib.get_close_matches(path.name, [entry.name for entry in path.parent.iterdir()], n=1)
    except (OSError, ValueError):
        pass
    remedy = f"Did you mean {path.parent / nearest[0]}?" if nearest else "Check the path."
    raise DataError(f"{text}: no such file or folder. {remedy}")


def _read_file(path: Path, options: ReadOptions) -> list[Panel]:
    return read_member(Member(str(path), containers.stem(path.name), containers.read_bytes(path)), options)


def read_member(file: Member, options: ReadOptions) -> list[Panel]:
    """The panels in a file's bytes. A zip of several files is read like a folder."""
    members = containers.unpack(file)
    if len(members) > 1 and options.table is not None:
        options.heed("table")
        titles = [member.origin.removeprefix(f"{file.origin}/") for member in members]
        members = [members[position] for position in _choose_several(titles, file.origin, options)]
        options = replace(options, table=None)
    panels = []
    for member in members:
        try:
            panels += _read_unpacked(member, options)
        except DataError as error:
            if len(members) == 1:
                raise
            panels.append(_unreadable(member.origin, member.stem, options, error))
    return panels


@contextlib.contextmanager
def _garbage_collector_paused() -> Iterator[None]:
    """Rows form no cycles, and searching millions of them for some would take most of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_garbage_collector_paused()
def _read_unpacked(member: Member, options: ReadOptions) -> list[Panel]:
    if member.content.startswith(b"PAR1"):
        return [to_panel(from_frame(containers.parquet(member), member.origin), member.stem, options)[0]]
    options.heed("table")
    if member.content.startswith(b"PK\x03\x04"):
        return _read_workbook(member, options)
    options.heed("encoding")
    text, guessed = delimited.decode(member.content, options.encoding, member.origin)
    rows, separator = delimited.split(text, member.origin)
    # Semicolons are the separator where 1.234 is a thousand and more.
    tables = find_tables(rows, member.origin, None if separator == ";" else "point")
    if not tables:
        first = next(line.strip() for line in text.splitlines() if line.strip())
        raise DataError(
            f"{member.origin}: no rows with a date and a number were found; the file starts {first[:60]!r}. "
            "It needs a header, a column of dates such as 2024-01-31, and a column of numbers."
        )
    panels = _read_chosen_table(tables, member.stem, options)
    for panel in panels:
        names = [name for name in panel.names if not name.isascii() and name != member.stem]
        if guessed and names:
            panel.messages.warn(
                f"Names were decoded as {guessed}, a guess; if they look wrong, use --encoding", *names
            )
        elif guessed:
            panel.messages.note(f"Text was decoded as {guessed}", member.origin)
    return panels


def _read_workbook(member: Member, options: ReadOptions) -> list[Panel]:
    sheets = containers.sheets(member)
    titles = list(sheets)
    chosen = options.table is not None
    if chosen:
        titles = [titles[position] for position in _choose_several(titles, member.origin, options)]
        options = replace(options, table=None)
    tables_by_sheet = {}
    for title in titles:
        rows = sheets[title]
        width = max(map(len, rows), default=0)
        padded = [(number, row + [""] * (width - len(row))) for number, row in enumerate(rows, start=1)]
        if tables := find_tables(padded, f"{member.origin}, sheet {title}"):
            tables_by_sheet[title] = tables
        elif chosen:
            raise DataError(f"{member.origin}: the sheet {title} has no dates with numbers. Choose another.")
    if not tables_by_sheet:
        raise DataError(
            f"{member.origin}: no sheet has a column of dates with numbers beside it. Check the workbook."
        )
    if options.for_rate and not chosen:
        tables_by_sheet = _rate_sheets(tables_by_sheet) or tables_by_sheet
    if len(tables_by_sheet) == 1:
        return _read_chosen_table(tables_by_sheet.popitem()[1], member.stem, options)
    if chosen:
        return [
            replace(panel, sheet=title)
            for title, tables in tables_by_sheet.items()
            for panel in _read_chosen_table(tables, title, options)
        ]
    return _read_sheets(tables_by_sheet, member.origin, options)


def _rate_sheets(tables_by_sheet: dict[str, list[Table]]) -> dict[str, list[Table]]:
    """The sheets that are named for the risk-free rate, or else those with a column that is."""
    titled = {title: tables for title, tables in tables_by_sheet.items() if vocabulary.is_cash(title)}
    return titled or {
        title: tables
        for title, tables in tables_by_sheet.items()
        if any(map(vocabulary.is_cash, tables[0].names))
    }


def _read_sheets(tables_by_sheet: dict[str, list[Table]], origin: str, options: ReadOptions) -> list[Panel]:
    """A workbook of one asset a sheet is read like a folder. In any other, the user must choose a sheet."""
    panels = []
    errors = []
    one_asset_each = True
    for title, tables in tables_by_sheet.items():
        if len(tables) > 1 or tables[0].beside:
            one_asset_each = False
            continue
        try:
            panel, layout = to_panel(tables[0], title, options)
        except DataError as error:
            errors.append(str(error))
            panels.append(_unreadable(tables[0].origin, title, options, error))
            continue
        panels.append(panel)
        one_asset_each &= layout.name == "single" or panel.names == [title]
    if one_asset_each and len(errors) < len(panels):
        return panels
    if one_asset_each:
        raise DataError(errors[0])
    choose_one = _several_tables_error(list(tables_by_sheet), origin, options)
    raise DataError(" ".join([str(choose_one), *errors[:1]]))


def _read_chosen_table(tables: list[Table], stem: str, options: ReadOptions) -> list[Panel]:
    titles = [table.title or "untitled" for table in tables]
    origin = tables[0].origin
    periodic = [number for number, table in enumerate(tables) if not is_year(table.dates.iloc[0])]
    if options.table is not None:
        chosen = _choose(titles, origin, options)
    elif len(periodic) > 1 and not units.is_french(tables[0].preamble):
        raise _several_tables_error(titles, origin, options)
    else:
        chosen = periodic[0] if periodic else 0
    if chosen not in periodic:
        raise DataError(f"{origin}: the table is annual. Give daily, weekly or monthly data.")
    if units.is_french(tables[0].preamble):
        if options.kind == "prices":
            raise DataError(
                f"{origin}: French's files hold returns, not prices. Pass it as --returns or --factors."
            )
        if chosen > 0 and "return" not in titles[chosen].lower():
            raise DataError(f"{origin}: the table {titles[chosen]!r} does not hold returns. Choose another.")
    panels = _read_side_by_side(tables[chosen], stem, options)
    if len(periodic) > 1:
        panels[0].messages.note(
            f"Used table {chosen + 1} of {len(tables)}, {titles[chosen]!r}; "
            f"{options.flag('table')} picks another",
            origin,
        )
    return panels


def _read_side_by_side(first: Table, stem: str, options: ReadOptions) -> list[Panel]:
    """A panel for `first` and for each table beside it. One of a single asset is named by its title."""
    if not first.beside:
        return [to_panel(first, stem, options)[0]]
    panels = []
    for table in (first, *first.beside):
        panel = to_panel(table, clean_name(table.title), options)[0]
        # Fields such as PX_LAST name no asset, even where each column was taken for one.
        if len(panel.names) == 1 and table.title and vocabulary.field(panel.names[0]):
            panel = panel.renamed({panel.names[0]: clean_name(table.title)})
        if "" in panel.names:
            raise DataError(
                f"{table.origin}: its tables stand side by side, and one has no name. "
                "Write each asset's name above its table."
            )
        panels.append(panel)
    return panels


def _choose_several(titles: list[str], origin: str, options: ReadOptions) -> list[int]:
    """`_choose` for each of the tables that the option lists with commas."""
    wanted = str(options.table).strip().casefold()
    if any(wanted in title.casefold() for title in titles):
        return [_choose(titles, origin, options)]
    return [_choose(titles, origin, replace(options, table=part)) for part in str(options.table).split(",")]


def _choose(titles: list[str], origin: str, options: ReadOptions) -> int:
    """The position of the table that the option names by title, number from 1, or part of a title."""
    wanted = str(options.table).strip().casefold()
    folded = [title.casefold() for title in titles]
    if wanted in folded:
        return folded.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    matches = [number for number, title in enumerate(folded) if wanted in title]
    if len(matches) != 1:
        raise _several_tables_error(
            titles, origin, options, f"{options.table!r} does not name exactly one of its tables"
        )
    return matches[0]


def _several_tables_error(
    titles: list[str], origin: str, options: ReadOptions, cause: str = "it holds several tables"
) -> DataError:
    numbered = listing((f"{number} ({title[:60]})" for number, title in enumerate(titles, start=1)), 12)
    if options.for_rate and options.table is None:
        # Beside --factors, the option chooses the factors' table and not the rate's.
        return DataError(
            f"{origin}: {cause}: {numbered}. Keep the rate in a sheet named RF or in a file of its own; "
            "or, with no --factors, choose it with --factor-table."
        )
    return DataError(f"{origin}: {cause}. Choose one with {options.flag('table')}: {numbered}.")
