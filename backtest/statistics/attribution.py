"""Alpha and factor betas by least squares, with Newey and West's intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backtest.arrays import Bools, Floats
from backtest.statistics.bootstrap import FEWEST_PERIODS
from backtest.statistics.metrics import RETURN_DUST

ALPHA = "alpha"

_NORMAL_95 = 1.959963984540054
"""95% of a normal distribution is within this many standard deviations of its mean."""
_RANK_TOLERANCE = 1e-7
"""A mix of the regressors that is this small, beside the largest, is zero but for a file's rounding."""
_LEAST_SHARE = 1e-4
"""A regressor with less of a share in such a mix is not part of it."""


class Fit(NamedTuple):
    """The arrays (1 + factors,) have alpha a year, then the betas. What the data cannot tell is NaN."""

    estimate: Floats
    low: Floats
    high: Floats
    r_squared: float

    @classmethod
    def blank(cls, factors: int) -> "Fit":
        """A fit that says nothing."""
        estimate, low, high = np.full((3, 1 + factors), math.nan)
        return cls(estimate, low, high, math.nan)


def term_names(factors: Sequence[str]) -> list[str]:
    """`alpha`, then the factors' names. A factor that is itself named alpha gives way."""
    renamed = f"{ALPHA} (factor)"
    while renamed in factors:
        renamed += " (factor)"
    return [ALPHA, *(renamed if name == ALPHA else name for name in factors)]


def lags(periods: int) -> int:
    """How many autocovariances the intervals allow for: the rule of Newey and West (1994)."""
    return math.floor(4 * math.pow(periods / 100, 2 / 9))


def fewest_for_estimates(factors: int) -> int:
    """With fewer periods than this, any returns would be fitted exactly."""
    return factors + 2


def fewest_for_intervals(factors: int) -> int:
    """With fewer periods than this, an interval would miss far more often than it says."""
    return factors + FEWEST_PERIODS


def regress(excess: Floats, factors: Floats, periods_per_year: float) -> Fit:
    """Fit `excess` (periods,) on a constant and `factors` (periods, factors), with 95% intervals."""
    periods, factor_count = factors.shape
    if periods < fewest_for_estimates(factor_count):
        return Fit.blank(factor_count)
    design = np.column_stack([np.ones(periods), factors])
    inverse, rank, identified = _pseudo_inverse(design)
    coefficients = np.einsum("kt,t->k", inverse, excess)
    residuals = excess - np.einsum("tk,k->t", design, coefficients)
    margin = np.full(1 + factor_count, math.nan)
    if periods >= fewest_for_intervals(factor_count):
        variance = _variance_of_sum(inverse * residuals) * periods / (periods - rank)
        margin = _NORMAL_95 * np.sqrt(variance)
    units = np.where(identified, [periods_per_year] + [1.0] * factor_count, math.nan)
    r_squared = math.nan
    if factor_count and np.ptp(excess) > RETURN_DUST:
        r_squared = float(1 - residuals.var() / excess.var())
    return Fit(
        coefficients * units, (coefficients - margin) * units, (coefficients + margin) * units, r_squared
    )


def _pseudo_inverse(design: Floats) -> tuple[Floats, int, Bools]:
    """(terms, periods) what turns returns into coefficients; the rank; and which coefficients are unique."""
    # At one length each, so that a factor's unit cannot pass for collinearity.
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths < RETURN_DUST] = math.inf
    left, singular, right = np.linalg.svd(design / lengths, full_matrices=False)
    rank = int((singular > _RANK_TOLERANCE * singular[0]).sum())
    inverse = np.einsum("rk,tr->kt", right[:rank] / singular[:rank, None] / lengths, left[:, :rank])
    return inverse, rank, np.linalg.norm(right[rank:], axis=0) < _LEAST_SHARE


def _variance_of_sum(errors: Floats) -> Floats:
    """(terms,) the variance of the sum of each row of `errors` (terms, periods), by Bartlett's weights."""
    most = lags(errors.shape[1])
    variance: Floats = np.einsum("kt,kt->k", errors, errors)
    for lag in range(1, most + 1):
        variance += 2 * (1 - lag / (most + 1)) * np.einsum("kt,kt->k", errors[:, lag:], errors[:, :-lag])
    return variance
