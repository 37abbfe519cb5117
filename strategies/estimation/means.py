"""Shrinking the assets' means to their average, since a few years cannot tell them apart."""

import math

import numpy as np

from backtest.arrays import Floats

_MOST_STANDARD_ERRORS = 3
"""A window can tell the mean of cash or bills from that of stocks, so no mean moves farther than this."""


def mean_shifts(means: Floats, returns: Floats, shrinkage: float) -> Floats:
    """(assets,) what to add to `means` to move them this share of the way to their average.

    `returns` (rows, assets) give each mean's standard error.
    """
    reach = _MOST_STANDARD_ERRORS * returns.std(axis=0) / math.sqrt(len(returns))
    shifts: Floats = shrinkage * np.clip(means.mean() - means, -reach, reach)
    return shifts
