"""Studentised circular block bootstraps of Sharpe ratios and of means. NumPy in, NumPy out.

Each resample is judged against its own standard error, taken from its own blocks (Ledoit and Wolf, 2008).
arch's bootstraps hand over one resample at a time without its blocks; working on the block means of many
resamples at once is what lets every run afford these.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from backtest import checks
from backtest.arrays import Floats, Ints
from backtest.errors import InputError

FEWEST_PERIODS = 30
"""Below this there are too few blocks to resample, and no interval is given."""
RESAMPLES = 1999

# A resample that misses the few periods which dominate a sample has a tiny standard error and a huge pivot.
# One such pair of strategies would hide every other pair's difference, and one crash would put no useful
# limit on a risk. So a resample's standard error is at least this share of the sample's.
_LEAST_SHARPE_ERROR, _LEAST_MEAN_ERROR = 1 / 2, 1 / 3
_CHUNK_SIZE = 50_000
"""About how many block means are drawn at once, which bounds the memory."""
_ROUNDING = 1e-12
"""A variance or a standard error below this is only rounding."""
_CEILING_SLACK = 1e-9
"""Keeps a whole number that rounding left slightly too high from being raised to the next."""


@dataclass(frozen=True)
class Estimates:
    """Several statistics of one sample, and how far luck moves them."""

    values: Floats
    """(statistics,)."""
    errors: Floats
    """(statistics,) standard errors."""
    pivots: Floats
    """(resamples, statistics) each resample's distance from `values`, in its own standard errors."""


def check_level(level: float) -> None:
    """Require a confidence level that the resamples can resolve."""
    checks.number("The confidence level", level, 0.5, 0.999)


def round_up(value: float) -> int:
    """The ceiling of a computed value, which rounding does not push past a whole number."""
    return math.ceil(value - _CEILING_SLACK)


def block_length(periods: int) -> int:
    """The cube root of the length: returns themselves have a short memory."""
    return round_up(math.cbrt(periods))


def sharpe_estimates(excess: Floats, seed: int) -> tuple[Estimates, Estimates]:
    """Sharpe ratios per period of `excess` (periods, series), and their differences.

    The differences are first less second, in the order of `np.triu_indices(series, 1)`. A pivot is infinite
    where a resample does not vary.
    """
    periods, series = excess.shape
    if periods < FEWEST_PERIODS:
        raise InputError(f"A bootstrap needs {FEWEST_PERIODS} periods, and there are {periods}.")
    block = block_length(periods)
    ratios = excess.mean(axis=0) / excess.std(axis=0)
    standardised = (excess - excess.mean(axis=0)) / excess.std(axis=0)
    block_means, block_squares = _block_means(standardised, block), _block_means(standardised**2, block)
    left, right = np.triu_indices(series, 1)

    def statistics(means: Floats, squares: Floats, scale: float) -> tuple[Floats, Floats]:
        """Values and standard errors (samples, statistics) from block means (samples, series, blocks)."""
        mean, square = means.mean(axis=2, keepdims=True), squares.mean(axis=2, keepdims=True)
        variance = np.where(square - mean**2 > _ROUNDING, square - mean**2, np.nan)
        ratio = (ratios[:, None] + mean) / np.sqrt(variance)
        # The delta method: how far each block's two moments move the ratio.
        slope = ratio / (2 * variance)
        influence = (means - mean) * (variance**-0.5 + 2 * mean * slope) - (squares - square) * slope
        covariance = influence @ influence.transpose(0, 2, 1) * scale
        variances = np.diagonal(covariance, axis1=1, axis2=2)
        summed = variances[:, left] + variances[:, right]
        gap_variances = np.maximum(summed - 2 * covariance[:, left, right], _ROUNDING * summed)
        ratio = ratio[..., 0]
        gaps = ratio[:, left] - ratio[:, right]
        return np.hstack([ratio, gaps]), np.sqrt(np.hstack([variances, gap_variances]))

    # The sample has a block at every period, and they overlap; those of a resample are independent.
    overlapping_scale = block / periods / (periods - block)
    (values,), (errors,) = statistics(block_means[None], block_squares[None], overlapping_scale)
    chunks = []
    for starts in _block_starts(periods, block, series, seed):
        blocks = starts.shape[1]
        means = block_means.take(starts, axis=1).swapaxes(0, 1)
        squares = block_squares.take(starts, axis=1).swapaxes(0, 1)
        drawn, drawn_errors = statistics(means, squares, 1 / (blocks * (blocks - 1)))
        with np.errstate(divide="ignore", invalid="ignore"):
            chunks.append((drawn - values) / np.maximum(drawn_errors, _LEAST_SHARPE_ERROR * errors))
    pivots = np.concatenate(chunks)
    pivots[np.isnan(pivots)] = np.inf
    values = values * math.sqrt(1 - 1 / periods)  # as in the summary, whose deviation divides by periods - 1
    singles, pairs = slice(series), slice(series, None)
    return (
        Estimates(values[singles], errors[singles], pivots[:, singles]),
        Estimates(values[pairs], errors[pairs], pivots[:, pairs]),
    )


def mean_interval(values: Floats, block: int, level: float, seed: int) -> tuple[Floats, Floats]:
    """Equal-tailed limits (series,) for the means of `values` (periods, series)."""
    periods, series = values.shape
    centre = values.mean(axis=0)
    means = _block_means(values - centre, block)
    errors = np.sqrt((means**2).mean(axis=1) * block / (periods - block))
    least_errors = np.maximum(_LEAST_MEAN_ERROR * errors, _ROUNDING)
    means, chunks = np.ascontiguousarray(means.T), []
    for starts in _block_starts(periods, block, series, seed):
        drawn = means[starts.T]
        spread = drawn.std(axis=0, ddof=1) / math.sqrt(len(drawn))
        chunks.append(drawn.mean(axis=0) / np.maximum(spread, least_errors))
    pivots = np.concatenate(chunks)
    above, below = critical_value(pivots, (1 + level) / 2), critical_value(-pivots, (1 + level) / 2)
    return centre - above * errors, centre + below * errors


def critical_value(pivots: Floats, level: float) -> Floats:
    """The value along the first axis of `pivots` beyond which `p_values` are at most 1 - level."""
    rank = min(round_up(level * (len(pivots) + 1)), len(pivots)) - 1
    value: Floats = np.partition(pivots, rank, axis=0)[rank]
    return value


def p_values(observed: Floats, pivots: Floats) -> Floats:
    """(statistics,) how often `pivots` (resamples, statistics or 1) reach `observed`; never zero."""
    shares: Floats = (1 + (pivots >= observed).sum(axis=0)) / (len(pivots) + 1)
    return shares


def _block_means(values: Floats, block: int) -> Floats:
    """(series, periods) the mean of the block that starts at each row of `values`, wrapping at the end."""
    sums = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values, values[: block - 1]]), axis=0)
    return np.ascontiguousarray((sums[block:] - sums[:-block]).T / block)


def _block_starts(periods: int, block: int, series: int, seed: int) -> Iterator[Ints]:
    """(resamples, blocks) in chunks that bound the memory. The draws do not depend on `series`."""
    starts = np.random.default_rng(seed).integers(periods, size=(RESAMPLES, periods // block))
    yield from np.array_split(starts, min(RESAMPLES, math.ceil(starts.size * series / _CHUNK_SIZE)))
