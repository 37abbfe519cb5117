"""A problem in units fit for a solver, and the maps back.

Weekly second moments are near 1e-4, the size of a careless tolerance. Here factors and returns are about 1 in
size, so every tolerance is relative to them. The residual's shock becomes one more variable.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from strategies.shortfall import size_limits
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.moment_cone import Inequality
from strategies.shortfall.conic.patterns import Pattern, nonzeros
from strategies.shortfall.polynomials import embedding, monomials, products, substitution, term_count
from strategies.shortfall.problem.definition import Problem
from strategies.shortfall.problem.enclosure import box_inequalities
from strategies.shortfall.problem.loss_pieces import Pieces, pieces_of
from strategies.shortfall.problem.region import Block, Region, region_of
from strategies.shortfall.problem.supports import Ellipsoid

_SPREADS = 2.0
"""A factor's unit, in standard deviations. At 1 the solver needed more retries."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """The problem in u, where factors = origin + spread * u, with returns divided by `size`."""

    problem: Problem
    origin: Floats
    """(variables,)"""
    spread: Floats
    """(variables,)"""
    size: float
    exposures: Floats
    """(assets, terms) the return polynomials; with a residual, one more row that is the shock alone."""
    support: list[Inequality]
    reach: Floats
    """(variables,) the largest |u| on the support."""
    peaks: Floats
    """(terms,) the largest size of each monomial on the support."""
    moment_set: Block
    """Its rows are linear in the moments (terms,), mass included, so they describe cone(B)."""
    ceilings: Floats
    """(terms,) upper bounds on the moments; infinite where there is none."""
    pieces: Pieces
    region: Region

    @property
    def variables(self) -> int:
        """The factors, and the shock if there is one."""
        return len(self.spread)

    @property
    def degree(self) -> int:
        """Of the returns or the moments, whichever is higher."""
        return self.problem.degree

    @property
    def lowest_order(self) -> int:
        """The first order of Algorithm 4.1."""
        return max((self.degree + 1) // 2, *(each.half_degree for each in self.support))

    def polynomial_in_factors(self, coefficients: Floats) -> Floats:
        """A polynomial in u (terms,), written in the factors' own units."""
        return coefficients @ substitution(-self.origin / self.spread, 1 / self.spread, self.degree)


def scale(problem: Problem) -> Scaled:
    """Scale a problem, after refusing one that is too large."""
    factors, degree, residual = problem.support.dimension, problem.degree, problem.residual
    variables = factors + (residual is not None)
    degrees = problem.support.degrees + (2,) * (residual is not None and residual.bound is not None)
    order = (max(degree, *degrees, 1) + 1) // 2
    way_out = "Use fewer factors, loss pieces or inequalities, or lower degrees."
    size_limits.require(variables, order, degrees, 1, way_out)

    center, half = problem.support.extent
    origin, spread = _units(problem, center, half)
    support = problem.support.inequalities(origin, spread)
    reach = (np.abs(center - origin) + half) / spread
    returns, lower, upper, conic = _in_units(problem, origin, spread)
    squares = (returns * returns).sum()
    if residual is not None:
        squares += (residual.loadings**2).sum()
    size = math.sqrt(squares / len(returns)) or 1.0

    layout = _layout(factors, degree, variables)
    exposures = np.zeros((len(returns) + (residual is not None), layout.terms))
    exposures[: len(returns), layout.places[: returns.shape[1]]] = returns / size
    floors, ceilings = layout.floors.copy(), layout.ceilings.copy()
    floors[layout.places[1 : len(lower) + 1]], ceilings[layout.places[1 : len(lower) + 1]] = lower, upper
    region = region_of(problem.constraints, len(returns), residual=residual is not None)
    largest_residual = 0.0
    if residual is not None:
        support, shock_reach = _with_shock(problem, support)
        origin, spread, reach = (
            np.append(*pair) for pair in ((origin, 0.0), (spread, 1.0), (reach, shock_reach))
        )
        exposures[-1, variables] = 1.0
        region = region.with_residual(residual.loadings / size)
        largest_residual = shock_reach * math.sqrt(len(returns))
    peaks = monomials(reach, degree)
    largest_loss = region.leverage * (float((np.abs(exposures) @ peaks).max()) + largest_residual)
    pieces = pieces_of(problem.loss, size, largest_loss)
    size_limits.require(variables, order, degrees, len(pieces.used), way_out)
    loadings = 0 if residual is None else residual.loadings.size
    size_limits.require_coefficients(problem.returns.size * len(pieces.used) + loadings, "Use fewer assets.")
    moment_set = _moment_set(floors, ceilings, conic, layout.places)
    return Scaled(
        problem, origin, spread, size, exposures, support, reach, peaks, moment_set, ceilings, pieces, region
    )


def _units(problem: Problem, center: Floats, half: Floats) -> tuple[Floats, Floats]:
    """Where the mass lies and how widely, from the bounds on the first two moments where there are any."""
    factors, lower, upper = len(center), problem.moments.lower.tolist(), problem.moments.upper.tolist()
    squares = products(factors, 1, 1).diagonal()[1:].tolist()
    origin, spread = [], []
    for each, (middle, width) in enumerate(zip(center.tolist(), half.tolist(), strict=True)):
        low, high = middle - width, middle + width
        if lower and max(low, lower[each]) <= min(high, upper[each]):
            low, high = max(low, lower[each]), min(high, upper[each])
        mean, typical = (low + high) / 2, width
        if len(upper) > factors and math.isfinite(upper[squares[each] - 1]):
            about_mean = upper[squares[each] - 1] - 2 * min(mean * low, mean * high) + mean**2
            typical = min(width, max(width / 100, _SPREADS * math.sqrt(max(about_mean, 0.0))))
        # A shift turns the box of moments into general rows, so it is made only where it matters.
        origin.append(mean if abs(mean) > typical / 2 else 0.0)
        spread.append(typical)
    return np.array(origin), np.array(spread)


def _in_units(
    problem: Problem, origin: Floats, spread: Floats
) -> tuple[Floats, Floats, Floats, list[tuple[Cone, Floats]]]:
    """The returns, the box of moments and the other moment rows, in u."""
    returns, lower, upper = problem.returns, problem.moments.lower, problem.moments.upper
    conic = [each.stored() for each in problem.moments.constraints]
    if origin.any():
        change = substitution(origin, spread, problem.degree)
        if len(lower):
            box = _moment_set(np.append(-math.inf, lower), np.append(math.inf, upper), [], np.zeros(0, int))
            rows = np.column_stack([box.at(unit) for unit in np.eye(len(lower) + 1)])
            ends = np.cumsum([cone.rows for cone in box.cones])
            conic += [(cone, rows[end - cone.rows : end]) for cone, end in zip(box.cones, ends, strict=True)]
        lower = upper = np.zeros(0)
    else:
        units = monomials(spread, problem.degree)
        lower, upper = lower / units[1 : len(lower) + 1], upper / units[1 : len(lower) + 1]
        if not conic:
            return returns * units[: returns.shape[1]], lower, upper, []
        change = np.diag(units)
    conic = [(cone, _normalised(cone, rows @ change[: rows.shape[1]])) for cone, rows in conic]
    return returns @ change[: returns.shape[1]], lower, upper, conic


def _normalised(cone: Cone, rows: Floats) -> Floats:
    largest = np.abs(rows).max(axis=1 if cone.kind in ("zero", "nonnegative") else None, keepdims=True)
    scaled: Floats = rows / np.where(largest > 0, largest, 1.0)
    return scaled


class _Layout(NamedTuple):
    terms: int
    places: Ints
    """Where each of the factors' monomials stands among those of all the variables."""
    floors: Floats
    ceilings: Floats


@lru_cache(maxsize=64)
def _layout(factors: int, degree: int, variables: int) -> _Layout:
    terms = term_count(variables, degree)
    floors, ceilings = np.full(terms, -math.inf), np.full(terms, math.inf)
    if variables > factors:
        with_shock = products(variables, 1, 1)[-1]
        floors[with_shock[:-1]] = ceilings[with_shock[:-1]] = 0.0
        ceilings[with_shock[-1]] = 1.0
    return _Layout(terms, embedding(factors, degree, variables), floors, ceilings)


def _with_shock(problem: Problem, support: list[Inequality]) -> tuple[list[Inequality], float]:
    factors = problem.support.dimension
    lifted = []
    for coefficients, degree in support:
        wider = np.zeros(term_count(factors + 1, degree))
        wider[embedding(factors, degree, factors + 1)] = coefficients
        lifted.append(Inequality(wider, degree))
    if isinstance(problem.support, Ellipsoid):
        lifted[0].coefficients[-1] = -(problem.support.radius**-2)
        return lifted, problem.support.radius
    assert problem.residual is not None and problem.residual.bound is not None
    bounds = np.full(factors + 1, problem.residual.bound)
    return [*lifted, box_inequalities(-bounds, bounds)[-1]], problem.residual.bound


def _moment_set(floors: Floats, ceilings: Floats, conic: list[tuple[Cone, Floats]], places: Ints) -> Block:
    kinds = np.isfinite(floors) + 2 * np.isfinite(ceilings) + (floors == ceilings)
    cones, pattern, picks, signs = _box_rows(kinds.astype(np.int8).tobytes())
    values = np.concatenate([floors, ceilings, [-1.0]])[picks] * signs
    terms, height = [(0, 0, pattern, values)], len(values) // 2
    for cone, rows in conic:
        wide = np.zeros((len(rows), len(floors)))
        wide[:, places[: rows.shape[1]]] = rows
        terms.append((height, 0, *nonzeros(wide)))
        cones, height = (*cones, cone), height + cone.rows
    return Block("the moment set", cones, np.zeros(height), tuple(terms))


@lru_cache(maxsize=64)
def _box_rows(stored_kinds: bytes) -> tuple[tuple[Cone, ...], Pattern, Ints, Floats]:
    """Rows y - floor * mass and ceiling * mass - y. Kinds: 1 has a floor, 2 a ceiling, 3 both, 4 is exact."""
    kinds = np.frombuffer(stored_kinds, np.int8)
    exact, above, below = (np.flatnonzero(np.isin(kinds, which)) for which in (4, (1, 3), (2, 3)))
    moments, terms = np.concatenate([exact, above, below]), len(kinds)
    signs = np.concatenate([np.full(len(exact) + len(above), -1.0), np.ones(len(below))])
    cones = (Cone("zero", len(exact)), Cone("nonnegative", len(above) + len(below)))
    pattern = Pattern(np.tile(np.arange(len(moments)), 2), np.concatenate([np.zeros_like(moments), moments]))
    picks = np.concatenate([exact, above, below + terms, np.full(len(moments), 2 * terms)])
    return tuple(cone for cone in cones if cone.rows), pattern, picks, np.tile(signs, 2)
