"""Percent or decimal: settle the unit of a table of returns, or ask."""

import re

import pandas as pd

from datafeeds import periods, plausibility
from datafeeds.errors import DataError
from datafeeds.files.options import ReadOptions
from datafeeds.files.vocabulary import key
from datafeeds.message_log import MessageLog

MISSING_CODES = (-99.99, -999.0)
_FRENCH = re.compile(
    r"CRSP database|Bloomberg database|Kenneth R\. French|indicated by -99\.99", re.IGNORECASE
)
_SAYS_PERCENT = re.compile(r"\b[ie]n (?:%|per ?cent|pro[zc]ent|pourcent|porcent)|\(%\)", re.IGNORECASE)
# Moves this many times below the largest typical one are too small for any asset but cash: they were
# divided by 100 twice.
_TOO_SMALL_BY = 400


def vintage(preamble: str) -> str | None:
    """The release that a French file names in its first lines."""
    match = re.search(r"(\d{6}) (?:CRSP|Bloomberg) database", preamble, re.IGNORECASE)
    return match[1] if match else None


def is_french(preamble: str) -> bool:
    """Whether the text above a table is that of Kenneth French's data library."""
    return _FRENCH.search(preamble) is not None


def to_decimal(
    values: pd.DataFrame,
    already_decimal: set[str],
    preamble: str,
    origin: str,
    options: ReadOptions,
    messages: MessageLog,
) -> pd.DataFrame:
    """(dates, names) decimal returns. The columns in `already_decimal` are known to be decimal already."""
    names = [name for name in values.columns if name not in already_decimal]
    # A lone row counts as a week.
    step = periods.typical_step(values.index) if len(values) > 1 else 7
    limit = plausibility.LARGEST_TYPICAL[periods.frequency_of_step(step) or "monthly"]
    # A lone series beside the assets may be cash, whose returns are this small.
    if already_decimal and not (options.for_factors and values.shape[1] == 1):
        marked = _typical_moves(values.drop(columns=names))
        if marked.max() < limit / _TOO_SMALL_BY and list(map(key, marked.index)) != ["rf"]:
            messages.warn(
                "Returns marked as percent are small enough to be decimals; "
                f"if the heading is wrong, say {options.flag('units')} decimal",
                origin,
            )
    if not names:
        return values
    unit = options.units or _evident_unit(values[names], limit, preamble, origin, options, messages)
    messages.note(f"Returns were read as {'percentages' if unit == 'percent' else 'decimals'}", origin)
    if unit == "percent":
        values = values / [1 if name in already_decimal else 100 for name in values.columns]
    sizes = _typical_moves(values[names])
    flag = options.flag("units")
    if len(large := sizes[sizes > limit]):
        messages.warn(f"{plausibility.TOO_LARGE}; check {flag}", *large.index)
    elif (
        unit == "percent"
        and len(sizes)
        and sizes.max() < limit / _TOO_SMALL_BY
        and list(map(key, names)) != ["rf"]
    ):
        messages.warn(f"Returns are too small to be in the right unit; check {flag}", origin)
    return values


def _typical_moves(values: pd.DataFrame) -> "pd.Series[float]":
    """The median size of each column's moves, for the columns long enough to judge."""
    return pd.Series(plausibility.typical_moves(values), dtype=float)


def _evident_unit(
    values: pd.DataFrame, limit: float, preamble: str, origin: str, options: ReadOptions, messages: MessageLog
) -> str:
    sizes = _typical_moves(values)
    flag = options.flag("units")
    market = next((name for name in sizes.index if key(name) == "mktrf"), None)
    if is_french(preamble):
        # The market moves far less than the wildest asset, so in decimals it is well under the limit.
        if market is not None and len(values) >= plausibility.ENOUGH_ROWS and sizes[market] < limit / 4:
            raise DataError(
                f"{origin}: French's files are in percent, but {market} is typically {sizes[market]:.2g}, "
                "as if "
                f"already divided by 100. Say which with {flag} percent or {flag} decimal."
            )
        return "percent"
    if market is not None and sizes[market] > limit:
        # The market's own size is known, so it tells the unit.
        messages.warn(f"Read as percentages, from the size of {market}; {flag} overrides that", origin)
        return "percent"
    large = sizes[sizes > limit]
    if _SAYS_PERCENT.search(preamble) and len(sizes):
        if len(large):
            return "percent"
        raise DataError(
            f"{origin}: the text above the table says percent, but the returns are small enough to be "
            f"decimals. Say which with {flag} percent or {flag} decimal."
        )
    if len(large) == 0:
        if plausibility.may_be_percent(len(values), dict(zip(sizes.index, sizes, strict=True)), limit):
            messages.warn(f"{plausibility.MAY_BE_PERCENT}; say {flag}", origin)
        return "decimal"
    name = large.index[0]
    if plausibility.looks_like_prices(values[name], large[name]):
        remedy = "Give the factors' returns" if options.for_factors else "Pass prices as --prices"
        raise DataError(
            f"{origin}: {name} is never negative and typically {large[name]:.4g}, "
            "like a price or 1 + a return. "
            f"{remedy}; if these are returns, say {flag} percent or {flag} decimal."
        )
    raise DataError(
        f"{origin}: {name} typically moves by {large[name]:.2g} a period, which looks like percent, "
        "but nothing in "
        f"the file says so. Say which with {flag} percent or {flag} decimal."
    )
