"""Whether numbers can be what they are given as. `load` and `MarketData` both judge by these rules.

They work on arrays, because an adapter builds a `MarketData` for every window.
"""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from datafeeds import periods
from datafeeds.message_log import MessageLog
from datafeeds.periods import Frequency
from datafeeds.vocabulary import is_cash, key

LARGEST_TYPICAL = {"daily": 0.08, "weekly": 0.15, "monthly": 0.3}
"""A typical decimal return stays below these, even a cryptocurrency's; a typical percentage is above them."""
ENOUGH_ROWS = 12
"""A median move says little with fewer rows than a year of months."""
HIGHEST_YEARLY_RATE = 0.2
"""Cash that earns more than this a year is more likely an annual rate, or in the wrong unit."""
TOO_LARGE = "Returns are too large to be in the right unit"
MAY_BE_PERCENT = "Returns were read as decimals, but are large enough to be percent"

# Numbers that are all positive, and typically above this, are prices or 1 + a return.
_LEAST_PRICE_LIKE, _LEAST_PRICE_ROWS = 0.5, 3
_SUSPECT_RETURN = 4
_DAYS_A_YEAR = 365.25


def typical_moves(values: pd.DataFrame) -> dict[str, float]:
    """The median size of each column's moves, for the columns long enough to judge."""
    sizes = np.abs(values.to_numpy(dtype=float))
    sizes[sizes == 0] = np.nan
    counts = np.count_nonzero(~np.isnan(sizes), axis=0)
    # In a short table, the longest columns are judged all the same.
    judged = np.flatnonzero(counts >= min(ENOUGH_ROWS, counts.max(initial=1)))
    sizes.sort(axis=0)  # NaN goes last.
    medians = (sizes[(counts[judged] - 1) // 2, judged] + sizes[counts[judged] // 2, judged]) / 2
    return dict(zip(values.columns[judged].tolist(), medians.tolist(), strict=True))


def looks_like_prices(column: pd.Series, typical_move: float) -> bool:
    """Whether a column of supposed returns is rather one of prices, or of 1 + a return."""
    return len(column) >= _LEAST_PRICE_ROWS and typical_move > _LEAST_PRICE_LIKE and column.min() > 0


def may_be_percent(rows: int, typical: dict[str, float], limit: float) -> bool:
    """Whether returns within `limit` are, as a whole, still larger than most markets' decimals."""
    # The market's own size is known, so being within the limit settles its unit.
    if rows < ENOUGH_ROWS or not typical or "mktrf" in map(key, typical):
        return False
    return bool(np.median(list(typical.values())) > limit / 2)


def check_units(values: pd.DataFrame, argument: str, frequency: Frequency, messages: MessageLog) -> None:
    """Warn where the (periods, names) decimal returns given as `argument` look like prices or percent."""
    typical, limit = typical_moves(values), LARGEST_TYPICAL[frequency]
    large = [name for name, size in typical.items() if size > limit]
    for name in large:
        if looks_like_prices(values[name], typical[name]):
            remedy = "prices or 1 + a return, so convert them"
        else:
            remedy = "percent, so divide them by 100"
        messages.warn(f"{TOO_LARGE}; these in {argument} look like {remedy}", name, about=[name])
    if not large and argument == "returns" and may_be_percent(len(values), typical, limit):
        messages.warn(f"{MAY_BE_PERCENT}; if they are, divide returns by 100.")


def check_huge_returns(values: pd.DataFrame, messages: MessageLog) -> None:
    """Warn of (periods, names) returns that multiply a price more than fivefold."""
    huge = values.to_numpy() > _SUSPECT_RETURN
    for column in np.flatnonzero(huge.any(axis=0)).tolist():
        name, date = values.columns[column], values.index[int(huge[:, column].argmax())]
        messages.warn(
            f"Returns are above {_SUSPECT_RETURN:.0%}; check them", f"{name} ({date.date()})", about=[name]
        )


def check_names(names: Iterable[str], messages: MessageLog) -> None:
    """Warn of names that differ only in case, width or a stray mark."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(".,;*"), []).append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            messages.warn(
                "Names that look alike were read as different assets", " and ".join(alike), about=alike
            )


def check_rate(cash: pd.Series, unit: str, origin: str, messages: MessageLog) -> None:
    """Warn if the (periods,) return of cash, which should be `unit`, is too large for one."""
    if len(cash) < 2:
        return
    days_a_period = max(float(periods.steps(cash.index).mean()), 1)
    yearly = float(cash.mean()) * _DAYS_A_YEAR / days_a_period
    if abs(yearly) > HIGHEST_YEARLY_RATE:
        messages.warn(
            f"The risk-free rate comes to {yearly:.0%} a year. It must be a return per period, not an annual "
            f"rate, {unit}",
            origin,
        )


def check_cash_among_factors(names: Iterable[str], messages: MessageLog) -> None:
    """Warn of a factor that is named as the risk-free rate."""
    for name in names:
        if is_cash(name):
            messages.warn(
                "The risk-free rate is among the factors, and is used as one; "
                "drop it from factors, and pass it as risk_free",
                name,
            )
