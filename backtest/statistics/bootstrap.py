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
_CHUNK = 50_000
_ROUNDING = 1e-12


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


def block_length(periods: int) -> int:
    """The cube root of the length: returns themselves have a short memory."""
    return math.ceil(math.cbrt(periods) - 1e-9)


def sharpe_estimates(excess: Floats, seed: int) -> tuple[Estimates, Estimates]:
    """Sharpe ratios per period of `excess` (periods, series), and their differences.

    The differences are first less second, in the order of `np.triu_indices(series, 1)`. A pivot is infinite
    where a resample does not vary.
    """
    periods, count = excess.shape
    if periods < FEWEST_PERIODS:
        raise InputError(f"A bootstrap needs {FEWEST_PERIODS} periods, and there are {periods}.")
    block = block_length(periods)
    ratios = excess.mean(axis=0) / excess.std(axis=0)
    standard = (excess - excess.mean(axis=0)) / excess.std(axis=0)
    firsts, seconds = _block_means(standard, block), _block_means(standard**2, block)
    one, other = np.triu_indices(count, 1)

    def statistics(first: Floats, second: Floats, scale: float) -> tuple[Floats, Floats]:
        """Values and standard errors (samples, statistics) from block means (samples, series, blocks)."""
        mean, square = first.mean(axis=2, keepdims=True), second.mean(axis=2, keepdims=True)
        variance = np.where(square - mean**2 > _ROUNDING, square - mean**2, np.nan)
        ratio = (ratios[:, None] + mean) / np.sqrt(variance)
        slope = ratio / (2 * variance)
        influence = (first - mean) * (variance**-0.5 + 2 * mean * slope) - (second - square) * slope
        moments = influence @ influence.transpose(0, 2, 1) * scale
        own = np.diagonal(moments, axis1=1, axis2=2)
        both = own[:, one] + own[:, other]
        apart = np.maximum(both - 2 * moments[:, one, other], _ROUNDING * both)
        ratio = ratio[..., 0]
        return np.hstack([ratio, ratio[:, one] - ratio[:, other]]), np.sqrt(np.hstack([own, apart]))

    (values,), (errors,) = statistics(firsts[None], seconds[None], block / periods / (periods - block))
    chunks = []
    for starts in _block_starts(periods, block, count, seed):
        blocks = starts.shape[1]
        first, second = (each.take(starts, axis=1).swapaxes(0, 1) for each in (firsts, seconds))
        drawn, drawn_errors = statistics(first, second, 1 / (blocks * (blocks - 1)))
        with np.errstate(divide="ignore", invalid="ignore"):
            chunks.append((drawn - values) / np.maximum(drawn_errors, _LEAST_SHARPE_ERROR * errors))
    pivots = np.concatenate(chunks)
    pivots[np.isnan(pivots)] = np.inf
    values = values * math.sqrt(1 - 1 / periods)  # as in the summary, whose deviation divides by periods - 1
    singles, pairs = slice(count), slice(count, None)
    return (
        Estimates(values[singles], errors[singles], pivots[:, singles]),
        Estimates(values[pairs], errors[pairs], pivots[:, pairs]),
    )


def mean_interval(values: Floats, block: int, level: float, seed: int) -> tuple[Floats, Floats]:
    """Equal-tailed limits (series,) for the means of `values` (periods, series)."""
    periods, count = values.shape
    centre = values.mean(axis=0)
    means = _block_means(values - centre, block)
    errors = np.sqrt((means**2).mean(axis=1) * block / (periods - block))
    least = np.maximum(_LEAST_MEAN_ERROR * errors, _ROUNDING)
    means, chunks = np.ascontiguousarray(means.T), []
    for starts in _block_starts(periods, block, count, seed):
        drawn = means[starts.T]
        spread = drawn.std(axis=0, ddof=1) / math.sqrt(len(drawn))
        chunks.append(drawn.mean(axis=0) / np.maximum(spread, least))
    pivots = np.concatenate(chunks)
    above, below = critical_value(pivots, (1 + level) / 2), critical_value(-pivots, (1 + level) / 2)
    return centre - above * errors, centre + below * errors


def critical_value(pivots: Floats, level: float) -> Floats:
    """The value along the first axis of `pivots` beyond which `p_values` are at most 1 - level."""
    rank = min(math.ceil(level * (len(pivots) + 1) - 1e-9), len(pivots)) - 1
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
    yield from np.array_split(starts, min(RESAMPLES, math.ceil(starts.size * series / _CHUNK)))
