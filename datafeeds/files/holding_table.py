"""Finding the table of holdings in a file, and its columns of names and of amounts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from datafeeds.arguments import find
from datafeeds.errors import DataError
from datafeeds.files import containers, delimited, holding_words, reader
from datafeeds.files.delimited import Row
from datafeeds.files.headers import cell_at, filled
from datafeeds.files.numbers import is_number
from datafeeds.files.options import ReadOptions
from datafeeds.text import clean_name, listing, unknown

NAME_THE_UNIT = "Head the column weight, percent or value, or pass --holdings-unit with one of those."


class HoldingTable(NamedTuple):
    """The rows under a header, less the empty ones."""

    origin: str
    headings: list[str]
    """Empty if it has no header."""
    body: list[Row]
    separator: str = ""


class Assets:
    """The data's assets, as a table may spell them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names, self._folded = list(names), {name.casefold() for name in names}

    def named(self, cell: object) -> str | None:
        """The asset in a cell, in any letter case."""
        name = cell_text(cell)
        return find(name, self.names) if name.casefold() in self._folded else None


def cell_text(cell: object) -> str:
    """A workbook holds a code such as 7203 as a number."""
    return clean_name(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))


def find_table(path: str, assets: Assets, options: ReadOptions, column: str | None) -> HoldingTable:
    """The file's one table of holdings. A workbook may have other sheets beside it."""
    tables = [table for table in _tables(path, assets, options, column) if table.body or table.headings]
    with_assets = [
        table for table in tables if any(assets.named(cell) for _, row in table.body for cell in row)
    ]
    candidates = with_assets or tables
    candidates = [table for table in candidates if _names_an_amount(table.headings, column)] or candidates
    if not candidates:
        raise DataError(
            f"{path}: no table of holdings was found. Write one with the columns asset and weight."
        )
    if len(candidates) > 1:
        places = listing(table.origin for table in candidates)
        raise DataError(f"There are several tables of holdings: {places}. Save the one to use by itself.")
    if not candidates[0].body:
        raise DataError(f"{path}: the table has no rows. To start from cash, give --capital alone.")
    return candidates[0]


def _tables(path: str, assets: Assets, options: ReadOptions, column: str | None) -> Iterator[HoldingTable]:
    file = reader.existing_path(path)
    whole = containers.Member(str(file), containers.stem(file.name), containers.read_bytes(file))
    for member in containers.unpack(whole):
        if member.content.startswith(b"PAR1"):
            frame = containers.parquet(member)
            frame = frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index()
            cells: list[list[object]] = [list(frame.columns)]
            cells += frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
            yield _with_header(member.origin, list(enumerate(cells)), assets, column)
        elif member.content.startswith(b"PK\x03\x04"):
            for title, cells in containers.sheets(member).items():
                yield _with_header(
                    f"{member.origin}, sheet {title}", list(enumerate(cells, 1)), assets, column
                )
        else:
            text, _ = delimited.decode(member.content, options.encoding, member.origin)
            rows, separator = delimited.split(
                text,
                member.origin,
                is_key=lambda cell: bool(assets.named(cell) or holding_words.unit_of(str(cell))),
            )
            yield _with_header(member.origin, rows, assets, column)._replace(separator=separator)


def _with_header(origin: str, rows: list[Row], assets: Assets, column: str | None) -> HoldingTable:
    """The header is the last row of words above the first asset. Titles and summaries may come before it."""
    rows = [(number, row) for number, row in rows if filled(row)]
    numeric = [place for place, (_, row) in enumerate(rows) if any(map(is_number, filled(row)))]
    with_asset = (place for place in numeric if any(map(assets.named, rows[place][1])))
    first = next(with_asset, numeric[-1] if numeric else len(rows))
    has_number = set(numeric)
    wordy = [place for place in range(first) if place not in has_number and len(rows[place][1]) > 1]
    known = [place for place in wordy if _names_an_amount(rows[place][1], column)]
    named_twice = [place for place in wordy if len(filled(rows[place][1])) > 1]
    if not (known or named_twice):
        return HoldingTable(origin, [], rows[numeric[0] :] if numeric else [])
    last = rows[(known or named_twice)[-1]][1]
    place = next(place for place in wordy if rows[place][1] == last)  # each account may repeat it
    body = [(number, row) for number, row in rows[place + 1 :] if row != last]
    return HoldingTable(origin, [cell_text(cell) for cell in last], body)


def _names_an_amount(headings: Sequence[object], column: str | None) -> bool:
    names = [cell_text(cell) for cell in headings]
    return any(map(holding_words.unit_of, names)) or (column is not None and find(column, names) is not None)


def find_name_column(table: HoldingTable, assets: Assets) -> int:
    """The column that names most of the data's assets, or else the first that is headed as one."""
    matches = Counter(place for _, row in table.body for place, cell in enumerate(row) if assets.named(cell))
    headed = (place for place, heading in enumerate(table.headings) if holding_words.names_assets(heading))
    return max(sorted(matches), key=matches.__getitem__) if matches else next(headed, 0)


def find_amount_column(table: HoldingTable, name_column: int, column: str | None, unit: str | None) -> int:
    """The column that the user named, or the only one that is headed as a holding, or else has numbers."""
    headings = table.headings
    if column is not None:
        name = find(column, headings)
        if name is None:
            raise DataError(f"{table.origin}: {unknown('--holdings-column', column, filter(None, headings))}")
        return headings.index(name)
    units = {
        place: holding_words.unit_of(heading)
        for place, heading in enumerate(headings)
        if place != name_column
    }
    # Money comes first, since a broker's percentages are rounded.
    preferred = [("value",), ("amount",), ("weight", "percent")]
    if unit in ("weight", "percent"):
        preferred = [("weight", "percent")]
    elif "shares" not in units.values():
        preferred = [("value",), ("weight", "percent"), ("amount",)]
    for kinds in preferred:
        if places := [place for place, kind in units.items() if kind in kinds]:
            break
    else:
        with_numbers = {place for _, row in table.body for place, cell in enumerate(row) if is_number(cell)}
        places = sorted(with_numbers - {name_column})
        if "shares" in units.values():
            raise counts_shares(table.origin)
    if not places:
        raise DataError(f"{table.origin}: no column holds numbers. Write the columns asset and weight.")
    if len(places) > 1 and not headings:
        raise DataError(f"{table.origin}: it has no header and several columns of numbers. {NAME_THE_UNIT}")
    if len(places) > 1:
        names = listing(repr(cell_at(headings, place)) for place in places)
        raise DataError(
            f"{table.origin}: it is not clear which of {names} is held. Name one with --holdings-column."
        )
    return places[0]


def counts_shares(origin: str) -> DataError:
    """The refusal of a table that gives only numbers of shares."""
    return DataError(
        f"{origin}: it counts shares, and the data has returns and no prices to value them at. Add a column "
        "headed value, with shares times price. If it has one, name it with --holdings-column."
    )
