"""Worst cases on finitely many points, improved by exchanging points.

Over given points, the adversary's problem is a small conic program whose answer is a true distribution in the
set. Its multipliers show where a better point lies. This repairs atoms that extraction left slightly off,
stands in where the extension problem would be too large, and gives the best lower bound past the caps.
"""

import math
from collections.abc import Iterator

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.certificate.evidence import Allocation, Witness
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import diagonal
from strategies.shortfall.conic.program import Program, Quota
from strategies.shortfall.polynomials import monomials
from strategies.shortfall.problem.scaling import Scaled
from strategies.shortfall.relaxation.portfolio_rows import PortfolioRows
from strategies.shortfall.worst_case.geometry import Geometry, merged
from strategies.shortfall.worst_case.matching import Atoms, weighed

_ROUNDS = 25
_STARTS = 40
_CLOUD = 3e-4
"""The width of the cloud around a point. Mixing it moves the point, at a cost of about the width squared."""


def witness_of(measures: dict[int, Atoms], prices: tuple[Floats, ...]) -> Witness:
    """Join each piece's measure into one distribution."""
    masses = np.concatenate([each.masses for each in measures.values()])
    pieces = np.repeat(list(measures), [len(each.masses) for each in measures.values()])
    return Witness(
        np.vstack([each.points for each in measures.values()]), masses / masses.sum(), pieces, prices
    )


def slack_polynomials(scaled: Scaled, allocation: Allocation, moment_prices: Floats) -> dict[int, Floats]:
    """f_j - w for each piece. At the optimum each is 0 or more on the support, and 0 at the piece's atoms."""
    pieces = scaled.pieces
    returns = allocation.variables[: len(scaled.exposures)] @ scaled.exposures
    w = scaled.moment_set.pull_back(moment_prices, len(returns))
    levels = pieces.offsets + pieces.shifts @ allocation.thresholds
    constant = np.eye(1, len(returns))[0]
    return {piece: pieces.slopes[piece] * returns - w - levels[piece] * constant for piece in pieces.used}


def zeros_of(
    geometry: Geometry, polynomial: Floats, hints: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Distinct points where a slack polynomial nearly vanishes, from `hints` and `count` random starts."""
    points, values = geometry.descend(polynomial, np.vstack([hints, geometry.sample(count, rng)]))
    points = points[values < 1e-4]
    return geometry.inside(merged(points, np.ones(len(points)), _CLOUD)[0])


def exchange(
    scaled: Scaled, geometry: Geometry, seeds: dict[int, Floats], target: float, price: float, quota: Quota
) -> Iterator[Witness]:
    """Improve on the points `seeds` of each piece, while the value gains on `target`.

    A missed moment costs `price` a unit.
    """
    rng = np.random.default_rng(1)
    pools = {
        piece: np.vstack([_clouds(geometry, each, _CLOUD), geometry.sample(10, rng)])
        for piece, each in seeds.items()
    }
    gap = np.inf
    for _ in range(_ROUNDS):
        found = _best_on(scaled, pools, price, quota) if any(map(len, pools.values())) else None
        if found is None:
            return
        measures, allocation, moment_prices, value, missed = found
        total = sum(each.masses.sum() for each in measures.values())
        yield from _tidied(scaled, geometry, measures, total, allocation.prices)
        # Rounds are cheap with few moments, so there a slow gain is worth having.
        terms = scaled.exposures.shape[1]
        if target - value >= gap * (0.98 if terms <= 20 else 0.7):
            return
        # With many they take seconds, so a true distribution that is far from the target will have to do.
        if terms > 100 and missed < 1e-8 and target - value > 1e-3:
            return
        gap = target - value
        for piece, polynomial in slack_polynomials(scaled, allocation, moment_prices).items():
            points, masses = measures[piece]
            heavy = merged(points[masses > 1e-7 * total], masses[masses > 1e-7 * total], 0.02)[0]
            minima, depths = geometry.descend(polynomial, np.vstack([heavy, geometry.sample(_STARTS, rng)]))
            better = geometry.inside(merged(minima[depths < 0], -depths[depths < 0], _CLOUD)[0])
            nearby = _clouds(geometry, heavy, min(4 * math.sqrt(max(gap, 0.0)), 0.1))
            slack = monomials(points, scaled.degree) @ polynomial
            pools[piece] = np.vstack([points[np.argsort(slack)[: 6 * len(polynomial) + 100]], better, nearby])


def _clouds(geometry: Geometry, points: Floats, width: float) -> Floats:
    if len(points) * geometry.variables > 400:  # so many points are a cloud already
        return points
    offsets = width * np.vstack(
        [np.zeros(geometry.variables), np.eye(geometry.variables), -np.eye(geometry.variables)]
    )
    return geometry.inside((points[:, None] + offsets).reshape(-1, geometry.variables))


def _best_on(
    scaled: Scaled, pools: dict[int, Floats], price: float, quota: Quota
) -> tuple[dict[int, Atoms], Allocation, Floats, float, float] | None:
    """The best measures on these points, both kinds of multiplier, the value, and the slack bought."""
    pieces, terms = scaled.pieces, scaled.exposures.shape[1]
    program = Program()
    portfolio = PortfolioRows(program, scaled.region, pieces.shifts.shape[1], scaled.size)
    bounds_row, total = program.rows(*scaled.moment_set.cones), program.variables(terms)
    for row, _, pattern, values in scaled.moment_set.terms:
        program.add(bounds_row + row, total, pattern, values)
    sums_row = program.rows(Cone("zero", terms))
    program.add(sums_row, total, diagonal(terms), -np.ones(terms))
    first = program.width
    columns = {}
    for piece, points in pools.items():
        column, values = program.variables(len(points)), monomials(points, scaled.degree).T
        columns[piece] = slice(column, program.width)
        program.cost(columns[piece], -pieces.offsets[piece])
        program.add_dense(
            portfolio.threshold_row, column, np.outer(pieces.shifts[piece], np.ones(len(points)))
        )
        program.add_dense(portfolio.row, column, -pieces.slopes[piece] * scaled.exposures @ values)
        program.add_dense(sums_row, column, values)
    # Paid-for slack keeps the program feasible while the points are still too few.
    slack = program.width
    for sign in (1.0, -1.0):
        column = program.variables(terms - 1)
        program.cost(slice(column, program.width), price)
        program.add(sums_row + 1, column, diagonal(terms - 1), np.full(terms - 1, sign))
    count = program.width - first
    program.add(program.rows(Cone("nonnegative", count)), first, diagonal(count), np.ones(count))
    answer = program.solve("plain", quota)
    if answer.verdict not in ("solved", "stalled") or not np.isfinite(
        answer.values.sum() + answer.multipliers.sum()
    ):
        return None
    measures = {
        piece: Atoms(pools[piece], np.maximum(answer.values[each], 0.0)) for piece, each in columns.items()
    }
    moment_prices = answer.multipliers[bounds_row : bounds_row + len(scaled.moment_set.constant)]
    return measures, portfolio.read(answer), moment_prices, -answer.cost, float(answer.values[slack:].sum())


def _tidied(
    scaled: Scaled, geometry: Geometry, measures: dict[int, Atoms], total: float, prices: tuple[Floats, ...]
) -> Iterator[Witness]:
    """The measures with each cloud joined into one atom; then as they are, in case that moved them."""
    for distance, dust in ((4 * _CLOUD, 1e-9), (0.0, 1e-13)):
        tidy = {}
        for piece, (points, masses) in measures.items():
            points, masses = merged(points[masses > dust * total], masses[masses > dust * total], distance)
            points = geometry.restored(points)
            values = monomials(points, scaled.degree).T
            if len(points) > len(values):  # Caratheodory: no more atoms than moments are needed
                points, masses = weighed(points, values @ masses, scaled.degree)[0]
            tidy[piece] = Atoms(points, masses)
        yield witness_of(tidy, prices)
