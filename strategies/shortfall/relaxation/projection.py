"""Classic DRO's portfolio and proof, from a problem in one variable.

With returns linear in the factors, the loss depends on them only through z = e'u, where e is the portfolio's
exposure. The moment bounds give z a least mean m and a greatest second moment, hence a deviation s. The worst
z with those two is Scarf's (1958), and one quadratic in z proves it. That is an upper bound whatever the
support, and `worst_case.completion` looks for a distribution of all the factors that reaches it.

Which bound is the worse depends on the signs in e, so e is split into long and short legs, all 0 or more.
Then m is linear in the legs, and s^2 is a quadratic form. It is not convex on all of them, but is on the few
that are held. So the form is made exact on a working set of legs, until the answer holds no other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from strategies.shortfall.certificate.evidence import Allocation, Proof
from strategies.shortfall.conic.cones import Cone, eigen
from strategies.shortfall.conic.moment_cone import constrain_moments, localizers
from strategies.shortfall.conic.patterns import dense, diagonal, nonzeros, pattern_at
from strategies.shortfall.conic.program import ConicSolution, Effort, Program, SolveQuota
from strategies.shortfall.polynomials import from_gram, products
from strategies.shortfall.problem.moment_set import box_prices
from strategies.shortfall.problem.region import Block, Region
from strategies.shortfall.problem.scaling import ScaledProblem
from strategies.shortfall.relaxation.portfolio_rows import PortfolioRows

HELD = 1e-6
"""A leg or an exposure above this is held."""
_FIRST_LEGS = 16
_RUNNERS_UP = 6
"""Legs that join the working set though not held. An interior-point solver leaves the likeliest largest."""
_FORGETFUL_ROUNDS = 3
"""After so many rounds the working set only grows, so that the search ends."""
_LEAST_EIGENVALUE = 1e-6
"""As a share of the largest. A direction with less is taken to have no variance."""
_MARGIN = 1e-8
"""The proof holds with this much to spare, which is above the solver's error and well below the gap."""


class Legs(NamedTuple):
    """A long position in each factor, and then a short one if any portfolio can have that."""

    signs: Floats
    factors: Ints
    means: Floats
    """(legs,) the least mean of each."""
    covariance: Floats
    """(legs, legs) the greatest second moments, less the products of `means`. It need not be semidefinite."""


class Projection(NamedTuple):
    """The answer of the problem in one variable, eta = (z - m) / s."""

    answer: ConicSolution
    allocation: Allocation
    quadratic: Floats
    """The multipliers of z and of -z^2 in the polynomial w."""
    moments: dict[int, Floats]
    """For each piece, its mass and its first two moments of eta."""
    marginal_risks: Floats
    """(factors,) the rise in risk for each unit of exposure, at which the portfolio is the best."""
    tilt: float
    """The rise in risk for each unit of the deviation s."""
    betas: Floats
    """(factors,) each held factor's covariance with eta, as the multipliers have it."""


def project(scaled: ScaledProblem, effort: Effort, quota: SolveQuota) -> Projection:
    """Find the portfolio with the least of Scarf's bound, or the best for the region's goal under it."""
    legs = _legs_of(scaled)
    long_legs = legs.covariance[: scaled.variables, : scaled.variables]
    working = np.sort(np.argsort(long_legs.sum(axis=1))[:_FIRST_LEGS])
    rounds = 0
    while True:
        projection, sizes = _solve(scaled, legs, working, effort, quota)
        held = np.flatnonzero(sizes > HELD)
        if projection.answer.verdict != "solved" or np.isin(held, working).all():
            return projection
        rounds += 1
        # Both legs of one factor would make the form indefinite, and no answer needs both.
        candidates = np.union1d(held, _larger_legs(sizes, scaled.variables))
        wanted = candidates[np.argsort(-sizes[candidates])[: len(held) + _RUNNERS_UP]]
        working = np.sort(wanted) if rounds <= _FORGETFUL_ROUNDS else np.union1d(working, wanted)


def proof_of(scaled: ScaledProblem, projection: Projection, allocation: Allocation) -> Proof:
    """The proof for the whole problem that the quadratic in z gives, at the allocation's own exposure."""
    exposure = allocation.variables[: len(scaled.exposures)] @ scaled.exposures[:, 1:]
    on_mean, on_square = projection.quadratic
    gram = np.zeros((scaled.variables + 1, scaled.variables + 1))
    gram[0, 1:], gram[1:, 1:] = on_mean * exposure, -on_square * np.outer(exposure, exposure)
    prices = box_prices(scaled.floors, scaled.ceilings, from_gram(gram, scaled.variables, 1))
    # At order 1 the checker derives the sum of squares itself, and the support is not used.
    grams = {piece: [np.zeros(0), np.zeros(1)] for piece in scaled.pieces.used}
    return Proof(1, allocation, prices, grams)


def _legs_of(scaled: ScaledProblem) -> Legs:
    count, places = scaled.variables, products(scaled.variables, 1, 1)
    floors, ceilings = scaled.floors[places], scaled.ceilings[places]
    signs, factors, means, second = np.ones(count), np.arange(count), floors[0, 1:], ceilings[1:, 1:]
    if scaled.region.lower.min() < 0 or scaled.exposures[:, 1:].min() < 0:
        signs, factors = np.concatenate([signs, -signs]), np.tile(factors, 2)
        means = np.concatenate([means, -ceilings[0, 1:]])
        second = np.block([[second, -floors[1:, 1:]], [-floors[1:, 1:], second]])
    return Legs(signs, factors, means, second - np.outer(means, means))


def _larger_legs(sizes: Floats, factors: int) -> Ints:
    """(factors,) the larger of each factor's legs."""
    larger: Ints = sizes.reshape(-1, factors).argmax(axis=0) * factors + np.arange(factors)
    return larger


def _loadings(covariance: Floats, working: Ints) -> tuple[Floats, Floats]:
    """F (legs, rank) and d (legs,): F F' + diag(d^2) has the covariance's rows for the working set.

    It is semidefinite. Where the working set's block is not, it is larger there, so the bound still holds.
    """
    values, vectors = eigen(covariance[np.ix_(working, working)])
    kept = values > _LEAST_EIGENVALUE * abs(values[-1])
    loadings = covariance[:, working] @ (vectors[:, kept] / np.sqrt(values[kept]))
    rest = covariance.diagonal() - (loadings**2).sum(axis=1)
    rest[working] = 0.0
    return loadings, np.sqrt(np.maximum(rest, 0.0))


def _with_legs(scaled: ScaledProblem, legs: Legs, working: Ints) -> Region:
    """The region with more variables, the deviation s and then the legs, and the blocks that tie them."""
    region, count = scaled.region, len(legs.signs)
    deviation, first_leg, ones = len(region.cost), len(region.cost) + 1, np.ones(count)
    loadings, deviations = _loadings(legs.covariance, working)
    rank = loadings.shape[1]
    exposure_terms = (
        (0, 0, *nonzeros(scaled.exposures[:, 1:].T)),
        (0, first_leg, pattern_at(legs.factors, np.arange(count)), -legs.signs),
    )
    deviation_terms = (
        (0, deviation, diagonal(1), np.ones(1)),
        (1, first_leg, dense(rank, count), loadings.T.ravel()),
        (1 + rank, first_leg, diagonal(count), deviations),
    )
    blocks = (
        Block("the exposure", (Cone("zero", scaled.variables),), np.zeros(scaled.variables), exposure_terms),
        Block(
            "the legs",
            (Cone("nonnegative", count),),
            np.zeros(count),
            ((0, first_leg, diagonal(count), ones),),
        ),
        Block(
            "the deviation",
            (Cone("second_order", 1 + rank + count),),
            np.zeros(1 + rank + count),
            deviation_terms,
        ),
    )
    padding, goal = np.zeros(1 + count), region.goal
    if goal is not None:
        goal = goal._replace(gains=np.concatenate([goal.gains, padding]))
    cost = np.concatenate([region.cost, padding])
    return replace(region, blocks=(*region.blocks, *blocks), cost=cost, goal=goal)


def _solve(
    scaled: ScaledProblem, legs: Legs, working: Ints, effort: Effort, quota: SolveQuota
) -> tuple[Projection, Floats]:
    """(3.13) at order 1 for the return m + s eta, with E eta = 0 and E eta^2 <= 1; and the legs' sizes."""
    pieces, width, own_blocks = scaled.pieces, len(scaled.region.cost), len(scaled.region.blocks)
    region, program = _with_legs(scaled, legs, working), Program()
    portfolio = PortfolioRows(program, region, pieces.shifts.shape[1], scaled.size)
    moments_row = program.rows(Cone("zero", 1), Cone("nonnegative", 1))
    sure_returns = np.zeros(len(region.cost))
    sure_returns[: len(scaled.exposures)], sure_returns[width + 1 :] = scaled.exposures[:, 0], legs.means
    columns = {}
    for piece in pieces.used:
        columns[piece] = column = program.variables(3)
        program.cost(slice(column, column + 3), np.array([-pieces.offsets[piece] - _MARGIN, 0, -_MARGIN]))
        program.add_dense(portfolio.threshold_row, column, pieces.shifts[piece][:, None])
        program.add_dense(portfolio.row, column, -pieces.slopes[piece] * sure_returns[:, None])
        program.add(portfolio.row + width, column + 1, diagonal(1), np.array([-pieces.slopes[piece]]))
        program.add_dense(moments_row, column, np.array([[0.0, 1, 0], [1, 0, -1]]))
        constrain_moments(program, column, localizers([], 1, 1))
    answer = program.solve(effort, quota)

    thresholds, variables, prices = portfolio.read(answer)
    deviation, sizes = max(float(variables[width]), HELD), variables[width + 1 :]
    # w = a eta + b (1 - eta^2), written in z.
    a, b = answer.multipliers[moments_row : moments_row + 2]
    on_square = b / deviation**2
    # The last block's multipliers price the deviation, and what each leg adds to it.
    tilt, *leg_prices = region.blocks[-1].pull_back(prices[-1], len(region.cost))[width:]
    projection = Projection(
        answer=answer,
        allocation=Allocation(thresholds, variables[:width], prices[:own_blocks]),
        quadratic=np.array([a / deviation + 2 * on_square * (legs.means @ sizes), on_square]),
        moments={piece: answer.values[column : column + 3] for piece, column in columns.items()},
        marginal_risks=-prices[own_blocks],
        tilt=float(tilt),
        betas=-(legs.signs * leg_prices)[_larger_legs(sizes, scaled.variables)] / max(tilt, _MARGIN),
    )
    return projection, sizes
