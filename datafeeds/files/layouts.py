"""Decide which columns of a table hold which asset's numbers."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds import vocabulary
from datafeeds.errors import DataError
from datafeeds.files.dates import looks_like_date
from datafeeds.files.numbers import is_blank, is_number, is_text
from datafeeds.files.options import ReadOptions
from datafeeds.files.tables import Table
from datafeeds.message_log import MessageLog
from datafeeds.text import clean_name, listing, unknown
from datafeeds.vocabulary import VALUE_FIELDS, field, key, may_be_ticker

# Listed stocks whose tickers are also the names of fields.
_FIELD_TICKERS = ("open", "low")
_DATE_PARTS = ("year", "quarter", "month", "week", "day", "weekday")
_ROW_NUMBER_HEADINGS = ("index", "level_0", "x", "id", "#", "no", "nr", "row")
# No table has a billion rows.
_MAX_ROW_NUMBER_DIGITS = 9
# No quarter, week or weekday has a higher number than a year's last week.
_MAX_WEEK_NUMBER = 53
# A column whose first cells are all dates is a column of dates.
_SAMPLE_CELLS = 20


@dataclass(frozen=True)
class Layout:
    """Where a table keeps its assets."""

    name: str
    """`wide`, `single`, `long` or `grouped` (several fields for each of several tickers)."""
    columns: dict[str, int]
    """Each asset's column. A long table has one entry, under its value column's name."""
    row_assets: "pd.Series[str] | None" = None
    """(rows,) each row's asset, in a long table."""


def find_layout(
    table: Table, dates: pd.DatetimeIndex, stem: str, options: ReadOptions, messages: MessageLog
) -> Layout:
    """The layout that `options` name, or else the only one that fits the header."""
    columns = [column for column in range(len(table.names)) if not _holds_no_data(table, column, dates)]
    if options.layout in (None, "long") and table.tickers is None:
        if labelling := _row_assets(table, columns, dates):
            row_assets, label_columns = labelling
            rest = [column for column in columns if column not in label_columns]
            if row_assets.nunique() > 1 or _is_single(table, rest, options):
                column = _value_column(table, table.names, rest, options, messages)
                return Layout("long", {table.names[column]: column}, row_assets)
        elif options.layout == "long":
            raise DataError(f"{table.origin}: no column names each row's asset. Head that column 'ticker'.")
    if options.layout != "wide" and (grouped := _grouped(table, columns, options, messages)):
        return Layout("grouped", grouped)
    if options.layout == "single" or (options.layout is None and _is_single(table, columns, options)):
        return Layout("single", {stem: _value_column(table, table.names, columns, options, messages)})
    if options.column is not None:
        messages.warn("--column was not used where each column is an asset", table.origin)
    volumes = _volumes(table, columns) if options.layout is None and not options.for_factors else []
    if volumes:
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


def _holds_no_data(table: Table, column: int, dates: pd.DatetimeIndex) -> bool:
    """Whether a column is only padding, row numbers, or a part of the date."""
    name = table.names[column].lower()
    unnamed = not name or name.startswith("unnamed: ")
    if not unnamed and name not in _DATE_PARTS + _ROW_NUMBER_HEADINGS:
        return False
    cells = table.body[column]
    if all(map(is_blank, cells)):
        return unnamed
    if len(table.names) == 1 or not all(
        str(cell).isdecimal() and len(str(cell)) <= _MAX_ROW_NUMBER_DIGITS for cell in cells
    ):
        return False
    numbers = np.array([int(cell) for cell in cells])
    if name in ("year", "month", "day"):
        return bool(np.all(numbers == getattr(dates, name)))
    if name in _DATE_PARTS:
        return bool(numbers.max() <= _MAX_WEEK_NUMBER)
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


def _row_assets(
    table: Table, columns: list[int], dates: pd.DatetimeIndex
) -> "tuple[pd.Series[str], list[int]] | None":
    """Each row's asset and the columns that say so, if the table has such a column."""
    keys = {
        key(table.names[column]): column for column in reversed(columns) if table.names[column].isprintable()
    }
    id_column = next((keys[word] for word in vocabulary.STABLE_IDS if word in keys), None)
    # ID and CODE may be tickers at the head of a column of prices.
    dates_repeat = 2 * dates.nunique() <= len(dates) + 1
    name_columns = [
        keys[word]
        for word in vocabulary.IDS
        if word in keys
        and (
            word in ("ticker", "symbol")
            or dates_repeat
            or not is_number(_labels(table, keys[word]).max() or 0)
        )
    ]
    if (
        dates_repeat
        and len(name_columns) > 1
        and key(table.names[name_columns[0]]) not in ("ticker", "symbol")
    ):
        # A code that is the same in every row is an exchange's or a country's.
        name_columns.sort(key=lambda column: table.body[column].nunique() == 1)
    if id_column is None and not name_columns and dates.has_duplicates:
        name_columns = [
            column
            for column in columns
            if (is_text(table.body[column]) or (dates_repeat and _is_code(table, column)))
            and not pd.MultiIndex.from_arrays([dates, _labels(table, column)]).has_duplicates
        ][:1]
    if id_column is None and not name_columns:
        return None
    column = name_columns[0] if id_column is None else id_column
    row_assets = _labels(table, column)
    if (row_assets == "").any():
        raise DataError(
            f"{table.origin}, row {(row_assets == '').idxmax()}: {table.names[column]!r} is empty. "
            "Name the asset in every row."
        )
    if fields := [name for name in row_assets.unique() if field(name) in ("close", "adjusted")]:
        raise DataError(
            f"{table.origin}: the column {table.names[column]!r} names fields such as {fields[0]!r}, "
            "not assets. "
            "Keep only the rows of one field, with a column of tickers."
        )
    if id_column is not None and name_columns:
        # Tickers change and are reused, so the permanent number decides and the latest ticker only names.
        tickers = _labels(table, name_columns[0]).iloc[np.argsort(dates, kind="stable")]
        latest = tickers[tickers != ""].groupby(row_assets).last()
        latest = latest.where(~latest.duplicated(keep=False), latest + "." + latest.index)
        row_assets = row_assets.map(latest).fillna(row_assets)
    return row_assets, [column, *name_columns]


def _numeric(table: Table, columns: list[int]) -> list[int]:
    return [column for column in columns if not is_text(table.body[column])]


def _is_single(table: Table, columns: list[int], options: ReadOptions) -> bool:
    """Whether the columns are one asset's fields rather than several assets."""
    names = [table.names[column] for column in _numeric(table, columns)]
    if options.for_factors:
        return names == [""]
    if options.column is not None and any(name.casefold() == options.column.casefold() for name in names):
        return True
    meanings = {name: meaning for name in names if (meaning := field(name))}
    value_fields = [name for name, meaning in meanings.items() if meaning in VALUE_FIELDS[options.kind]]
    sure_fields = [name for name in meanings if not may_be_ticker(name)]
    if len(names) == 1:
        return bool(value_fields or sure_fields) or vocabulary.is_nameless(names[0])
    if {"high", "low"} <= set(meanings.values()) and (sure_fields or len(meanings) == len(names)):
        return True
    if (
        sure_fields
        and len(meanings) >= 2
        and (set(sure_fields) & set(value_fields) or 2 * len(meanings) > len(names))
    ):
        return True
    other_fields = [name for name in meanings if name not in value_fields and key(name) not in _FIELD_TICKERS]
    if len(meanings) == len(names) and (
        (value_fields and other_fields) or {"bid", "ask"} <= set(map(key, names))
    ):
        return True
    if doubtful := [
        name for name in sure_fields if name in value_fields or meanings[name] in ("adjusted", "close")
    ]:
        # Where --layout wide would fail too, its error says more.
        _wide(table, columns, MessageLog())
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
            headings = [names[column] for column in columns]
            raise DataError(f"{table.origin}: {unknown('--column', options.column, headings)}")
    else:
        ranked = [
            [column for column in columns if field(names[column]) == meaning]
            for meaning in VALUE_FIELDS[options.kind]
        ]
        filled = [
            [column for column in rank if not all(map(is_blank, table.body[column]))] for rank in ranked
        ]
        best = next((rank for rank in filled + ranked if rank), [])
        if best and field(names[best[0]]) in ("close", "price"):
            best += [column for column in columns if vocabulary.may_be_adjusted(names[column])]
        if not best:
            best = [column for column in _numeric(table, columns) if len(columns) == 1 or names[column]]
            if len(best) != 1 or field(names[best[0]]) is not None:
                best = []
    if len(best) != 1:
        raise _unclear_column_error(
            [names[column] for column in best or _numeric(table, columns)], table, options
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


def _unclear_column_error(headings: list[str], table: Table, options: ReadOptions) -> DataError:
    """Offer only the `headings` that may hold what is wanted: a volume or a change in price never does."""
    other = "returns" if options.kind == "prices" else "prices"
    if options.kind == "prices":
        offered = [name for name in headings if field(name) not in ("return", "volume")]
    else:
        offered = [name for name in headings if field(name) in (None, "return") or "%" in name]
    remedies = [f"name one of {listing(offered, 12)} with --column"] if offered else []
    if any(field(name) in VALUE_FIELDS[other] for name in headings):
        remedies.append(f"pass the file as --{other}")
    remedy = ", or ".join(remedies) or f"give a file that has {options.kind}"
    sentence = remedy[0].upper() + remedy[1:]
    return DataError(f"{table.origin}: it is not clear which column holds the {options.kind}. {sentence}.")


def _grouped(
    table: Table, columns: list[int], options: ReadOptions, messages: MessageLog
) -> dict[str, int] | None:
    """One column a ticker, from a header of fields and tickers: in two rows, or joined as in AAPL.Close."""
    names, tickers = list(table.names), table.tickers
    if tickers is None:
        if options.for_factors or any(
            field(names[column]) and not may_be_ticker(names[column]) for column in columns
        ):
            return None
        tickers = [""] * len(names)
        for column in columns:
            if (pair := _field_and_ticker(names[column])) is None:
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


def _field_and_ticker(name: str) -> tuple[str, str] | None:
    """The field and the ticker in a name like `AAPL.Adjusted`, `Adj Close_AAPL` or `('Close', 'AAPL')`."""
    text = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", name)
    pairs = []
    for gap in re.finditer(r"[ _.:|]+", text):
        left, right = text[: gap.start()], text[gap.end() :]
        pairs += [pair for pair in ((left, right), (right, left)) if pair[1] and field(pair[0])]
    return max(pairs, key=lambda pair: len(pair[0]), default=None)


def _wide(table: Table, columns: list[int], messages: MessageLog) -> dict[str, int]:
    asset_columns: dict[str, int] = {}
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
            and all(looks_like_date(cell, serials=serials) for cell in filled.iloc[:_SAMPLE_CELLS])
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
        elif name in asset_columns and not cells.equals(table.body[asset_columns[name]]):
            raise DataError(
                f"{table.origin}: two different columns are named {name!r}. Rename or remove one."
            )
        else:
            asset_columns[name] = column
    if not asset_columns:
        row = listing((repr(str(cell)[:20]) for cell in table.body.iloc[0]), 4) or "only a date"
        raise DataError(
            f"{table.origin}, row {table.body.index[0]}: no column holds numbers; this row has {row}. "
            "Write numbers without letters or footnote marks."
        )
    return asset_columns
