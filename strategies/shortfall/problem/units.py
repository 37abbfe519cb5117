"""Choosing each factor's origin and unit, so that the distributions in the set are about 1 wide."""

import math

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.polynomials import products
from strategies.shortfall.problem.moments import Moments

_DEVIATIONS_A_UNIT = 2.0
"""A factor's unit, in standard deviations. At 1 the solver needed more retries."""


def factor_units(moments: Moments, center: Floats, half_width: Floats) -> tuple[Floats, Floats]:
    """The origin and unit (factors,), given the centre and half-widths of a box that holds the support."""
    factors, lower, upper = len(center), moments.lower.tolist(), moments.upper.tolist()
    squares = products(factors, 1, 1).diagonal()[1:].tolist()
    origin, spread = [], []
    for factor, (middle, width) in enumerate(zip(center.tolist(), half_width.tolist(), strict=True)):
        low, high = middle - width, middle + width
        if lower and max(low, lower[factor]) <= min(high, upper[factor]):
            low, high = max(low, lower[factor]), min(high, upper[factor])
        mean, typical = (low + high) / 2, width
        if len(upper) > factors and math.isfinite(upper[squares[factor] - 1]):
            about_mean = upper[squares[factor] - 1] - 2 * min(mean * low, mean * high) + mean**2
            typical = min(width, max(width / 100, _DEVIATIONS_A_UNIT * math.sqrt(max(about_mean, 0.0))))
        # A shift turns the box of moments into general rows, so it is made only where it matters.
        origin.append(mean if abs(mean) > typical / 2 else 0.0)
        spread.append(typical)
    return np.array(origin), np.array(spread)
