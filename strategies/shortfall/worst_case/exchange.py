"""Worst cases on finitely many points, improved by exchanging points.

Over given points, the adversary's problem is a small conic program whose answer is a true distribution in the
set. Its multipliers show where a better point lies. This repairs atoms that extraction left slightly off,
stands in where the extension problem would be too large, and gives the best lower bound past the caps.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.certificate.evidence import Allocation, Witness
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import diagonal
from strategies.shortfall.conic.program import Program, SolveQuota
from strategies.shortfall.polynomials import monomials
from strategies.shortfall.problem.scaling import ScaledProblem
from strategies.shortfall.relaxation.portfolio_rows import PortfolioRows
from strategies.shortfall.worst_case.geometry import SupportGeometry, merge_nearby
from strategies.shortfall.worst_case.matching import Atoms, fit_masses

_MOST_ROUNDS = 25
_RANDOM_STARTS = 40
_CLOUD_WIDTH = 3e-4
"""The width of the cloud around a point. Mixing it moves the point, at a cost of about the width squared."""
_CLOUD_WIDTH_PER_ROOT_GAP = 4
_WIDEST_CLOUD = 0.1
"""Later clouds narrow with the root of the gap that is left, from at most this width."""
_MOST_CLOUD_COORDINATES = 400
"""Points with more coordinates than this in all are a cloud already."""
_FIRST_RANDOM_POINTS = 10
_NEARLY_ZERO = 1e-4
"""A local minimum of a slack polynomial below this may be an atom."""
_HEAVY_SHARE = 1e-7
_HEAVY_MERGE_DISTANCE = 0.02
"""Points with more than that share of the mass, merged within this distance, start the next descent."""
_KEPT_PER_TERM = 6
_KEPT_BESIDES = 100
"""How many of its points of least slack a pool keeps for the next round."""
_FEW_TERMS = 20
_STALLED_WITH_FEW_TERMS = 0.98
_STALLED = 0.7
"""A round that leaves this share of the gap is the last. With few moments rounds are cheap, so go on."""
_MANY_TERMS = 100
_NO_MISS = 1e-8
_HOPELESS_GAP = 1e-3
"""With many moments a round takes seconds, so a true distribution this far from the target has to do."""
_CONSOLIDATIONS = ((4 * _CLOUD_WIDTH, 1e-9), (0.0, 1e-13))
"""The distance within which points become one atom, and the share of the mass below which one is dropped."""


class _FiniteOptimum(NamedTuple):
    """The best measures on given points, with the multipliers and the value of their program."""

    measures: dict[int, Atoms]
    allocation: Allocation
    moment_prices: Floats
    value: float
    missed_moments: float
    """The slack that was bought, summed over the moments."""


def witness_of(measures: dict[int, Atoms], prices: tuple[Floats, ...]) -> Witness:
    """Join each piece's measure into one distribution."""
    masses = np.concatenate([measure.masses for measure in measures.values()])
    pieces = np.repeat(list(measures), [len(measure.masses) for measure in measures.values()])
    return Witness(
        np.vstack([measure.points for measure in measures.values()]), masses / masses.sum(), pieces, prices
    )


def slack_polynomials(
    scaled: ScaledProblem, allocation: Allocation, moment_prices: Floats
) -> dict[int, Floats]:
    """(terms,) for each piece, the polynomial f_j - w of (3.9).

    At the optimum each is 0 or more on the support, and 0 at the piece's atoms.
    """
    pieces = scaled.pieces
    returns = scaled.portfolio_returns(allocation.variables)
    w = scaled.moment_set.pull_back(moment_prices, len(returns))
    levels = pieces.offsets + pieces.shifts @ allocation.thresholds
    constant = np.eye(1, len(returns))[0]
    return {piece: pieces.slopes[piece] * returns - w - levels[piece] * constant for piece in pieces.used}


def zeros_of(
    geometry: SupportGeometry, polynomial: Floats, hints: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Distinct points where a slack polynomial nearly vanishes, from `hints` and `count` random starts."""
    points, values = geometry.descend(polynomial, np.vstack([hints, geometry.sample(count, rng)]))
    points = points[values < _NEARLY_ZERO]
    return geometry.inside(merge_nearby(points, np.ones(len(points)), _CLOUD_WIDTH)[0])


def exchange(
    scaled: ScaledProblem,
    geometry: SupportGeometry,
    seeds: dict[int, Floats],
    target: float,
    price: float,
    quota: SolveQuota,
) -> Iterator[Witness]:
    """Improve on the points `seeds` of each piece, while the value gains on `target`.

    A missed moment costs `price` a unit.
    """
    rng = np.random.default_rng(1)
    pools = {
        piece: np.vstack(
            [_clouds(geometry, points, _CLOUD_WIDTH), geometry.sample(_FIRST_RANDOM_POINTS, rng)]
        )
        for piece, points in seeds.items()
    }
    terms = scaled.terms
    stalled_share = _STALLED_WITH_FEW_TERMS if terms <= _FEW_TERMS else _STALLED
    previous_gap = np.inf
    for _ in range(_MOST_ROUNDS):
        if not any(len(points) for points in pools.values()):
            return
        optimum = _solve_on_points(scaled, pools, price, quota)
        if optimum is None:
            return
        measures, allocation = optimum.measures, optimum.allocation
        total_mass = sum(measure.masses.sum() for measure in measures.values())
        yield from _consolidated_witnesses(scaled, geometry, measures, total_mass, allocation.prices)
        gap = target - optimum.value
        if gap >= previous_gap * stalled_share:
            return
        if terms > _MANY_TERMS and optimum.missed_moments < _NO_MISS and gap > _HOPELESS_GAP:
            return
        previous_gap = gap
        cloud_width = min(_CLOUD_WIDTH_PER_ROOT_GAP * math.sqrt(max(gap, 0.0)), _WIDEST_CLOUD)
        for piece, polynomial in slack_polynomials(scaled, allocation, optimum.moment_prices).items():
            points, masses = measures[piece]
            heavy = masses > _HEAVY_SHARE * total_mass
            centers, _ = merge_nearby(points[heavy], masses[heavy], _HEAVY_MERGE_DISTANCE)
            starts = np.vstack([centers, geometry.sample(_RANDOM_STARTS, rng)])
            minima, depths = geometry.descend(polynomial, starts)
            violated = depths < 0
            better = geometry.inside(merge_nearby(minima[violated], -depths[violated], _CLOUD_WIDTH)[0])
            nearby = _clouds(geometry, centers, cloud_width)
            slack = monomials(points, scaled.degree) @ polynomial
            kept = np.argsort(slack)[: _KEPT_PER_TERM * len(polynomial) + _KEPT_BESIDES]
            pools[piece] = np.vstack([points[kept], better, nearby])


def _clouds(geometry: SupportGeometry, points: Floats, width: float) -> Floats:
    """The points, each with a neighbour `width` away on either side along every axis."""
    if len(points) * geometry.variables > _MOST_CLOUD_COORDINATES:
        return points
    offsets = width * np.vstack(
        [np.zeros(geometry.variables), np.eye(geometry.variables), -np.eye(geometry.variables)]
    )
    return geometry.inside((points[:, None] + offsets).reshape(-1, geometry.variables))


def _solve_on_points(
    scaled: ScaledProblem, pools: dict[int, Floats], price: float, quota: SolveQuota
) -> _FiniteOptimum | None:
    """Problem (3.10), with each piece's measure confined to its pool. None if the solver fails."""
    pieces, terms = scaled.pieces, scaled.terms
    program = Program()
    portfolio = PortfolioRows(program, scaled.region, pieces.shifts.shape[1], scaled.size)
    bounds_row = program.rows(*scaled.moment_set.cones)
    moments_column = program.variables(terms)
    for row, _, pattern, values in scaled.moment_set.terms:
        program.add(bounds_row + row, moments_column, pattern, values)
    sums_row = program.rows(Cone("zero", terms))
    program.add(sums_row, moments_column, diagonal(terms), -np.ones(terms))
    first_mass_column = program.width
    columns = {}
    for piece, points in pools.items():
        column = program.variables(len(points))
        values = monomials(points, scaled.degree).T
        columns[piece] = slice(column, program.width)
        program.cost(columns[piece], -pieces.offsets[piece])
        program.add_dense(
            portfolio.threshold_row, column, np.outer(pieces.shifts[piece], np.ones(len(points)))
        )
        program.add_dense(
            portfolio.row,
            column,
            -pieces.slopes[piece] * scaled.exposures @ values[: scaled.exposures.shape[1]],
        )
        program.add_dense(sums_row, column, values)
    # Paid-for slack keeps the program feasible while the points are still too few.
    first_slack_column = program.width
    for sign in (1.0, -1.0):
        column = program.variables(terms - 1)
        program.cost(slice(column, program.width), price)
        program.add(sums_row + 1, column, diagonal(terms - 1), np.full(terms - 1, sign))
    count = program.width - first_mass_column
    program.add(program.rows(Cone("nonnegative", count)), first_mass_column, diagonal(count), np.ones(count))
    answer = program.solve("plain", quota)
    finite = np.isfinite(answer.values.sum() + answer.multipliers.sum())
    if answer.verdict not in ("solved", "stalled") or not finite:
        return None
    measures = {
        piece: Atoms(pools[piece], np.maximum(answer.values[mass_columns], 0.0))
        for piece, mass_columns in columns.items()
    }
    moment_prices = answer.multipliers[bounds_row : bounds_row + len(scaled.moment_set.constant)]
    return _FiniteOptimum(
        measures=measures,
        allocation=portfolio.read(answer),
        moment_prices=moment_prices,
        value=-answer.cost,
        missed_moments=float(answer.values[first_slack_column:].sum()),
    )


def _consolidated_witnesses(
    scaled: ScaledProblem,
    geometry: SupportGeometry,
    measures: dict[int, Atoms],
    total_mass: float,
    prices: tuple[Floats, ...],
) -> Iterator[Witness]:
    """The measures with each cloud joined into one atom; then as they are, in case that moved them."""
    for distance, least_share in _CONSOLIDATIONS:
        consolidated = {}
        for piece, (points, masses) in measures.items():
            kept = masses > least_share * total_mass
            points, masses = merge_nearby(points[kept], masses[kept], distance)
            points = geometry.pulled_in(points)
            values = monomials(points, scaled.degree).T
            if len(points) > len(values):  # Caratheodory: no more atoms than moments are needed
                points, masses = fit_masses(points, values @ masses, scaled.degree)[0]
            consolidated[piece] = Atoms(points, masses)
        yield witness_of(consolidated, prices)
