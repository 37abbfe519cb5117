"""Bounds on each coordinate of a set of polynomial inequalities, by interval arithmetic alone."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.moment_cone import Inequality
from strategies.shortfall.polynomials import terms


def coordinate_bounds(support: Sequence[Inequality], variables: int) -> tuple[Floats, Floats]:
    """Lower and upper bounds (variables,) that hold on the whole set. They are loose, and may be infinite.

    An inequality bounds a coordinate once its terms in the others cannot be arbitrarily large.
    """
    lower, upper = np.full(variables, -math.inf), np.full(variables, math.inf)
    open_ends = math.inf
    while np.isinf([lower, upper]).sum() < open_ends:
        open_ends = np.isinf([lower, upper]).sum()
        for inequality, variable in product(support, range(variables)):
            ceiling = _univariate_ceiling(inequality, variable, lower, upper)
            if math.isfinite(ceiling[0]):
                mirrored = ceiling * (-1.0) ** np.arange(len(ceiling))
                upper[variable] = min(upper[variable], _last_nonnegative(ceiling))
                lower[variable] = max(lower[variable], -_last_nonnegative(mirrored))
    return lower, upper


def _univariate_ceiling(inequality: Inequality, variable: int, lower: Floats, upper: Floats) -> Floats:
    """A polynomial in one variable, constant first, that is at least the inequality throughout the box."""
    ceiling = np.zeros(inequality.degree + 1)
    for term, place in terms(len(lower), inequality.degree).items():
        coefficient = float(inequality.coefficients[place])
        if set(term) <= {variable}:
            ceiling[len(term)] += coefficient
        elif coefficient:
            ceiling[0] += _largest_value(coefficient, term, lower, upper)
    return ceiling


def _largest_value(coefficient: float, term: tuple[int, ...], lower: Floats, upper: Floats) -> float:
    """The most that a monomial times `coefficient` reaches in the box."""
    extremes = [coefficient]
    for variable in set(term):
        low, high = lower[variable], upper[variable]
        powers = [end ** term.count(variable) for end in (low, high, min(max(0.0, low), high))]
        products = [a * b if a and b else 0.0 for a, b in product(extremes, powers)]  # 0 times infinity is 0
        extremes = [min(products), max(products)]
    return extremes[-1]


def _last_nonnegative(polynomial: Floats) -> float:
    """A number past which the polynomial, constant first, is negative; infinite if there is none."""
    *rest, leading = np.trim_zeros(polynomial, "b").tolist() or [0.0]
    if not rest or leading > 0:
        return math.inf
    if len(rest) == 1:
        return float(rest[0] / -leading)
    # Fujiwara's bound: past it the leading term outweighs all the positive ones together.
    return 2 * max(
        float((max(value, 0.0) / -leading) ** (1 / (len(rest) - power))) for power, value in enumerate(rest)
    )
