"""One raw table to one `Panel`: parse the chosen columns and check every row."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import periods, size_limits, vocabulary
from datafeeds.errors import DataError
from datafeeds.files import bad_prices, units
from datafeeds.files.dates import parse_dates
from datafeeds.files.layouts import Layout, find_layout
from datafeeds.files.numbers import (
    CURRENCY_CODES,
    Floats,
    Numbers,
    Percentage,
    decimal_mark,
    is_blank,
    parse_numbers,
)
from datafeeds.files.options import ReadOptions
from datafeeds.files.tables import Table
from datafeeds.frames import NUMBER_KINDS, extent, first_to_last
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.vocabulary import key

_CRSP_PRICES = ("prc", "dlyprc", "mthprc")
_CRSP_RETURNS = ("ret", "retx", "dlyret", "mthret")
_CRSP_MISSING = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
# Compustat's prices as traded, each with its factors for splits and for dividends.
_COMPUSTAT = {"prccd": ("ajexdi", "trfd"), "prccm": ("ajexm", "trfm")}
_DAYS_IN_LEAP_YEAR = 366
# One asset's export has a dozen columns at most, with its open, high, low and close among the first six.
_BAR_WIDTH, _MAX_EXPORT_COLUMNS, _LEADING_COLUMNS = 4, 12, 6
_LEAST_BARS = 20
# The high and the low bound nearly every row; real files have a few bad bars.
_BOUNDED_SHARE = 0.98
# The open and the close change places about every other day. Two assets' prices seldom do.
_CROSSING_SHARE = 0.3
_LOG_RETURNS = re.compile(r"\b(?:log|ln|logarithmic)[ _.-]?ret|_log_?ret", re.IGNORECASE)


def to_panel(table: Table, stem: str, options: ReadOptions) -> tuple[Panel, Layout]:
    """The table's assets. One with a bad cell is kept as a fault, to be raised only if it is used."""
    messages = MessageLog()
    dates = parse_dates(table.dates, table.origin, options, messages)
    layout = find_layout(table, dates, stem, options, messages)
    used = [table.body[column] for column in layout.columns.values()]
    others = (table.body[column] for column in table.body.columns)
    mark = decimal_mark(used, others, options.decimal, table.usual_mark, table.origin)
    if mark == "comma":
        messages.note("Numbers were read with a decimal comma", table.origin)
    if options.decimal not in (None, mark):
        messages.warn(
            f"Numbers that cannot have a decimal {options.decimal} were read with a {mark}", table.origin
        )
    if table.skipped:
        messages.warn(
            "Last rows with numbers but no date were left out", f"{table.origin} (row {table.skipped[0]})"
        )

    asset_cells = _asset_cells(layout)
    size_limits.check_cells(len(asset_cells) * dates.nunique(), table.origin)
    columns: dict[str, pd.Series[float]] = {}
    faults: dict[str, str] = {}
    currencies: dict[str, str] = {}
    already_decimal: set[str] = set()
    places = {}
    for name, (column, rows) in asset_cells.items():
        asset_table, asset_dates = table, dates
        if rows is not None:
            asset_table = replace(table, body=table.body.iloc[rows], dates=table.dates.iloc[rows])
            asset_dates = dates[rows]
        places[name] = functools.partial(_place, asset_table, asset_dates)
        try:
            numbers = _numbers(asset_table, column, name, layout, mark, options, messages)
            series = _by_date(numbers.values, asset_dates, asset_table, name, messages)
            if options.kind == "prices" and not options.is_rate(name):
                series = bad_prices.settle(series, places[name], options, messages)
            columns[name] = series
        except DataError as error:
            faults[name] = str(error)
            continue
        if numbers.known_unit:
            already_decimal.add(name)
        asset_currencies = numbers.currencies or _stated_currencies(asset_table, column, layout)
        if len(asset_currencies) > 1:
            messages.warn(
                "Prices change currency, and nothing is converted",
                f"{name} ({', '.join(asset_currencies)})",
                about=[name],
            )
        elif asset_currencies:
            currencies[name] = asset_currencies[0]

    index = dates.unique().sort_values()
    values = pd.DataFrame(columns, index=index, dtype=float)
    absent = None
    if layout.name == "long":
        absent = pd.DataFrame(
            {name: ~index.isin(series.index) for name, series in columns.items()}, index=index
        )
    in_percent = frozenset(already_decimal)
    if options.kind == "returns":
        values, in_percent = units.to_decimal(
            values, already_decimal, table.preamble, table.origin, options, messages
        )
        faults |= _impossible_losses(values, in_percent, places, options)
    elif layout.name == "wide" and options.layout is None:
        _refuse_open_high_low_close(values, table.origin)
    values = _without_empty_rows(values, options)
    leaps = np.flatnonzero(periods.steps(values.index) > _DAYS_IN_LEAP_YEAR)
    if len(leaps):
        leap = values.iloc[leaps[0] : leaps[0] + 2]
        messages.warn(
            "Dates leap by more than a year; look for a mistyped one", f"{table.origin} ({extent(leap)})"
        )
    if len(values):
        messages.note(f"Read {options.kind}", f"{table.origin} ({values.shape[1]} series, {extent(values)})")
    _heed_options(table, used, values.index, options)
    panel = Panel(
        values,
        options.kind,
        table.origin,
        units.vintage(table.preamble),
        options.dated,
        None if absent is None else absent.loc[values.index],
        currencies,
        faults,
        table.preamble,
        messages,
        in_percent=in_percent,
    )
    return panel, layout


def _heed_options(table: Table, columns: list[pd.Series], dates: pd.Index, options: ReadOptions) -> None:
    """Record which options such a table has a use for."""
    if table.dates.dtype.kind != "M":
        options.heed("date_order")
    if any(column.dtype.kind not in NUMBER_KINDS for column in columns):
        options.heed("decimal")
    if len(dates) < 2 or periods.frequency_of_step(periods.typical_step(dates)) != "daily":
        options.heed("dated")
    if options.kind == "returns":
        options.heed("units")
    if options.column is not None or options.layout is not None:
        # Only the assets' options have these, and the factors' tables must not answer for them.
        options.heed("column", "layout")


def _asset_cells(layout: Layout) -> dict[str, tuple[int, Any]]:
    """Each asset's column, and its row positions unless it has them all."""
    if layout.row_assets is None:
        return {name: (column, None) for name, column in layout.columns.items()}
    (column,) = layout.columns.values()
    groups = layout.row_assets.groupby(layout.row_assets, sort=False).indices
    return {name: (column, groups[name]) for name in layout.row_assets.unique()}


def _numbers(
    table: Table,
    column: int,
    name: str,
    layout: Layout,
    mark: str,
    options: ReadOptions,
    messages: MessageLog,
) -> Numbers:
    heading, cells = table.names[column], table.body[column]
    crsp = layout.name != "wide" and key(heading) in _CRSP_PRICES + _CRSP_RETURNS
    numbers = parse_numbers(cells, heading or name, mark, table.origin, crsp=crsp)
    values = numbers.values

    def read_column(wanted: str) -> Floats | None:
        """The numbers of the table's column whose heading has the key `wanted`, if there is one."""
        for position, other_heading in enumerate(table.names):
            if key(other_heading) == wanted:
                return parse_numbers(table.body[position], wanted, mark, table.origin, crsp=True).values
        return None

    if options.kind == "returns":
        if _LOG_RETURNS.search(heading):
            raise DataError(f"{table.origin}: {heading!r} holds log returns. Convert them with exp(r) - 1.")
        if _LOG_RETURNS.search(table.preamble) and not any(map(_LOG_RETURNS.search, table.names)):
            raise DataError(
                f"{table.origin}: the text above the table speaks of log returns. Convert them with "
                "exp(r) - 1, and remove that text."
            )
        if cells.dtype.kind == "O" and Percentage in set(map(type, cells.to_numpy())):
            numbers = replace(numbers, known_unit=True)
        codes = units.MISSING_CODES + (_CRSP_MISSING if crsp and options.units != "percent" else ())
        values = _without_codes(values, codes, table, messages)
        if numbers.known_unit:
            values[np.isin(values, np.divide(units.MISSING_CODES, 100))] = np.nan
        elif re.search(r"%|\bin percent\b|\(percent\)", heading, re.IGNORECASE) and options.units is None:
            if options.for_factors or np.isin(values, units.DOUBTFUL_CODES).sum() > 1:
                values = _without_codes(values, units.DOUBTFUL_CODES, table, messages)
            return Numbers(values / 100, known_unit=True)
        delisting = read_column("dlret") if crsp else None
        if delisting is not None and options.units != "percent":
            values = np.where(delisting >= -1, (1 + np.nan_to_num(values)) * (1 + delisting) - 1, values)
            messages.note("Delisting returns (DLRET) were compounded in", table.origin)
        from_crsp = crsp and options.units is None and "permno" in map(key, table.names)
        return replace(numbers, values=values, known_unit=numbers.known_unit or from_crsp)

    if numbers.known_unit and not options.is_rate(name):
        raise DataError(
            f"{table.origin}: {heading!r} has percent signs, so it holds no prices. Use --returns."
        )
    if crsp:
        # CRSP marks a bid-ask midpoint with a minus sign, and no price at all with zero.
        values = np.where(values == 0, np.nan, np.abs(values))
        if (adjustment := read_column("cfacpr")) is not None:
            values = values / np.where(adjustment > 0, adjustment, np.nan)
        lacks = "dividends" if adjustment is not None else "dividends and splits"
        messages.warn(f"CRSP prices are not adjusted for {lacks}; prefer RET, with --returns", table.origin)
    if layout.name != "wide" and key(heading) in _COMPUSTAT:
        split_factor, dividend_factor = _COMPUSTAT[key(heading)]
        for word, power in ((split_factor, -1), (dividend_factor, 1)):
            factor = read_column(word)
            if factor is None or np.isnan(factor).all():
                messages.warn(f"Compustat prices lack their adjustment {word.upper()}", name, about=[name])
            else:
                values = values * np.where(factor > 0, factor, np.nan) ** power
                messages.note(f"Compustat prices were adjusted with {word.upper()}", table.origin)
    return replace(
        numbers, values=_without_codes(values, units.MISSING_CODES + units.DOUBTFUL_CODES, table, messages)
    )


def _without_codes(values: Floats, codes: tuple[float, ...], table: Table, messages: MessageLog) -> Floats:
    coded = np.isin(values, codes)
    if coded.any():
        messages.note(units.CODES_NOTE, table.origin)
    return np.where(coded, np.nan, values)


def _place(table: Table, dates: pd.DatetimeIndex, date: pd.Timestamp) -> str:
    return f"{table.origin}, row {table.body.index[int((dates == date).argmax())]}"


def _by_date(
    values: Floats, dates: pd.DatetimeIndex, table: Table, name: str, messages: MessageLog
) -> "pd.Series[float]":
    """One value a date. A repeated date is allowed only if it repeats the value."""
    series = pd.Series(values, index=dates, name=name)
    if not dates.has_duplicates:
        return series
    groups = series.groupby(level=0)
    first = groups.transform("first").to_numpy()
    if (conflict := (values != first) & ~np.isnan(values)).any():
        later = int(conflict.argmax())
        earlier = int(((dates == dates[later]) & (values == first)).argmax())
        intraday = str(table.dates.iloc[earlier]) != str(table.dates.iloc[later])
        raise DataError(
            f"{table.origin}, rows {table.body.index[earlier]} and {table.body.index[later]}: "
            "the duplicate date "
            f"{dates[later].date()} has two values for {name}, "
            f"{values[earlier]:.10g} and {values[later]:.10g}. "
            + (
                "Intraday data cannot be used: keep each day's close."
                if intraday
                else "Remove the wrong row."
            )
        )
    messages.note("Rows that repeat a date and its value were read once", table.origin)
    return groups.first()


def _stated_currencies(table: Table, column: int, layout: Layout) -> tuple[str, ...]:
    match = re.search(r"[(\[]([A-Za-z]{3})[)\]]$", table.names[column])
    if match and match[1].upper() in CURRENCY_CODES:
        return (match[1],)
    for position, name in enumerate(table.names if layout.name in ("single", "long") else ()):
        if key(name) in vocabulary.CURRENCY:
            return tuple(str(cell) for cell in table.body[position].unique() if not is_blank(cell))
    return ()


def _impossible_losses(
    values: pd.DataFrame,
    in_percent: frozenset[str],
    places: Mapping[str, Callable[[pd.Timestamp], str]],
    options: ReadOptions,
) -> dict[str, str]:
    faults = {}
    for name in values.columns[(values < -1).any()]:
        if options.for_rate or options.is_rate(name):
            continue
        date = values.index[values[name] < -1][0]
        remedy = "Correct it, or leave it blank if it stands for no value"
        if name not in in_percent and units.could_be_percent(values.where(values >= -1)):
            remedy += f"; if the whole file is in percent, say {options.flag('units')} percent"
        faults[name] = (
            f"{places[name](date)}: {name} has a return of {values[name].loc[date]:.0%}, a loss of more than "
            f"100%. {remedy}."
        )
    return faults


def _refuse_open_high_low_close(values: pd.DataFrame, origin: str) -> None:
    """Catch open, high, low and close under names that are not known, which would pass for four assets."""
    rows = values.iloc[:, :_LEADING_COLUMNS].dropna()
    if not _BAR_WIDTH <= values.shape[1] <= _MAX_EXPORT_COLUMNS or len(rows) < _LEAST_BARS:
        return
    for start in range(rows.shape[1] - _BAR_WIDTH + 1):
        candidates = rows.iloc[:, start : start + _BAR_WIDTH]
        bars = candidates.to_numpy()
        is_high = (bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > _BOUNDED_SHARE
        is_low = (bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > _BOUNDED_SHARE
        if np.count_nonzero(is_high) != 1 or np.count_nonzero(is_low) != 1:
            continue
        open_and_close = bars[:, ~is_high & ~is_low]
        fell = open_and_close[:, 0] > open_and_close[:, 1]
        changed_places = fell[1:] != fell[:-1]
        if changed_places.mean() > _CROSSING_SHARE:
            raise DataError(
                f"{origin}: the columns {', '.join(candidates.columns)} move like one asset's "
                "open, "
                "high, low and close. Name the close with --column, or use --layout wide if they are assets."
            )


def _without_empty_rows(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Drop the empty rows that are no gap: at either end, on days off, and between daily prices."""
    filled = values.notna().any(axis=1)
    values = values[first_to_last(filled)]
    if len(values) < 2 or periods.frequency_of_step(periods.typical_step(values.index)) != "daily":
        return values
    empty = pd.DatetimeIndex(values.index[values.isna().all(axis=1)])
    return values.drop(empty if options.kind == "prices" else empty[periods.days_off(empty)])
