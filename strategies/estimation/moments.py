"""The moment bounds of (5.1) and (5.2): the extremes over random halves of a sample and their complements."""

import math

import numpy as np

from backtest.arrays import Bools, Floats, Ints
from strategies.shortfall import Moments
from strategies.shortfall.polynomials import monomials, quadratic_moments, term_count

_LOW_64_BITS = 2**64 - 1
# SplitMix64's constants: its increment, the (shift, multiplier) of its two rounds, and its last shift.
_GOLDEN_GAMMA = 0x9E3779B97F4A7C15
_MIXING_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_LAST_SHIFT = 31


def random_halves(days: Ints, splits: int, seed: int, *, fresh: bool = False) -> Bools:
    """Draw the random halves of a sample, the sets T_j of (5.1).

    Each day has a random key that depends on (seed, day, split), and a half is the days with the smallest
    keys. So overlapping windows share their halves, and resampling causes no trades.

    Parameters
    ----------
    days : ndarray of int, of shape (observations,)
        A distinct number for each observation's date, as in `Window.days`.
    splits : int
        How many halves to draw: s in (5.1).
    seed : int
        The same seed gives the same halves.
    fresh : bool, default=False
        Make the keys depend on the last day too, so that every window draws anew.

    Returns
    -------
    ndarray of bool, of shape (splits, observations)
        Each row marks a uniformly random half, rounded up.
    """
    salt = _splitmix(seed + _GOLDEN_GAMMA)
    if fresh:
        salt = _splitmix(salt + int(days[-1]) * _GOLDEN_GAMMA + 1)
    streams = np.array(
        [[_splitmix(salt + (split + 1) * _GOLDEN_GAMMA)] for split in range(splits)], dtype=np.uint64
    )
    keys = streams + days.astype(np.uint64) * np.uint64(_GOLDEN_GAMMA)
    # SplitMix64: a hash, because a generator seeded for each day would cost more than the solve.
    for shift, multiplier in _MIXING_ROUNDS:
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(multiplier)
    middle = (len(days) - 1) // 2
    halves: Bools = keys <= np.partition(keys, middle, axis=1)[:, middle, None]
    return halves


def moment_bounds(design: Floats, halves: Bools) -> Moments:
    """Bound the mean of each monomial, as in (5.1).

    Parameters
    ----------
    design : ndarray of shape (observations, terms)
        The monomials at each observation. The first column is the constant 1.
    halves : ndarray of bool, of shape (splits, observations)
        As `random_halves` gives them. No half, and no complement of one, may be empty.

    Returns
    -------
    Moments
        The set (5.2): `lower` and `upper`, of shape (terms - 1,), are each monomial's least and greatest mean
        over the halves and their complements.
    """
    sums = np.concatenate([halves, ~halves]) @ design
    counts = sums[:, :1]  # the sum of the constant monomial
    means = sums[:, 1:] / counts
    return Moments(means.min(axis=0), means.max(axis=0))


def quadratic_bounds(values: Floats, halves: Bools) -> Moments:
    """`moment_bounds` for the monomials of `values` (observations, variables) up to degree 2.

    It builds no table of them, which for hundreds of variables would take gigabytes.
    """
    linear = monomials(values, 1)
    upper = np.full(term_count(values.shape[1], 2) - 1, -math.inf)
    lower = -upper
    for chosen in np.concatenate([halves, ~halves]):
        part = linear[chosen]
        means = quadratic_moments(part.T @ part)[1:] / len(part)
        lower, upper = np.minimum(lower, means), np.maximum(upper, means)
    return Moments(lower, upper)


def _splitmix(value: int) -> int:
    value &= _LOW_64_BITS
    for shift, multiplier in _MIXING_ROUNDS:
        value = ((value ^ (value >> shift)) * multiplier) & _LOW_64_BITS
    return value ^ (value >> _LAST_SHIFT)
