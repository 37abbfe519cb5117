"""Percent or decimal: settle the unit of a table of returns, or ask."""

import re

import pandas as pd

from datafeeds import periods, plausibility
from datafeeds.errors import DataError
from datafeeds.files.options import ReadOptions
from datafeeds.message_log import MessageLog
from datafeeds.vocabulary import is_cash, key

MISSING_CODES = (-99.99, -999.0, -999.9, -999.99, -9999.0, -9999.99, -99999.0, -999999.0)
"""Numbers that stand for no value, whatever the unit."""
DOUBTFUL_CODES = (-99.0, -99.9)
"""These do too, except that in percent an asset may lose as much, once."""
CODES_NOTE = "Codes such as -99 and -999 were read as missing values"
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
) -> tuple[pd.DataFrame, frozenset[str]]:
    """(dates, names) decimal returns, and the names that were in percent.

    The columns in `already_decimal` are known to be decimal already.
    """
    names = [name for name in values.columns if name not in already_decimal]
    limit = _largest_typical(values)
    # The size of a rate depends on its basis too, so it is judged where that is known.
    beside_factors = values.shape[1] > 1 and any(map(is_cash, values.columns))
    only_rates = options.for_rate and not beside_factors
    judged = [name for name in values.columns if not (only_rates or options.is_rate(name))]
    if options.for_rate:
        judged = [name for name in judged if not is_cash(name)]
    # A lone series beside the assets may be cash, whose returns are this small.
    if already_decimal and not (options.for_factors and values.shape[1] == 1):
        marked = _typical_moves(values[[name for name in judged if name in already_decimal]])
        if marked.max() < limit / _TOO_SMALL_BY and list(map(key, marked.index)) != ["rf"]:
            messages.warn(
                "Returns marked as percent are small enough to be decimals; "
                f"if the heading is wrong, say {options.flag('units')} decimal",
                origin,
            )
    if not names:
        return values, frozenset(already_decimal)
    judged = [name for name in judged if name not in already_decimal]
    coded = values.isin(DOUBTFUL_CODES)
    if judged:
        unit = options.units or _evident_unit(
            values.mask(coded)[judged], limit, preamble, origin, options, messages
        )
        messages.note(f"Returns were read as {'percentages' if unit == 'percent' else 'decimals'}", origin)
    else:
        unit = options.units or (
            "percent" if is_french(preamble) or _SAYS_PERCENT.search(preamble) else "decimal"
        )
    if unit == "percent" and not options.for_factors:
        for name in values.columns[coded.sum() == 1]:
            messages.warn(
                "A lone -99 or -99.9 was read as a loss in percent; if it means no value, leave it blank",
                name,
                about=[name],
            )
            coded[name] = False
    if coded.any(axis=None):
        messages.note(CODES_NOTE, origin)
        values = values.mask(coded)
    if unit == "percent":
        values = values / [1 if name in already_decimal else 100 for name in values.columns]
    sizes = _typical_moves(values[judged])
    flag = options.flag("units")
    if len(large := sizes[sizes > limit]):
        messages.warn(f"{plausibility.TOO_LARGE}; check {flag}", *large.index)
    elif (
        unit == "percent"
        and len(sizes)
        and sizes.max() < limit / _TOO_SMALL_BY
        and list(map(key, judged)) != ["rf"]
    ):
        messages.warn(f"Returns are too small to be in the right unit; check {flag}", origin)
    return values, frozenset(values.columns if unit == "percent" else already_decimal)


def could_be_percent(values: pd.DataFrame) -> bool:
    """Whether (dates, names) returns would still be of a likely size if divided by 100."""
    return bool(_typical_moves(values).max() / 100 >= _largest_typical(values) / _TOO_SMALL_BY)


def _largest_typical(values: pd.DataFrame) -> float:
    # A lone row counts as a week.
    step = periods.typical_step(values.index) if len(values) > 1 else 7
    return plausibility.LARGEST_TYPICAL[periods.frequency_of_step(step) or "monthly"]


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
        remedy += ", and name a yearly rate with --risk-free and --rate-basis year"
        raise DataError(
            f"{origin}: {name} is never negative and typically {large[name]:.4g}, "
            "like a price or 1 + a return. "
            f"{remedy}; only if these are returns a period, say {flag} percent or {flag} decimal."
        )
    raise DataError(
        f"{origin}: {name} typically moves by {large[name]:.2g} a period, which looks like percent, "
        "but nothing in "
        f"the file says so. Say which with {flag} percent or {flag} decimal."
    )
