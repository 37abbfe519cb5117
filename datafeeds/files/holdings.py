"""A table of what is held, from two typed columns to a broker's export. Its unit is never guessed."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from datafeeds.arguments import choice
from datafeeds.errors import DataError
from datafeeds.files import holding_words
from datafeeds.files.delimited import Row
from datafeeds.files.headers import cell_at, filled
from datafeeds.files.holding_table import (
    NAME_THE_UNIT,
    Assets,
    HoldingTable,
    cell_text,
    counts_shares,
    find_amount_column,
    find_name_column,
    find_table,
)
from datafeeds.files.numbers import Percentage, decimal_mark, is_blank, is_number, parse_numbers
from datafeeds.files.options import ReadOptions
from datafeeds.text import listing, unknown

UNITS = ("weight", "percent", "value")
_TOTAL_ROUNDING = 1e-3
"""A table's own total may miss the sum of its rounded rows by this share."""
_MOST_LEVERAGE = 10
"""Weights that sum to more than this in size are in some other unit."""


@dataclass(frozen=True)
class Holdings:
    """What a table says is held."""

    amounts: dict[str, float]
    """By the data's name for each asset, without zeros."""
    cash: float | None
    """None if no row gives it."""
    in_money: bool
    """If not, the amounts and the cash are fractions of wealth."""
    note: str
    """How the table was read."""
    warnings: tuple[str, ...]


def read_holdings(
    path: str,
    assets: Sequence[str],
    options: ReadOptions,
    *,
    column: str | None = None,
    unit: str | None = None,
) -> Holdings:
    """Read a file's holdings of `assets`. `column` and `unit` settle what its headings leave open."""
    unit = None if unit is None else choice(unit, UNITS, "--holdings-unit")
    known = Assets(assets)
    table = find_table(path, known, options, column)
    name_column = find_name_column(table, known)
    position = find_amount_column(table, name_column, column, unit)
    rows, warnings = _rows_with_amounts(table, name_column, position, known)
    heading = str(cell_at(table.headings, position)) or f"column {position + 1}"
    cells = pd.Series({number: row[position] for number, row in rows}, dtype=object)
    amounts, in_money = _amounts(table, cells, heading, unit, options)
    if in_money and column is None:
        _require_one_currency(table, rows, heading)

    by_kind: dict[str, list[tuple[str, float]]] = {"asset": [], "cash": [], "total": [], "other": []}
    for (number, row), amount in zip(rows, amounts, strict=True):
        kind, name = _kind_of_row(row, name_column, known)
        if not name:
            counted = math.fsum(held for kind in ("asset", "cash", "other") for _, held in by_kind[kind])
            if amount and not math.isclose(amount, counted, rel_tol=_TOTAL_ROUNDING):
                raise DataError(
                    f"{table.origin}, row {number}: it has an amount and no asset. Name the asset."
                )
            if not amount:
                continue
            kind, name = "total", f"row {number}"
        by_kind[kind].append((name, amount))
    _refuse_others(table.origin, [name for name, amount in by_kind["other"] if amount], known)

    held: dict[str, float] = {}
    for name, amount in by_kind["asset"]:
        held[name] = held.get(name, 0.0) + amount
    cash = math.fsum(amount for _, amount in by_kind["cash"]) if by_kind["cash"] else None
    total = math.fsum(held.values()) + (cash or 0.0)
    if not in_money:
        _check_weights(table.origin, heading, held, cash)
    stated = [amount for _, amount in by_kind["total"]]
    if stated and not any(
        math.isclose(sum_, total, rel_tol=_TOTAL_ROUNDING) for sum_ in (*stated, sum(stated))
    ):
        warnings.append(
            f"{table.origin}: its rows add up to {total:,.10g}, and its own total is {stated[-1]:,.10g}. "
            "The rows are used: check that none is missing or counted twice."
        )
    note = _note(table.origin, heading, in_money, by_kind)
    return Holdings(
        {name: amount for name, amount in held.items() if amount}, cash, in_money, note, tuple(warnings)
    )


def _rows_with_amounts(
    table: HoldingTable, name_column: int, position: int, assets: Assets
) -> tuple[list[Row], list[str]]:
    """The rows that hold an amount, and a warning for those that may have lost theirs."""
    rows, skipped = [], []
    for number, row in table.body:
        name = cell_text(cell_at(row, name_column))
        if table.headings and any(map(is_number, filled(row[len(table.headings) :]))):
            raise DataError(
                f"{table.origin}, row {number}: it has more cells than the header. If a number has a comma "
                "in it, put it in quotes."
            )
        is_footnote = not any(map(is_number, filled(row))) and not assets.named(name)
        if not is_blank(cell_at(row, position)) and not is_footnote:
            rows.append((number, row))
        elif assets.named(name):
            raise DataError(f"{table.origin}, row {number}: {name} has no amount. Write it, or 0.")
        elif len(filled(row)) > 1 and not holding_words.is_total(name):
            skipped.append(str(number))
    return rows, [
        f"{table.origin}: rows with no amount were left out: {listing(skipped)}."
    ] if skipped else []


def _amounts(
    table: HoldingTable, cells: "pd.Series[str]", heading: str, unit: str | None, options: ReadOptions
) -> tuple[list[float], bool]:
    """The column's numbers, as money or as fractions of wealth, and whether they are money."""
    headed = holding_words.unit_of(heading)
    if headed == "amount" and "shares" in map(holding_words.unit_of, table.headings):
        headed = "value"  # beside a count of shares, it cannot be one
    # In money, 12.500 is as likely twelve thousand, unless commas separate the cells.
    usual = "point" if table.separator == "," or (unit or headed) in ("weight", "percent") else None
    width = max(len(table.headings), 1)
    others = (
        pd.Series({number: cell_at(row, place) for number, row in table.body}) for place in range(width)
    )
    mark = decimal_mark([cells], others, options.decimal, usual, table.origin)
    numbers = parse_numbers(cells, heading, mark, table.origin)
    if len(numbers.currencies) > 1:
        raise _mixed_currencies(table.origin, numbers.currencies)
    shown_in_percent = [
        isinstance(cell, Percentage) for cell, value in zip(cells, numbers.values, strict=True) if value
    ]
    if any(shown_in_percent) and not all(shown_in_percent):
        raise DataError(f"{table.origin}: only some cells of {heading!r} are percentages. Format them alike.")
    is_fraction = numbers.known_unit or any(shown_in_percent)
    stated = unit or (headed if headed in UNITS else None)
    if (is_fraction and unit == "value") or (numbers.currencies and stated in ("weight", "percent")):
        raise DataError(f"{table.origin}: the signs in {heading!r} do not fit a {stated}. {NAME_THE_UNIT}")
    values: list[float] = numbers.values.tolist()
    if is_fraction or stated == "weight" or not values:
        return values, False
    if numbers.currencies:
        return values, True
    if stated is None:
        if headed == "shares":
            raise counts_shares(table.origin)
        raise DataError(
            f"{table.origin}: {heading!r} could hold weights, percents, money or shares. {NAME_THE_UNIT}"
        )
    if unit is None:
        _doubt_heading(table.origin, heading, stated, values)
    return (values, True) if stated == "value" else ([value / 100 for value in values], False)


def _doubt_heading(origin: str, heading: str, unit: str, values: list[float]) -> None:
    """Refuse percents or money that look just like a smaller unit: `value` heads any column of numbers."""
    largest, total = max(map(abs, values)), math.fsum(values)
    # A row for the total doubles the sum.
    if 0 < largest <= 1 and total <= 2 + _TOTAL_ROUNDING:
        suspect = "weight"
    elif unit == "value" and largest <= 100 and round(total, 1) in (100, 200):
        suspect = "percent"
    else:
        return
    raise DataError(
        f"{origin}: {heading!r} is headed as a {unit}, and its numbers look like {suspect}s. "
        f"Pass --holdings-unit {suspect} or --holdings-unit {unit}."
    )


def _require_one_currency(table: HoldingTable, rows: list[Row], heading: str) -> None:
    """Values may be in each row's own currency, unless their heading names one."""
    for place, name in enumerate(table.headings):
        if holding_words.names_currencies(name) and not holding_words.has_currency(heading):
            currencies = dict.fromkeys(cell_text(cell_at(row, place)).upper() for _, row in rows)
            if len(named := [currency for currency in currencies if not is_blank(currency)]) > 1:
                remedy = f" If {heading!r} is in one already, name it with --holdings-column."
                raise DataError(f"{_mixed_currencies(table.origin, named)}{remedy}")


def _mixed_currencies(origin: str, currencies: Sequence[str]) -> DataError:
    return DataError(
        f"{origin}: the holdings are in {listing(currencies)}. Give their values in one currency."
    )


def _kind_of_row(row: list[object], name_column: int, assets: Assets) -> tuple[str, str]:
    """Whether it is an asset of the data, cash, a total or some other holding; and its name."""
    name = cell_text(cell_at(row, name_column))
    if asset := assets.named(name):
        return "asset", asset
    words = [cell_text(cell) for cell in filled(row) if not is_blank(cell) and not is_number(cell)]
    label = next(iter(words), "") if is_blank(name) else name
    if holding_words.is_total(label):
        return "total", label
    if holding_words.is_cash(label) or any(map(holding_words.describes_cash, words)):
        return "cash", label
    return "other", label


def _refuse_others(origin: str, names: list[str], assets: Assets) -> None:
    """To sell or to ignore a holding that is only spelt otherwise would buy it a second time."""
    if names:
        raise DataError(
            f"{origin} holds what the data lacks: {listing(dict.fromkeys(names))}. "
            f"{unknown('asset', names[0], assets.names)} Spell each as the data does, or add it to the data. "
            "Or delete its row to leave it out of the portfolio, or rename it cash if you will sell it."
        )


def _check_weights(origin: str, heading: str, held: dict[str, float], cash: float | None) -> None:
    total = math.fsum(held.values()) + (cash or 0.0)
    if sum(map(abs, held.values())) > _MOST_LEVERAGE:
        raise DataError(
            f"{origin}: as fractions of wealth, {heading!r} sums to {total:g}. "
            "If it holds percents or money, pass --holdings-unit percent or --holdings-unit value."
        )
    if cash is not None and abs(total - 1) > _TOTAL_ROUNDING:
        raise DataError(
            f"{origin}: with its cash, {heading!r} sums to {total:.2%} of wealth. Correct it, or delete the "
            "row of cash, which is then what the assets leave."
        )


def _note(origin: str, heading: str, in_money: bool, by_kind: dict[str, list[tuple[str, float]]]) -> str:
    lots = Counter(name for name, _ in by_kind["asset"])
    note = f"Read {origin}: {heading!r} as {'money' if in_money else 'shares of wealth'}."
    if repeated := [name for name, count in lots.items() if count > 1]:
        note += f" Added up the rows of {listing(repeated)}."
    if by_kind["cash"]:
        note += f" Counted as cash: {listing(dict.fromkeys(name for name, _ in by_kind['cash']))}."
    if by_kind["total"]:
        note += f" Left out as totals: {listing(dict.fromkeys(name for name, _ in by_kind['total']))}."
    return note
