"""A box around a set of polynomial inequalities, or the finding that the set is empty or unbounded."""

from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall import size_limits
from strategies.shortfall.conic.cones import Cone, least_eigenvalue
from strategies.shortfall.conic.moment_cone import Inequality, constrain_moments, localizers
from strategies.shortfall.conic.patterns import diagonal
from strategies.shortfall.conic.program import Program, Quota
from strategies.shortfall.errors import EmptySupportError, UnboundedSupportError
from strategies.shortfall.polynomials import as_gram, monomials, products, substitution, term_count, terms

_LARGEST_SIDE = 21
"""Orders above the lowest are tried only while they stay quick."""
_ROOM = 4.0
"""A box is trusted once the set stays well inside one this many times as wide."""


def box_inequalities(lower: Floats, upper: Floats) -> list[Inequality]:
    """(u - lower)(upper - u) >= 0 for each coordinate, scaled to peak at 1."""
    size = len(lower)
    found = []
    for each, (low, high) in enumerate(zip(lower, upper, strict=True)):
        coefficients = np.zeros(term_count(size, 2))
        coefficients[[0, each + 1, products(size, 1, 1)[each + 1, each + 1]]] = -low * high, low + high, -1.0
        found.append(Inequality(coefficients / ((high - low) / 2) ** 2, 2))
    return found


def rescaled(inequality: Inequality, origin: Floats, spread: Floats) -> Inequality:
    """The inequality in u, where x = origin + spread * u, with a largest coefficient of 1."""
    coefficients = inequality.coefficients @ substitution(origin, spread, inequality.degree)
    return Inequality(coefficients / np.abs(coefficients).max(), inequality.degree)


def is_ellipsoid(inequality: Inequality, variables: int) -> bool:
    """Whether it is a strictly concave quadratic."""
    if inequality.degree != 2:
        return False
    curvature = -as_gram(inequality.coefficients, variables, 1)[1:, 1:]
    return least_eigenvalue(curvature) > 1e-14 * abs(float(curvature.trace()))


def bounding_box(support: Sequence[Inequality], variables: int) -> tuple[Floats, Floats]:
    """The centre and half-widths (variables,) of a box that holds the set, found by moment relaxations."""
    lowest = max((each.half_degree for each in support), default=1)
    center, half = np.zeros(variables), _natural_scale(support, variables)
    for order in range(lowest, lowest + 3):
        if not support or (order > lowest and term_count(variables, order) > _LARGEST_SIDE):
            break
        found = _ranges([rescaled(each, center, half) for each in support], variables, order)
        if found is None:
            continue
        # On an unbounded set a solver can still report a large finite range, so the box is tested.
        middle, width = center + half * found[0], half * np.maximum(found[1], 1e-4)
        room = box_inequalities(np.full(variables, -_ROOM), np.full(variables, _ROOM))
        again = _ranges([rescaled(each, middle, width) for each in support] + room, variables, order)
        if again is not None and (np.abs(again[0]) + again[1]).max() < _ROOM / 2:
            center, half = middle + width * again[0], width * (again[1] + 1e-3)
            if not _reaches_far(support, center, half):
                return center, half
            break
    raise UnboundedSupportError(
        "The support is unbounded, or cannot be shown to be bounded. Add a ball that holds it to "
        "support.polynomials: R^2 - x1^2 - ... - xp^2."
    )


def require_nonempty(support: Sequence[Inequality], variables: int, order: int) -> None:
    """Raise if the relaxation of this order shows that no point meets the inequalities."""
    _extreme(support, variables, order, 0, 1.0)


def _ranges(support: Sequence[Inequality], variables: int, order: int) -> tuple[Floats, Floats] | None:
    size_limits.require(
        variables, order, [each.degree for each in support], 1, "Use fewer factors or lower degrees."
    )
    ends = []
    for coordinate in range(variables):
        for sign in (1.0, -1.0):
            ends.append(_extreme(support, variables, order, coordinate, sign))
            if np.isnan(ends[-1]):
                return None
    lower, upper = np.array(ends[::2]), np.array(ends[1::2])
    return (lower + upper) / 2, np.abs(upper - lower) / 2


def _extreme(
    support: Sequence[Inequality], variables: int, order: int, coordinate: int, sign: float
) -> float:
    """The least (sign 1) or greatest (sign -1) mean of a coordinate; NaN where the solver finds none."""
    program = Program()
    program.variables(term_count(variables, 2 * order))
    mass = program.rows(Cone("zero", 1))
    program.add(mass, 0, diagonal(1), np.ones(1))
    program.constant(mass, -1.0)
    constrain_moments(program, 0, localizers(support, variables, order))
    program.cost(coordinate + 1, sign)
    answer = program.solve("plain", Quota())
    if answer.verdict == "infeasible":
        raise EmptySupportError("The support is empty: no point makes all of support.polynomials 0 or more.")
    return sign * answer.cost if answer.verdict == "solved" else np.nan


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


def _reaches_far(support: Sequence[Inequality], center: Floats, half: Floats) -> bool:
    """Look for a point of the set outside the box, which a numerical bound cannot rule out."""
    directions = np.random.default_rng(0).normal(size=(500, len(center)))
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    points = np.vstack([center + half * directions * distance for distance in (2, 10, 1e2, 1e3, 1e5)])
    inside = [monomials(points, degree) @ coefficients >= 0 for coefficients, degree in support]
    return bool(np.all(inside, axis=0).any())
