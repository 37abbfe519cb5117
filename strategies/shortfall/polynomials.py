"""Polynomials as coefficient vectors, in the order 1, x1, ..., xp, x1^2, x1 x2, ..., xp^d.

A vector of lower degree is a prefix of one of higher degree. Tables depend on the shape alone and are cached.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from backtest.arrays import Floats, Ints

_shape_cache = lru_cache(maxsize=128)


def term_count(variables: int, degree: int) -> int:
    """How many monomials there are up to `degree`."""
    return comb(variables + degree, degree)


@_shape_cache
def degree_of(length: int, variables: int) -> int | None:
    """The degree of a coefficient vector of this length; None where no degree has it."""
    degree = 0
    while term_count(variables, degree) < length:
        degree += 1
    return degree if term_count(variables, degree) == length else None


def trimmed(coefficients: Floats, variables: int) -> tuple[Floats, int]:
    """Coefficients (terms,) without the top degrees that are all zero, and the degree left."""
    used = np.flatnonzero(coefficients)
    degree = 0
    while len(used) and term_count(variables, degree) <= used[-1]:
        degree += 1
    return coefficients[: term_count(variables, degree)], degree


@_shape_cache
def terms(variables: int, degree: int) -> dict[tuple[int, ...], int]:
    """The position of each monomial, written as the sorted tuple of its variables."""
    listed: list[tuple[int, ...]] = []
    for term_degree in range(degree + 1):
        listed += combinations_with_replacement(range(variables), term_degree)
    return {term: position for position, term in enumerate(listed)}


def term_names(names: Sequence[str], degree: int) -> list[str]:
    """Each monomial in words, such as `SMB^2 * HML`."""
    written = []
    for term in terms(len(names), degree):
        powers = [
            f"{names[variable]}^{power}" if power > 1 else names[variable]
            for variable, power in Counter(term).items()
        ]
        written.append(" * ".join(powers) or "1")
    return written


@_shape_cache
def products(variables: int, left: int, right: int) -> Ints:
    """(terms, terms) the position of the product of two monomials of degree up to `left` and `right`."""
    place = terms(variables, left + right)
    return np.array(
        [[place[tuple(sorted(a + b))] for b in terms(variables, right)] for a in terms(variables, left)]
    )


@_shape_cache
def _factors_of_terms(variables: int, degree: int) -> tuple[Ints, ...]:
    """Every monomial as `degree` positions in [1, x1, ..., xp], whose product it is."""
    padded = [
        [0] * (degree - len(term)) + [variable + 1 for variable in term] for term in terms(variables, degree)
    ]
    return tuple(np.array(column) for column in zip(*padded, strict=True))


def monomials(points: Floats, degree: int) -> Floats:
    """Evaluate every monomial up to a degree: the vector [xi]_d of (1.6).

        [xi]_d = [1, xi_1, ..., xi_p, xi_1^2, xi_1 xi_2, ..., xi_p^d]

    Parameters
    ----------
    points : ndarray of shape (..., variables)
        One point xi, or any stack of them.
    degree : int
        The highest degree d, 0 or more.

    Returns
    -------
    ndarray of shape (..., terms)
        The comb(variables + degree, degree) monomials at each point. Their product with a vector of
        coefficients is that polynomial's value.

    Examples
    --------
    >>> monomials(np.array([2.0, 3.0]), 2).tolist()
    [1.0, 2.0, 3.0, 4.0, 6.0, 9.0]
    """
    variables = points.shape[-1]
    # With the variables on the first axis, each lookup below copies whole rows.
    linear = np.empty((variables + 1, *points.shape[-2::-1]))
    linear[0], linear[1:] = 1.0, points.T
    if degree <= 1:
        return linear[: 1 + degree * variables].T
    first, *rest = _factors_of_terms(variables, degree)
    values = linear.take(first, axis=0)
    for positions in rest:
        values *= linear.take(positions, axis=0)
    return values.T


def evaluate(coefficients: Floats, degree: int, points: Floats) -> Floats:
    """(points,) a polynomial at `points` (points, variables). A quadratic needs no table of its monomials."""
    if degree != 2:
        return monomials(points, degree) @ coefficients
    linear = monomials(points, 1)
    values: Floats = ((linear @ as_gram(coefficients, points.shape[1], 1)) * linear).sum(axis=1)
    return values


def moments_of(points: Floats, masses: Floats, degree: int) -> Floats:
    """(terms,) the moments of `masses` (points,) on `points` (points, variables), likewise."""
    if degree != 2:
        return masses @ monomials(points, degree)
    linear = monomials(points, 1)
    return quadratic_moments((linear.T * masses) @ linear)


def quadratic_moments(matrix: Floats) -> Floats:
    """(terms,) the moments up to degree 2 that a moment matrix of order 1 holds."""
    return matrix[_upper_triangle(len(matrix))]


@_shape_cache
def _upper_triangle(side: int) -> tuple[Ints, ...]:
    return np.triu_indices(side)


def multiply(left: Floats, left_degree: int, right: Floats, right_degree: int, variables: int) -> Floats:
    """The product of two polynomials."""
    return np.bincount(products(variables, left_degree, right_degree).ravel(), np.outer(left, right).ravel())


def substitution(origin: Floats, spread: Floats, degree: int) -> Floats:
    """(terms, terms) the matrix T with [origin + spread * u] = T [u], for the monomial vectors [.]."""
    variables = len(origin)
    place = terms(variables, degree)
    product_places = products(variables, max(degree - 1, 0), 1)
    matrix = np.zeros((len(place), len(place)))
    matrix[0, 0] = 1.0
    for term, row in list(place.items())[1:]:
        last, rest = term[-1], matrix[place[term[:-1]], : len(product_places)]
        matrix[row, product_places[:, 0]] += origin[last] * rest
        matrix[row, product_places[:, last + 1]] += spread[last] * rest
    return matrix


def gradient(coefficients: Floats, variables: int, degree: int) -> Floats:
    """(..., variables, lower terms) the derivatives of polynomials (..., terms) of degree 1 or more."""
    powers = np.array(
        [[term.count(variable) + 1 for term in terms(variables, degree - 1)] for variable in range(variables)]
    )
    derivatives: Floats = coefficients[..., products(variables, degree - 1, 1)[:, 1:].T] * powers
    return derivatives


@_shape_cache
def embedding(variables: int, degree: int, more_variables: int) -> Ints:
    """(terms,) where each monomial stands once further variables are appended."""
    place = terms(more_variables, degree)
    return np.array([place[term] for term in terms(variables, degree)])


@_shape_cache
def _multiplicities(variables: int, half_degree: int) -> Ints:
    table = products(variables, half_degree, half_degree)
    return np.bincount(table.ravel())[table]


def as_gram(coefficients: Floats, variables: int, half_degree: int) -> Floats:
    """(side, side) the least symmetric Q with p = [x]' Q [x], for p (terms,) of degree 2 * half_degree."""
    return coefficients[products(variables, half_degree, half_degree)] / _multiplicities(
        variables, half_degree
    )


def from_gram(matrix: Floats, variables: int, half_degree: int) -> Floats:
    """(terms,) the polynomial [x]' Q [x]."""
    return np.bincount(products(variables, half_degree, half_degree).ravel(), matrix.ravel())
