"""The parameter `half_life`, which the models and minimum variance share."""

import math

from backtest import checks

_LEAST_YEARS = 0.01
_LONGEST_LIKELY_YEARS = 20


def checked_half_life(half_life: float | str) -> float:
    """A number of years, or infinity for equal weights. A stored run has that as the text "inf"."""
    if half_life in (math.inf, "inf"):
        return math.inf
    checks.number("half_life, in years, unless it is inf,", half_life, _LEAST_YEARS)
    return float(half_life)


def half_life_slips(half_life: float) -> list[str]:
    """A warning for a half-life that was probably given in periods."""
    if not _LONGEST_LIKELY_YEARS <= half_life < math.inf:
        return []
    return [
        f"half_life of {half_life:g} is in years, so all rows count almost alike. If you meant periods, "
        f"divide by the periods in a year: {half_life:g} weeks are {half_life / 52:.2g} years."
    ]
