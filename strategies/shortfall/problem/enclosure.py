"""A box that is proved to hold a set of polynomial inequalities, or the finding that the set is empty.

A solver's word is not enough here: in the wrong units it overlooks a far part of the set, and every bound
that rests on the box is wrong. So the solver only proposes identities, and they are multiplied out.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall import size_limits
from strategies.shortfall.conic.cones import Cone, least_eigenvalue
from strategies.shortfall.conic.moment_cone import Inequality, constrain_moments, localizers
from strategies.shortfall.conic.patterns import diagonal
from strategies.shortfall.conic.program import Program, SolveQuota
from strategies.shortfall.conic.sum_of_squares import deficit
from strategies.shortfall.errors import EmptySupportError, UnboundedSupportError
from strategies.shortfall.polynomials import (
    as_gram,
    from_gram,
    multiply,
    products,
    substitution,
    term_count,
    terms,
)
from strategies.shortfall.problem.intervals import coordinate_bounds

_EXTRA_ORDERS = 2
_LARGEST_SIDE = 21
"""Orders above the lowest are tried only while they stay quick."""
_STRETCHES = (1.0, 1e2, 1e4, 1e6)
"""Multiples of the natural unit in which a proof of boundedness is sought."""
_MOST_DEFICIT = 0.5
"""Any deficit below 1 proves a bound. This one leaves rounding no say."""
_SHRINKING_ROUNDS = 4
_WORTH_ANOTHER_ROUND = 0.25
"""A box that shrank to less than this share of its width was measured in units too coarse for it."""
_PADDING = 1e-3
"""Keeps the box's sides off the set, as a share of the box in which they were measured."""
_THINNEST = 1e-6
"""The least half-width, as a share of the distance from 0. Below it the inequalities cancel to rounding."""
_LEAST_CURVATURE = 1e-14
"""As a share of the total. A quadratic with less in some direction is flat there, but for rounding."""
_EMPTY = "The support is empty: no point makes all of support.polynomials 0 or more."


def box_inequalities(lower: Floats, upper: Floats) -> list[Inequality]:
    """(u - lower)(upper - u) >= 0 for each coordinate, scaled to peak at 1."""
    size = len(lower)
    inequalities = []
    for variable, (low, high) in enumerate(zip(lower, upper, strict=True)):
        coefficients = np.zeros(term_count(size, 2))
        coefficients[[0, variable + 1, products(size, 1, 1)[variable + 1, variable + 1]]] = (
            -low * high,
            low + high,
            -1.0,
        )
        inequalities.append(Inequality(coefficients / ((high - low) / 2) ** 2, 2))
    return inequalities


def rescaled(inequality: Inequality, origin: Floats, spread: Floats) -> Inequality:
    """The inequality in u, where x = origin + spread * u, with a largest coefficient of 1."""
    coefficients = inequality.coefficients @ substitution(origin, spread, inequality.degree)
    return Inequality(coefficients / np.abs(coefficients).max(), inequality.degree)


def is_ellipsoid(inequality: Inequality, variables: int) -> bool:
    """Whether it is a strictly concave quadratic."""
    if inequality.degree != 2:
        return False
    curvature = -as_gram(inequality.coefficients, variables, 1)[1:, 1:]
    return least_eigenvalue(curvature) > _LEAST_CURVATURE * abs(float(curvature.trace()))


def bounding_box(support: Sequence[Inequality], variables: int) -> tuple[Floats, Floats]:
    """The centre and half-widths (variables,) of a box that holds the set."""
    lower, upper = coordinate_bounds(support, variables)
    if (lower > upper).any():
        raise EmptySupportError(_EMPTY)
    if np.isinf([lower, upper]).any():
        implied = [*_half_spaces(lower, upper), *_tangent_half_spaces(support, variables)]
        radius = _proved_radius([*support, *implied], variables)
        lower, upper = np.maximum(lower, -radius), np.minimum(upper, radius)
    center, half_width = (lower + upper) / 2, (upper - lower) / 2
    # A coordinate that the set fixes still needs a unit.
    half_width = np.where(half_width > 0, half_width, _PADDING * _natural_scale(support, variables))
    for _ in range(_SHRINKING_ROUNDS):
        low, high = _ranges_in_unit_box(
            [rescaled(inequality, center, half_width) for inequality in support], variables
        )
        share = np.abs(high - low) / 2 + _PADDING
        center = center + half_width * (low + high) / 2
        half_width = np.maximum(half_width * share, _THINNEST * np.abs(center))
        if share.min() > _WORTH_ANOTHER_ROUND:
            break
    return center, half_width


def require_nonempty(support: Sequence[Inequality], variables: int, order: int) -> None:
    """Raise if the relaxation of this order shows that no point meets the inequalities."""
    if _maximum(np.zeros(1), support, variables, order).empty:
        raise EmptySupportError(_EMPTY)


class _Maximum(NamedTuple):
    """A polynomial is at most value + deficit * |[u]|^2 on the set. Both are infinite with no proof."""

    value: float
    deficit: float
    empty: bool


def _maximum(polynomial: Floats, support: Sequence[Inequality], variables: int, order: int) -> _Maximum:
    """Bound a polynomial on the set by the relaxation of this order, and check the proof that it gives."""
    program = Program()
    program.variables(term_count(variables, 2 * order))
    mass = program.rows(Cone("zero", 1))
    program.add(mass, 0, diagonal(1), np.ones(1))
    program.constant(mass, -1.0)
    gram_rows = constrain_moments(program, 0, localizers(support, variables, order))
    program.cost(slice(len(polynomial)), -polynomial)
    answer = program.solve("plain", SolveQuota())
    if answer.verdict in ("infeasible", "unbounded") or not np.isfinite(answer.multipliers).all():
        return _Maximum(math.inf, math.inf, empty=answer.verdict == "infeasible")
    value, slack = -float(answer.multipliers[mass]), -polynomial
    slack[0] += value
    grams = [answer.multipliers[rows] for rows in gram_rows]
    return _Maximum(value, max(deficit(slack, support, grams, variables, order), 0.0), empty=False)


def _proved_radius(support: Sequence[Inequality], variables: int) -> Floats:
    """(variables,) bounds on the size of each coordinate, with no box assumed.

    If |[u]|^2 <= R + d |[u]|^2 on the set with d < 1, then |[u]|^2 <= R / (1 - d) there. The error of the
    identity is outweighed by the very polynomial that it bounds, however far out a point may lie.
    """
    lowest = max((inequality.half_degree for inequality in support), default=1)
    _require_size(support, variables, lowest)
    orders = [lowest + extra for extra in range(_EXTRA_ORDERS + 1)]
    orders = [order for order in orders if order == lowest or term_count(variables, order) <= _LARGEST_SIDE]
    seemed_empty = False
    for order, stretch in product(orders, _STRETCHES):
        unit = stretch * _natural_scale(support, variables)
        in_units = [rescaled(inequality, np.zeros(variables), unit) for inequality in support]
        squared_norm = from_gram(np.eye(term_count(variables, order)), variables, order)
        most = _maximum(squared_norm, _with_products(in_units, variables, order), variables, order)
        if most.deficit <= _MOST_DEFICIT:
            ceiling = max(most.value / (1 - most.deficit), 1.0)
            return unit * float(ceiling ** (1 / (2 * order)))
        seemed_empty |= most.empty
    if seemed_empty:
        raise EmptySupportError(_EMPTY)
    raise UnboundedSupportError(
        "The support is unbounded, or cannot be proved to be bounded. Add a ball that holds it to "
        "support.polynomials: R^2 - x1^2 - ... - xp^2."
    )


def _ranges_in_unit_box(support: Sequence[Inequality], variables: int) -> tuple[Floats, Floats]:
    """Proved lower and upper bounds (variables,) on the coordinates of a set known to lie within +-1."""
    order = max(inequality.half_degree for inequality in support)
    _require_size(support, variables, order)
    boxed = [*support, *box_inequalities(-np.ones(variables), np.ones(variables))]
    ends = np.ones((2, variables))
    for (side, sign), variable in product(enumerate((-1.0, 1.0)), range(variables)):
        most = _maximum(sign * np.eye(variables + 1)[variable + 1], boxed, variables, order)
        if most.empty:
            raise EmptySupportError(_EMPTY)
        # In this box no monomial exceeds 1, so |[u]|^2 is at most their number.
        ends[side, variable] = min(1.0, most.value + most.deficit * term_count(variables, order))
    return -ends[0], ends[1]


def _require_size(support: Sequence[Inequality], variables: int, order: int) -> None:
    degrees = [inequality.degree for inequality in support]
    size_limits.require(variables, order, degrees, 1, "Use fewer factors or lower degrees.")


def _half_spaces(lower: Floats, upper: Floats) -> list[Inequality]:
    """The finite ones of these bounds, as inequalities."""
    one, *coordinates = np.eye(len(lower) + 1)
    inequalities = []
    for coordinate, low, high in zip(coordinates, lower, upper, strict=True):
        if math.isfinite(low):
            inequalities.append(Inequality(coordinate - low * one, 1))
        if math.isfinite(high):
            inequalities.append(Inequality(high * one - coordinate, 1))
    return inequalities


def _tangent_half_spaces(support: Sequence[Inequality], variables: int) -> list[Inequality]:
    """The linear part of each concave quadratic, which is at least the whole. It closes off a paraboloid."""
    return [
        Inequality(coefficients[: variables + 1], 1)
        for coefficients, degree in support
        if degree == 2
        and coefficients[1 : variables + 1].any()
        and _is_exactly_semidefinite(-as_gram(coefficients, variables, 1)[1:, 1:])
    ]


def _is_exactly_semidefinite(matrix: Floats) -> bool:
    """By elimination in rational numbers: an eigenvalue of -1e-17 would give the set a far second part."""
    rows = [[Fraction(entry) for entry in row] for row in matrix.tolist()]
    while rows:
        (pivot, *top), *rest = rows
        if pivot < 0 or (pivot == 0 and any(top)):
            return False
        ratios = [row[0] / pivot if pivot else 0 for row in rest]
        rows = [
            [entry - ratio * above for entry, above in zip(row[1:], top, strict=True)]
            for row, ratio in zip(rest, ratios, strict=True)
        ]
    return True


def _with_products(support: Sequence[Inequality], variables: int, order: int) -> list[Inequality]:
    """Add the products of those of odd degree. Alone they could outweigh no even power, as a polytope's."""
    odd = [inequality for inequality in support if inequality.degree % 2]
    pairs = [(a, b) for a, b in combinations(odd, 2) if a.degree + b.degree <= 2 * order]
    return [*support, *(Inequality(multiply(*a, *b, variables), a.degree + b.degree) for a, b in pairs)]


def _natural_scale(support: Sequence[Inequality], variables: int) -> Floats:
    """Units in which each polynomial's coefficients are alike in size, fitted on their logarithms."""
    rows, sizes = [np.zeros((1, variables))], [np.zeros(1)]
    for coefficients, degree in support:
        used = np.abs(coefficients) > 0
        powers = np.array(
            [np.bincount(term, minlength=variables) for term in terms(variables, degree) if term]
        )
        powers = np.vstack([np.zeros(variables), powers])[used]
        logs = np.log(np.abs(coefficients[used]))
        rows.append(powers - powers.mean(axis=0))
        sizes.append(logs.mean() - logs)
    scale: Floats = np.exp(np.linalg.lstsq(np.vstack(rows), np.concatenate(sizes))[0])
    return scale
