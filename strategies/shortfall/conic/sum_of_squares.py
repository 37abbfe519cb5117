"""Multiplying out a claim that a polynomial lies in the quadratic module QM[g]_k, to see what it misses."""

from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import eigen, least_eigenvalue, unpack
from strategies.shortfall.conic.moment_cone import Inequality
from strategies.shortfall.polynomials import as_gram, from_gram, multiply, term_count


def deficit(
    polynomial: Floats, support: Sequence[Inequality], grams: Sequence[Floats], variables: int, order: int
) -> float:
    """A number d for which `polynomial` >= -d |[u]|^2 on the support, whatever `grams` may hold.

    [u] is the vector of monomials up to `order`. `grams` are the stored Gram matrices of the claimed identity
    polynomial = s_0 + s_1 g_1 + ... + s_m g_m, in that order. If it is exact, d is 0 or less.
    """
    rest = np.zeros(term_count(variables, 2 * order))
    rest[: len(polynomial)] = polynomial
    for inequality, stored in zip(support, grams[1:], strict=True):
        half_degree = order - inequality.half_degree
        square = sum_of_squares(stored, variables, half_degree)
        if half_degree:
            product = multiply(*inequality, square, 2 * half_degree, variables)
        else:
            product = square * inequality.coefficients
        rest[: len(product)] -= product
    # Find a Gram matrix that gives `rest` exactly: at order 1 the only one, and else the nearest to s_0's.
    if order == 1:
        return -least_eigenvalue(as_gram(rest, variables, order))
    claimed = unpack(grams[0])
    return -least_eigenvalue(claimed + as_gram(rest - from_gram(claimed, variables, order), variables, order))


def sum_of_squares(stored: Floats, variables: int, half_degree: int) -> Floats:
    """(terms,) the polynomial of a stored Gram matrix, less its negative part: nowhere below 0."""
    if not half_degree:
        return np.maximum(stored, 0.0)
    values, vectors = eigen(unpack(stored))
    return from_gram((vectors * np.maximum(values, 0.0)) @ vectors.T, variables, half_degree)
