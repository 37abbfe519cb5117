"""The moment bounds of (5.1) and (5.2): the extremes over random halves of a sample and their complements."""

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from strategies.shortfall import Moments

_WORD = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15
_MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


def random_halves(days: Ints, splits: int, seed: int, *, fresh: bool = False) -> Bools:
    """(splits, observations) masks, each of a uniformly random half, rounded up.

    Each of the distinct `days` has a random key that depends on (seed, day, split), and a half is the days
    with the smallest keys. So overlapping windows share their halves, and resampling causes no trades.
    With `fresh` the keys depend on the last day too, so every window draws anew.
    """
    salt = _mix(seed + _GOLDEN)
    if fresh:
        salt = _mix(salt + int(days[-1]) * _GOLDEN + 1)
    streams = np.array([[_mix(salt + (split + 1) * _GOLDEN)] for split in range(splits)], dtype=np.uint64)
    keys = streams + days.astype(np.uint64) * np.uint64(_GOLDEN)
    # SplitMix64: a hash, because a generator seeded for each day would cost more than the solve.
    for shift, multiplier in _MIXERS:
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(multiplier)
    middle = (len(days) - 1) // 2
    halves: Bools = keys <= np.partition(keys, middle, axis=1)[:, middle, None]
    return halves


def moment_bounds(design: Floats, halves: Bools) -> Moments:
    """Bounds on the mean of each monomial in `design` (observations, terms), whose first is the constant."""
    sums = np.concatenate([halves, ~halves]) @ design
    means = sums[:, 1:] / sums[:, :1]
    return Moments(means.min(axis=0), means.max(axis=0))


def _mix(value: int) -> int:
    value &= _WORD
    for shift, multiplier in _MIXERS:
        value = (value ^ value >> shift) * multiplier & _WORD
    return value ^ value >> 31
