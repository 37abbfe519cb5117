"""One raw table to one `Panel`: parse the chosen columns and check every row."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import periods, size_limits
from datafeeds.errors import DataError
from datafeeds.files import units, vocabulary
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
from datafeeds.files.vocabulary import key
from datafeeds.frames import extent
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel

_CRSP_PRICES = ("prc", "dlyprc", "mthprc")
_CRSP_RETURNS = ("ret", "retx", "dlyret", "mthret")
_CRSP_MISSING = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
# Compustat's prices as traded, each with its factors for splits and for dividends.
_COMPUSTAT = {"prccd": ("ajexdi", "trfd"), "prccm": ("ajexm", "trfm")}
_LOG_RETURNS = re.compile(r"\b(?:log|ln|logarithmic)[ _.-]?ret|_log_?ret", re.IGNORECASE)


def to_panel(table: Table, stem: str, options: ReadOptions) -> tuple[Panel, Layout]:
    """The table's assets. One with a bad cell is kept as a fault, to be raised only if it is used."""
    messages = MessageLog()
    dates = parse_dates(table.dates, table.origin, options.date_order, messages)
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

    pieces = _pieces(layout)
    size_limits.check_cells(len(pieces) * dates.nunique(), table.origin)
    columns: dict[str, pd.Series[float]] = {}
    faults: dict[str, str] = {}
    currencies: dict[str, str] = {}
    settled: set[str] = set()
    for name, (column, rows) in pieces.items():
        part = (
            table
            if rows is None
            else replace(table, body=table.body.iloc[rows], dates=table.dates.iloc[rows])
        )
        try:
            numbers = _numbers(part, column, name, layout, mark, options, messages)
            columns[name] = _by_date(
                numbers.values, dates if rows is None else dates[rows], part, name, messages
            )
        except DataError as error:
            faults[name] = str(error)
            continue
        if numbers.known_unit:
            settled.add(name)
        found = numbers.currencies or _stated_currencies(part, column, layout)
        if len(found) > 1:
            messages.warn(
                "Prices change currency, and nothing is converted",
                f"{name} ({', '.join(found)})",
                about=[name],
            )
        elif found:
            currencies[name] = found[0]

    index = dates.unique().sort_values()
    values = pd.DataFrame(columns, index=index, dtype=float)
    absent = None
    if layout.name == "long":
        absent = pd.DataFrame({name: ~index.isin(each.index) for name, each in columns.items()}, index=index)
    if options.kind == "returns":
        values = units.to_decimal(values, settled, table.preamble, table.origin, options, messages)
        faults |= _impossible_losses(values, table, dates, pieces, options)
    elif layout.name == "wide" and options.layout is None:
        _refuse_bars(values, table.origin)
    values = _without_idle_rows(values, options)
    if len(values) > 1 and (leaps := periods.steps(values.index) > 366).any():
        leap = values.iloc[int(leaps.argmax()) :].iloc[:2]
        messages.warn(
            "Dates leap by more than a year; look for a mistyped one", f"{table.origin} ({extent(leap)})"
        )
    if len(values):
        messages.note(f"Read {options.kind}", f"{table.origin} ({values.shape[1]} series, {extent(values)})")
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
    )
    return panel, layout


def _pieces(layout: Layout) -> dict[str, tuple[int, Any]]:
    """Each asset's column, and its row positions unless it has them all."""
    if layout.owners is None:
        return {name: (column, None) for name, column in layout.columns.items()}
    (column,) = layout.columns.values()
    groups = layout.owners.groupby(layout.owners, sort=False).indices
    return {name: (column, groups[name]) for name in layout.owners.unique()}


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

    def beside(word: str) -> Floats | None:
        found = [position for position, each in enumerate(table.names) if key(each) == word]
        return (
            parse_numbers(table.body[found[0]], word, mark, table.origin, crsp=True).values if found else None
        )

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
        values[np.isin(values, codes)] = np.nan
        if numbers.known_unit:
            values[np.isin(values, np.divide(units.MISSING_CODES, 100))] = np.nan
        elif re.search(r"%|\bin percent\b|\(percent\)", heading, re.IGNORECASE) and options.units is None:
            return Numbers(values / 100, True)
        if crsp and (delisting := beside("dlret")) is not None and options.units != "percent":
            values = np.where(delisting >= -1, (1 + np.nan_to_num(values)) * (1 + delisting) - 1, values)
            messages.note("Delisting returns (DLRET) were compounded in", table.origin)
        from_crsp = crsp and options.units is None and "permno" in map(key, table.names)
        return replace(numbers, values=values, known_unit=numbers.known_unit or from_crsp)

    if numbers.known_unit:
        raise DataError(
            f"{table.origin}: {heading!r} has percent signs, so it holds no prices. Use --returns."
        )
    if crsp:
        # CRSP marks a bid-ask midpoint with a minus sign, and no price at all with zero.
        values = np.where(values == 0, np.nan, np.abs(values))
        if (adjustment := beside("cfacpr")) is not None:
            values = values / np.where(adjustment > 0, adjustment, np.nan)
        lacks = "dividends" if adjustment is not None else "dividends and splits"
        messages.warn(f"CRSP prices are not adjusted for {lacks}; prefer RET, with --returns", table.origin)
    if layout.name != "wide" and key(heading) in _COMPUSTAT:
        for word, power in zip(_COMPUSTAT[key(heading)], (-1, 1), strict=True):
            factor = beside(word)
            if factor is None or np.isnan(factor).all():
                messages.warn(f"Compustat prices lack their adjustment {word.upper()}", name, about=[name])
            else:
                values = values * np.where(factor > 0, factor, np.nan) ** power
                messages.note(f"Compustat prices were adjusted with {word.upper()}", table.origin)
    if (wrong := values <= 0).any():
        position = int(wrong.argmax())
        remedy = (
            "If these are returns, use --returns"
            if (values < 0).mean() > 0.1
            else "Correct it or leave it blank"
        )
        raise DataError(
            f"{table.origin}, row {cells.index[position]}: "
            f"the price of {name} on {table.dates.iloc[position]} is "
            f"{values[position]:g}, and a price must be positive. {remedy}."
        )
    return replace(numbers, values=values)


def _by_date(
    values: Floats, dates: pd.DatetimeIndex, table: Table, name: str, messages: MessageLog
) -> "pd.Series[float]":
    """One value a date. A repeated date is allowed only if it repeats the value."""
    series = pd.Series(values, index=dates)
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
    found = re.search(r"[(\[]([A-Za-z]{3})[)\]]$", table.names[column])
    if found and found[1].upper() in CURRENCY_CODES:
        return (found[1],)
    for position, name in enumerate(table.names if layout.name in ("single", "long") else ()):
        if key(name) in vocabulary.CURRENCY:
            return tuple(str(cell) for cell in table.body[position].unique() if not is_blank(cell))
    return ()


def _impossible_losses(
    values: pd.DataFrame,
    table: Table,
    dates: pd.DatetimeIndex,
    pieces: dict[str, tuple[int, Any]],
    options: ReadOptions,
) -> dict[str, str]:
    faults = {}
    for name in values.columns[(values < -1).any()]:
        date = values.index[values[name] < -1][0]
        rows = slice(None) if pieces[name][1] is None else pieces[name][1]
        row = table.body.index[rows][int((dates[rows] == date).argmax())]
        faults[name] = (
            f"{table.origin}, row {row}: "
            f"{name} has a return of {values[name].loc[date]:.0%}, a loss of more than "
            f"100%. Correct it, or say {options.flag('units')} percent if the file is in percent."
        )
    return faults


def _refuse_bars(values: pd.DataFrame, origin: str) -> None:
    """Catch open, high, low and close under names that are not known, which would pass for four assets."""
    rows = values.iloc[:, :6].dropna()
    if not 4 <= values.shape[1] <= 12 or len(rows) < 20:
        return
    for start in range(rows.shape[1] - 3):
        bars = rows.iloc[:, start : start + 4].to_numpy()
        highs = (bars == bars.max(axis=1, keepdims=True)).mean(axis=0) > 0.98
        lows = (bars == bars.min(axis=1, keepdims=True)).mean(axis=0) > 0.98
        inner = bars[:, ~highs & ~lows]
        if highs.sum() == lows.sum() == 1 and np.mean(np.diff(inner[:, 0] > inner[:, 1])) > 0.3:
            raise DataError(
                f"{origin}: the columns {', '.join(rows.columns[start : start + 4])} move like one asset's "
                "open, "
                "high, low and close. Name the close with --column, or use --layout wide if they are assets."
            )


def _without_idle_rows(values: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Drop the empty rows that are no gap: at either end, on days off, and between daily prices."""
    filled = values.notna().any(axis=1)
    values = values[filled.cummax() & filled.iloc[::-1].cummax().iloc[::-1]]
    if len(values) < 2 or periods.frequency_of_step(periods.typical_step(values.index)) != "daily":
        return values
    empty = pd.DatetimeIndex(values.index[values.isna().all(axis=1)])
    return values.drop(empty if options.kind == "prices" else empty[periods.days_off(empty)])
