"""Decide which columns of a table hold which asset's numbers."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.files import vocabulary
from datafeeds.files.dates import looks_like_date
from datafeeds.files.numbers import is_blank, is_number, is_text
from datafeeds.files.options import ReadOptions
from datafeeds.files.tables import Table
from datafeeds.files.vocabulary import VALUE_FIELDS, field, key, may_be_ticker
from datafeeds.message_log import MessageLog
from datafeeds.text import clean_name, listing, unknown

# Listed stocks whose tickers are also the names of fields.
_FIELD_TICKERS = ("open", "low")
_DATE_PARTS = ("year", "quarter", "month", "week", "day", "weekday")


@dataclass(frozen=True)
class Layout:
    """Where a table keeps its assets."""

    name: str
    """`wide`, `single`, `long` or `grouped` (several fields for each of several tickers)."""
    columns: dict[str, int]
    """Each asset's column. A long table has one entry, under its value column's name."""
    owners: "pd.Series[str] | None" = None
    """(rows,) each row's asset, in a long table."""


def find_layout(
    table: Table, dates: pd.DatetimeIndex, stem: str, options: ReadOptions, messages: MessageLog
) -> Layout:
    """The layout that `options` name, or else the only one that fits the header."""
    columns = [column for column in range(len(table.names)) if not _is_scaffolding(table, column, dates)]
    if options.layout in (None, "long") and table.tickers is None:
        if found := _owners(table, columns, dates):
            owners, used = found
            rest = [column for column in columns if column not in used]
            if owners.nunique() > 1 or _is_single(table, rest, options):
                column = _value_column(table, table.names, rest, options, messages)
                return Layout("long", {table.names[column]: column}, owners)
        elif options.layout == "long":
            raise DataError(f"{table.origin}: no column names each row's asset. Head that column 'ticker'.")
    if options.layout != "wide" and (grouped := _grouped(table, columns, options, messages)):
        return Layout("grouped", grouped)
    if options.layout == "single" or (options.layout is None and _is_single(table, columns, options)):
        return Layout("single", {stem: _value_column(table, table.names, columns, options, messages)})
    if options.column is not None:
        messages.warn("--column was not used where each column is an asset", table.origin)
    if options.layout is None and not options.for_factors and (volumes := _volumes(table, columns)):
        messages.warn("Columns of trading volume were left out", *(table.names[column] for column in volumes))
        columns = [column for column in columns if column not in volumes]
    return Layout("wide", _wide(table, columns, messages))


def _volumes(table: Table, columns: list[int]) -> list[int]:
    return [
        column
        for column in columns
        if (field(table.names[column]) == "volume" and not may_be_ticker(table.names[column]))
        or any(
            key(word).startswith("volum") and field(word) for word in re.split(r"[\W_]+", table.names[column])
        )
    ]


def _is_scaffolding(table: Table, column: int, dates: pd.DatetimeIndex) -> bool:
    """Whether a column is only padding, row numbers, or a part of the date."""
    name = table.names[column].lower()
    unnamed = not name or name.startswith("unnamed: ")
    if not unnamed and name not in (*_DATE_PARTS, "index", "level_0", "x", "id", "#", "no", "nr", "row"):
        return False
    cells = table.body[column]
    if all(map(is_blank, cells)):
        return unnamed
    if len(table.names) == 1 or not all(str(cell).isdecimal() and len(str(cell)) < 10 for cell in cells):
        return False
    numbers = np.array([int(cell) for cell in cells])
    if name in ("year", "month", "day"):
        return bool(np.all(numbers == getattr(dates, name)))
    if name in _DATE_PARTS:
        return bool(numbers.max() <= 53)
    return unnamed or (dates.is_unique and bool(np.all(np.abs(np.diff(numbers)) == 1)))


def _labels(table: Table, column: int) -> "pd.Series[str]":
    """A column as names. Only an empty cell is missing here: NA is a ticker."""
    cells = table.body[column]
    return cells.map({cell: _label(cell) for cell in cells.unique()}).fillna("").astype(str)


def _label(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return clean_name(str(cell))


def _is_code(table: Table, column: int) -> bool:
    """Whether a column holds whole numbers that recur, as identifiers do."""
    labels = _labels(table, column)
    return (
        field(table.names[column]) is None
        and 2 * labels.nunique() <= len(labels)
        and all(map(str.isdecimal, labels))
    )


def _owners(
    table: Table, columns: list[int], dates: pd.DatetimeIndex
) -> "tuple[pd.Series[str], list[int]] | None":
    """Each row's asset and the columns that say so, if the table has such a column."""
    keys = {
        key(table.names[column]): column for column in reversed(columns) if table.names[column].isprintable()
    }
    stable = next((keys[word] for word in vocabulary.STABLE_IDS if word in keys), None)
    # ID and CODE may be tickers at the head of a column of prices.
    repeats = 2 * dates.nunique() <= len(dates) + 1
    named = [
        keys[word]
        for word in vocabulary.IDS
        if word in keys
        and (word in ("ticker", "symbol") or repeats or not is_number(_labels(table, keys[word]).max() or 0))
    ]
    if repeats and len(named) > 1 and key(table.names[named[0]]) not in ("ticker", "symbol"):
        # A code that is the same in every row is an exchange's or a country's.
        named.sort(key=lambda column: table.body[column].nunique() == 1)
    if stable is None and not named and dates.has_duplicates:
        named = [
            column
            for column in columns
            if (is_text(table.body[column]) or (repeats and _is_code(table, column)))
            and not pd.MultiIndex.from_arrays([dates, _labels(table, column)]).has_duplicates
        ][:1]
    if stable is None and not named:
        return None
    column = named[0] if stable is None else stable
    owners = _labels(table, column)
    if (owners == "").any():
        raise DataError(
            f"{table.origin}, row {(owners == '').idxmax()}: {table.names[column]!r} is empty. "
            "Name the asset in every row."
        )
    if fields := [name for name in owners.unique() if field(name) in ("close", "adjusted")]:
        raise DataError(
            f"{table.origin}: the column {table.names[column]!r} names fields such as {fields[0]!r}, "
            "not assets. "
            "Keep only the rows of one field, with a column of tickers."
        )
    if stable is not None and named:
        # Tickers change and are reused, so the permanent number decides and the latest ticker only names.
        tickers = _labels(table, named[0]).iloc[np.argsort(dates, kind="stable")]
        latest = tickers[tickers != ""].groupby(owners).last()
        latest = latest.where(~latest.duplicated(keep=False), latest + "." + latest.index)
        owners = owners.map(latest).fillna(owners)
    return owners, [column, *named]


def _numeric(table: Table, columns: list[int]) -> list[int]:
    return [column for column in columns if not is_text(table.body[column])]


def _is_single(table: Table, columns: list[int], options: ReadOptions) -> bool:
    """Whether the columns are one asset's fields rather than several assets."""
    names = [table.names[column] for column in _numeric(table, columns)]
    if options.for_factors:
        return names == [""]
    if options.column is not None and any(name.casefold() == options.column.casefold() for name in names):
        return True
    known = {name: meaning for name in names if (meaning := field(name))}
    values = [name for name, meaning in known.items() if meaning in VALUE_FIELDS[options.kind]]
    firm = [name for name in known if not may_be_ticker(name)]
    if len(names) == 1:
        return bool(values or firm) or vocabulary.is_nameless(names[0])
    if {"high", "low"} <= set(known.values()) and (firm or len(known) == len(names)):
        return True
    if firm and len(known) >= 2 and (set(firm) & set(values) or 2 * len(known) > len(names)):
        return True
    telling = [name for name in known if name not in values and key(name) not in _FIELD_TICKERS]
    if len(known) == len(names) and ((values and telling) or {"bid", "ask"} <= set(map(key, names))):
        return True
    if doubtful := [name for name in firm if name in values or known[name] in ("adjusted", "close")]:
        raise DataError(
            f"{table.origin}: the columns ({listing(names)}) may be one asset's fields or several assets. "
            f"Use --column {doubtful[0]!r} for one asset, or --layout wide for one asset a column."
        )
    return False


def _value_column(
    table: Table, names: list[str], columns: list[int], options: ReadOptions, messages: MessageLog
) -> int:
    """The column of one asset's `columns` that holds its price or return."""
    if options.column is not None:
        best = [column for column in columns if names[column].casefold() == options.column.casefold()]
        if not best:
            raise DataError(
                f"{table.origin}: {unknown('--column', options.column, (names[c] for c in columns))}"
            )
    else:
        ranked = [
            [c for c in columns if field(names[c]) == meaning] for meaning in VALUE_FIELDS[options.kind]
        ]
        filled = [[c for c in rank if not all(map(is_blank, table.body[c]))] for rank in ranked]
        best = next((rank for rank in filled + ranked if rank), [])
        if best and field(names[best[0]]) in ("close", "price"):
            best += [column for column in columns if vocabulary.may_be_adjusted(names[column])]
        if not best:
            best = [column for column in _numeric(table, columns) if len(columns) == 1 or names[column]]
            best = best if len(best) == 1 and field(names[best[0]]) is None else []
    if len(best) != 1:
        other = "returns" if options.kind == "prices" else "prices"
        hint = (
            f", or pass the file as --{other}"
            if any(field(names[c]) in VALUE_FIELDS[other] for c in columns)
            else ""
        )
        raise DataError(
            f"{table.origin}: it is not clear which column holds the {options.kind}. "
            f"Name one of {listing((names[column] for column in best or columns), 12)} with --column{hint}."
        )
    name = names[best[0]]
    if options.kind == "prices" and field(name) != "adjusted":
        messages.note(
            f"Used the column {name!r}, which may not be adjusted for dividends and splits", table.origin
        )
        rivals = [names[column] for column in columns if vocabulary.may_be_close(names[column])]
        if rivals and options.column is None:
            messages.warn(f"Used {name!r} and not {rivals[0]!r}; --column chooses between them", table.origin)
    else:
        messages.note(f"Used the column {name!r}", table.origin)
    return best[0]


def _grouped(
    table: Table, columns: list[int], options: ReadOptions, messages: MessageLog
) -> dict[str, int] | None:
    """One column a ticker, from a header of fields and tickers: in two rows, or joined as in AAPL.Close."""
    names, tickers = list(table.names), table.tickers
    if tickers is None:
        if options.for_factors or any(field(names[c]) and not may_be_ticker(names[c]) for c in columns):
            return None
        tickers = [""] * len(names)
        for column in columns:
            if (pair := _split(names[column])) is None:
                return None
            names[column], tickers[column] = pair
        if all(may_be_ticker(names[column]) for column in columns):
            return None
    groups = defaultdict(list)
    for column in columns:
        groups[tickers[column]].append(column)
    return {
        ticker: _value_column(table, names, group, options, messages)
        for ticker, group in groups.items()
        if ticker
    }


def _split(name: str) -> tuple[str, str] | None:
    """The field and the ticker in a name like `AAPL.Adjusted`, `Adj Close_AAPL` or `('Close', 'AAPL')`."""
    text = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", name)
    pairs = []
    for gap in re.finditer(r"[ _.:|]+", text):
        left, right = text[: gap.start()], text[gap.end() :]
        pairs += [pair for pair in ((left, right), (right, left)) if pair[1] and field(pair[0])]
    return max(pairs, key=lambda pair: len(pair[0]), default=None)


def _wide(table: Table, columns: list[int], messages: MessageLog) -> dict[str, int]:
    found: dict[str, int] = {}
    for column in columns:
        name, cells = table.names[column], table.body[column]
        first = next((cell for cell in cells.to_numpy() if not is_blank(cell)), "")
        serials = key(name) in ("date", "dates", "datum")
        # 10.2015 is a month only under a date's heading; elsewhere it is a price.
        dated = looks_like_date(first, serials=serials) and (
            serials or not re.fullmatch(r"\d\d\.\d{4}", str(first))
        )
        filled = cells[cells != ""] if dated else cells.iloc[:0]
        if (
            len(filled)
            and cells.dtype.kind != "f"
            and all(looks_like_date(c, serials=serials) for c in filled.iloc[:20])
        ):
            if list(map(str, filled)) != list(map(str, table.dates[filled.index])):
                raise DataError(
                    f"{table.origin}: the table has a second column of dates, {name!r}, "
                    "that differs from the first. "
                    "Keep one column of dates, or save each asset in a file of its own."
                )
        elif is_text(cells):
            messages.warn(
                "Columns with no numbers were left out", name or f"an unnamed one in {table.origin}"
            )
        elif not name:
            raise DataError(
                f"{table.origin}: a column of numbers has no name. Name it in the header, or remove it."
            )
        elif name in found and not cells.equals(table.body[found[name]]):
            raise DataError(
                f"{table.origin}: two different columns are named {name!r}. Rename or remove one."
            )
        else:
            found[name] = column
    if not found:
        row = listing((repr(str(cell)[:20]) for cell in table.body.iloc[0]), 4) or "only a date"
        raise DataError(
            f"{table.origin}, row {table.body.index[0]}: no column holds numbers; this row has {row}. "
            "Write numbers without letters or footnote marks."
        )
    return found
