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
from backtest.risk import RiskMeasure
from strategies.shortfall import size_limits
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.moment_cone import Inequality
from strategies.shortfall.polynomials import embedding, monomials, products, substitution, term_count
from strategies.shortfall.problem.constraints import Constraints
from strategies.shortfall.problem.definition import Problem
from strategies.shortfall.problem.enclosure import box_inequalities
from strategies.shortfall.problem.goals import residual_of
from strategies.shortfall.problem.loss_pieces import LossPieces, pieces_of
from strategies.shortfall.problem.moment_set import ConicRows, box_as_rows, moment_set
from strategies.shortfall.problem.region import Block, Region, region_of
from strategies.shortfall.problem.supports import Ellipsoid
from strategies.shortfall.problem.units import factor_units

_FEWEST_TO_PROJECT = 11
"""With fewer factors the whole relaxation is about as quick, and is always exact."""
_LEAST_STEEPNESS = 0.1
_WAY_OUT = "Use fewer factors, loss pieces or inequalities, or lower degrees."


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """The problem in u, where factors = origin + spread * u, with returns divided by `size`."""

    problem: Problem
    origin: Floats
    """(variables,)"""
    spread: Floats
    """(variables,)"""
    size: float
    """The root mean square of the assets' coefficients in u: about the size of a return."""
    residual_size: float
    """The root mean square of the assets' residual deviations, in units of `size`."""
    exposures: Floats
    """(assets, terms) the return polynomials; then any shock alone, and minus any benchmark's.

    It has the terms of the returns' own degree, which may be fewer than the moments'.
    """
    support: list[Inequality]
    reach: Floats
    """(variables,) the largest |u| on the support."""
    peaks: Floats
    """(terms,) the largest size of each monomial on the support."""
    moment_set: Block
    """Its rows are linear in the moments (terms,), mass included, so they describe cone(B)."""
    floors: Floats
    ceilings: Floats
    """(terms,) bounds on the moments; infinite where there is none."""
    pieces: LossPieces
    region: Region
    projects: bool
    """Whether it has the form of classic DRO, and is large enough to be solved by `relaxation.projection`."""

    @property
    def variables(self) -> int:
        """The factors, and the shock if there is one."""
        return len(self.spread)

    @property
    def degree(self) -> int:
        """Of the returns or the moments, whichever is higher."""
        return self.problem.degree

    @property
    def return_degree(self) -> int:
        """Of `exposures`."""
        return max(self.problem.return_degree, 1)

    @property
    def terms(self) -> int:
        """How many moments there are, up to `degree`."""
        return len(self.peaks)

    def portfolio_returns(self, variables: Floats) -> Floats:
        """(terms,) the return of the region's `variables`, as a polynomial in u."""
        returns = np.zeros(self.terms)
        returns[: self.exposures.shape[1]] = variables[: len(self.exposures)] @ self.exposures
        return returns

    @property
    def lowest_order(self) -> int:
        """The first order of Algorithm 4.1."""
        return max((self.degree + 1) // 2, *(inequality.half_degree for inequality in self.support))

    def polynomial_in_factors(self, coefficients: Floats) -> Floats:
        """A polynomial in u (terms,), written in the factors' own units."""
        if not self.origin.any():
            return coefficients / monomials(self.spread, self.degree)
        return coefficients @ substitution(-self.origin / self.spread, 1 / self.spread, self.degree)


@dataclass(frozen=True, eq=False)
class ScaledSample:
    """SAA's problem (5.8): equally likely outcomes, with returns divided by `size`."""

    returns: Floats
    """(outcomes, assets) in their own units."""
    benchmark: Floats | None
    """(outcomes,) likewise."""
    loss: RiskMeasure
    size: float
    exposures: Floats
    """(outcomes, assets) the scaled returns; with a benchmark, one more column with its sign turned."""
    pieces: LossPieces
    region: Region

    def risk(self, weights: Floats) -> float:
        """The risk of `weights` (assets,) over the sample, in the returns' own units."""
        losses = -(self.returns @ weights)
        return float(self.loss.of(losses if self.benchmark is None else losses + self.benchmark))


def scale_sample(
    returns: Floats,
    loss: RiskMeasure,
    constraints: Constraints,
    benchmark: Floats | None = None,
    max_leverage: float | None = None,
) -> ScaledSample:
    """Scale `returns` (outcomes, assets) and any `benchmark` (outcomes,) by their root mean square."""
    assets = returns.shape[1]
    exposed = returns if benchmark is None else np.column_stack([returns, -benchmark])
    region = region_of(constraints, assets, reserved=exposed.shape[1] - assets, max_leverage=max_leverage)
    if benchmark is not None:
        region = region.with_benchmark(assets)
    size = math.sqrt((exposed * exposed).mean()) or 1.0
    exposures = exposed / size
    pieces = pieces_of(loss, size, region.leverage * float(np.abs(exposures).max()))
    return ScaledSample(returns, benchmark, loss, size, exposures, pieces, region)


def _has_projection(problem: Problem) -> bool:
    moments = problem.moments
    if len(problem.factors) < _FEWEST_TO_PROJECT or (problem.return_degree, problem.degree) != (1, 2):
        return False
    bounded = len(moments.lower) > len(problem.factors) and np.isfinite([moments.lower, moments.upper]).all()
    plain = problem.residual is None and not moments.constraints
    return bool(isinstance(problem.support, Ellipsoid) and bounded and plain)


def scale(problem: Problem, max_leverage: float | None = None) -> ScaledProblem:
    """Scale a problem, after refusing one that is too large. Without `max_leverage` it is fully invested."""
    factors, degree, residual = problem.support.dimension, problem.degree, problem.residual
    assets, variables, support_degrees = len(problem.assets), factors, problem.support.degrees
    if residual is not None:
        variables += 1
        if residual.bound is not None:
            support_degrees += (2,)
    order = (max(degree, *support_degrees, 1) + 1) // 2
    projects = _has_projection(problem)
    if projects:
        size_limits.require_projection(variables, _WAY_OUT)
    else:
        size_limits.require(variables, order, support_degrees, 1, _WAY_OUT)

    center, half_width = problem.support.extent
    origin, spread = factor_units(problem.moments, center, half_width)
    if projects:  # which needs the box of moments as it is
        origin, spread = np.zeros(factors), np.maximum(spread, np.abs(origin))
    support = problem.support.inequalities(origin, spread)
    reach = (np.abs(center - origin) + half_width) / spread
    returns, lower, upper, conic_rows = _in_units(problem, origin, spread)
    residual_variance, benchmark_residual = 0.0, None
    if residual is not None:
        residual_variance = (residual.loadings**2).sum()
        if problem.benchmark is not None:
            benchmark_residual = residual_of(problem.benchmark, residual.loadings.shape[-1])
            residual_variance += benchmark_residual @ benchmark_residual
    size = math.sqrt(((returns * returns).sum() + residual_variance) / assets) or 1.0

    layout = _layout(factors, degree, variables)
    exposures = np.zeros((len(returns), term_count(variables, max(problem.return_degree, 1))))
    exposures[:, layout.places[: returns.shape[1]]] = returns / size
    if residual is not None:
        shock = np.zeros((1, exposures.shape[1]))
        shock[0, variables] = 1.0
        exposures = np.concatenate([exposures[:assets], shock, exposures[assets:]])
    floors, ceilings = layout.floors.copy(), layout.ceilings.copy()
    bounded = layout.places[1 : len(lower) + 1]
    floors[bounded], ceilings[bounded] = lower, upper
    region = region_of(
        problem.constraints, assets, reserved=len(exposures) - assets, max_leverage=max_leverage
    )
    if problem.benchmark is not None:
        region = region.with_benchmark(len(exposures) - 1)
    largest_residual, loadings = 0.0, 0
    if residual is not None:
        support, shock_reach = _with_shock(problem, support)
        origin, spread, reach = np.append(origin, 0.0), np.append(spread, 1.0), np.append(reach, shock_reach)
        region = region.with_residual(
            residual.loadings / size, None if benchmark_residual is None else benchmark_residual / size
        )
        # The scaled loadings' squares sum to at most the number of assets.
        largest_residual, loadings = shock_reach * math.sqrt(assets), residual.loadings.size

    peaks = monomials(reach, degree)
    largest_loss = region.leverage * (
        float((np.abs(exposures) @ peaks[: exposures.shape[1]]).max()) + largest_residual
    )
    pieces = pieces_of(problem.loss, size, largest_loss)
    if not projects:
        size_limits.require(variables, order, support_degrees, len(pieces.used), _WAY_OUT)
    size_limits.require_coefficients(problem.returns.size * len(pieces.used) + loadings, "Use fewer assets.")
    return ScaledProblem(
        problem=problem,
        origin=origin,
        spread=spread,
        size=size,
        residual_size=math.sqrt(residual_variance / assets) / size,
        exposures=exposures,
        support=[_steep_enough(inequality) for inequality in support],
        reach=reach,
        peaks=peaks,
        moment_set=moment_set(floors, ceilings, conic_rows, layout.places),
        floors=floors,
        ceilings=ceilings,
        pieces=pieces,
        region=region,
        projects=projects,
    )


def _in_units(problem: Problem, origin: Floats, spread: Floats) -> tuple[Floats, Floats, Floats, ConicRows]:
    """The returns, the lower and upper bounds on the moments, and the other moment rows, in u.

    Any benchmark follows the assets' returns, with its sign turned.
    """
    returns, lower, upper = problem.returns, problem.moments.lower, problem.moments.upper
    if problem.benchmark is not None:
        returns = np.vstack([returns, -problem.benchmark.returns])
    conic_rows = [constraint.stored() for constraint in problem.moments.constraints]
    if origin.any():
        change = substitution(origin, spread, problem.degree)
        if len(lower):
            conic_rows += box_as_rows(lower, upper)
        lower = upper = np.zeros(0)
    else:
        units = monomials(spread, problem.degree)
        lower, upper = lower / units[1 : len(lower) + 1], upper / units[1 : len(lower) + 1]
        if not conic_rows:
            return returns * units[: returns.shape[1]], lower, upper, []
        change = np.diag(units)
    conic_rows = [(cone, _normalised(cone, rows @ change[: rows.shape[1]])) for cone, rows in conic_rows]
    return returns @ change[: returns.shape[1], : returns.shape[1]], lower, upper, conic_rows


def _steep_enough(inequality: Inequality) -> Inequality:
    """Near the edge of a wide support, an inequality that peaks at 1 is too flat to tell inside from out."""
    largest = float(np.abs(inequality.coefficients).max())
    if largest >= _LEAST_STEEPNESS:
        return inequality
    return Inequality(inequality.coefficients / largest, inequality.degree)


def _normalised(cone: Cone, rows: Floats) -> Floats:
    """The same constraint with a largest coefficient of 1: in each row if linear, else in the whole cone."""
    largest = np.abs(rows).max(axis=1 if cone.kind in ("zero", "nonnegative") else None, keepdims=True)
    normalised: Floats = rows / np.where(largest > 0, largest, 1.0)
    return normalised


class _Layout(NamedTuple):
    """The moments of all the variables, and what is known of the shock's."""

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
        # The shock has mean 0, no correlation with any factor, and a variance of at most 1.
        *times_shock, shock_squared = products(variables, 1, 1)[-1]
        floors[times_shock] = ceilings[times_shock] = 0.0
        ceilings[shock_squared] = 1.0
    return _Layout(terms, embedding(factors, degree, variables), floors, ceilings)


def _with_shock(problem: Problem, support: list[Inequality]) -> tuple[list[Inequality], float]:
    """The support with the shock as its last variable, and the largest size of the shock on it."""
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
