"""The one place that grants `certified`. It trusts neither the solver nor the extraction.

From a proof it derives an upper bound on the best objective, by (3.9), and from a witness a lower bound, by
(3.10). An answer is certified when both stand and they meet. Evidence may miss a constraint by a tolerance,
but what the miss is worth is then charged to its bound.

Everything is in scaled units, so the tolerances are relative to the size of the returns and of the factors.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.certificate.evidence import Allocation, GoalEvidence, Proof, Witness
from strategies.shortfall.certificate.violations import row_sizes, worth_of_violation
from strategies.shortfall.conic.cones import into_dual, violation
from strategies.shortfall.conic.sum_of_squares import deficit, sum_of_squares
from strategies.shortfall.polynomials import evaluate, moments_of, monomials, products
from strategies.shortfall.problem.loss_pieces import LossPieces, highest_lines
from strategies.shortfall.problem.region import Goal, Region
from strategies.shortfall.problem.scaling import ScaledProblem, ScaledSample

GAP = 1e-6
"""Between the two bounds."""
GAIN = 1e-5
"""Under a risk limit: between the expected return, or the sum of the weights, and its ceiling."""
MOMENTS = 1e-6
"""How far a witness's moments may lie outside the moment set."""
SUPPORT = 1e-8
"""How far below 0 an inequality of the support may be at an atom."""
PORTFOLIO = 5e-7
"""How far the weights may miss a constraint."""
ROUNDING = 1e-9
"""How far weights or probabilities may miss a sum of 1, or a long-only weight 0."""

_CHARGES = 2
"""A miss is charged twice its worth. Once only takes back what it gained, which would let an exact answer to
a nearby problem pass. The second makes the distance to that problem count against the gap."""
_MOST_OVERSTATED = 20
"""Where the scaling's unit is over this many times the witness's returns, the gap shrinks with them."""
_NEGLIGIBLE = GAP / 20
"""An allowance this small is not worth sharpening."""


class ObjectiveBound(NamedTuple):
    """A bound on the best objective. One that does not stand is infinite, and says why."""

    value: float
    fault: str = ""
    gap: float = GAP
    """How near the other bound must come."""


def verdict(upper: ObjectiveBound, lower: ObjectiveBound) -> tuple[Literal["certified", "bound"], str]:
    """The status that these bounds earn, with the reason if it is not `certified`."""
    if abs(upper.value - lower.value) <= lower.gap:
        return "certified", ""
    difference = (
        f"the bounds differ by {(upper.value - lower.value) * GAP / lower.gap:.1e} of the size of the returns"
    )
    return "bound", upper.fault or lower.fault or difference


def upper_bound(scaled: ScaledProblem, proof: Proof) -> ObjectiveBound:
    """The allocation's objective, raised by whatever keeps (t, x, w) from being feasible in (3.9).

    That asks for E w >= 0 throughout the moment set, and f_j - w >= 0 on the support for each loss piece j.
    Here t is `thresholds[0]`, and f_j of (3.1) is slopes[j] * returns - levels[j].
    """
    allocation, pieces, region = proof.allocation, scaled.pieces, scaled.region
    portfolio = portfolio_cost(region, allocation, scaled.size)
    if portfolio.fault:
        return portfolio
    returns = scaled.portfolio_returns(allocation.variables)
    # Multipliers in the dual cones make E w >= 0 for every distribution in the set.
    w = scaled.moment_set.pull_back(into_dual(scaled.moment_set.cones, proof.moment_prices), len(returns))
    levels = (pieces.offsets + pieces.shifts @ allocation.thresholds).tolist()
    deficits = {}
    for piece, grams in proof.grams.items():
        slack = pieces.slopes[piece] * returns - w
        slack[0] -= levels[piece]
        deficits[piece] = deficit(slack, scaled.support, grams, scaled.variables, proof.order)
    value = float(allocation.thresholds[0]) + portfolio.value
    if not math.isfinite(value + sum(deficits.values())):
        return ObjectiveBound(math.inf, "the proof holds numbers that are not finite")
    allowance = _allowance(scaled, proof, deficits, returns) if max(deficits.values()) > 0 else 0.0
    if len(proof.grams) < len(pieces.slopes) and not _covers_every_loss(scaled, proof, returns, allowance):
        return ObjectiveBound(math.inf, "a loss piece that can be reached has no proof")
    # No risk is above the worst loss. For a portfolio that hardly moves, that is the sharper bound.
    worst_loss = float(np.abs(returns[1:]) @ scaled.peaks[1:] - returns[0])
    return ObjectiveBound(min(value + allowance, worst_loss + portfolio.value))


def lower_bound(scaled: ScaledProblem, witness: Witness, proof: Proof) -> ObjectiveBound:
    """The least objective of any portfolio against the witness, if that is a distribution in the set.

    The proof only supplies the multipliers through which the witness's misses are charged.
    """
    points, probabilities = witness.points, witness.probabilities
    if not (len(points) and probabilities.min() > 0 and abs(probabilities.sum() - 1) <= ROUNDING):
        return ObjectiveBound(-math.inf, "the worst case's probabilities are not positive with a sum of 1")
    gained, inside = 0.0, np.ones(len(points), dtype=bool)
    for number, (coefficients, degree) in enumerate(scaled.support):
        heights = evaluate(coefficients, degree, points)
        lowest = heights.min()
        if not lowest >= -SUPPORT:
            return ObjectiveBound(-math.inf, "an atom of the worst case lies outside the support")
        if lowest < 0:
            multipliers = _support_multipliers(scaled, proof, number, points)
            gained += float(probabilities @ (multipliers * np.maximum(-heights, 0.0)))
            inside &= heights >= -SUPPORT * evaluate(np.abs(coefficients), degree, np.abs(points))
    cones = scaled.moment_set.cones
    moment_rows = scaled.moment_set.at(moments_of(points, probabilities, scaled.degree))
    if not violation(cones, moment_rows) <= MOMENTS:
        return ObjectiveBound(-math.inf, "the worst case's moments lie outside the moment set")
    gained += worth_of_violation(cones, moment_rows, proof.moment_prices)

    masses = np.zeros((len(points), len(scaled.pieces.slopes)))
    masses[np.arange(len(points)), witness.pieces] = probabilities
    returns = monomials(points, scaled.return_degree) @ scaled.exposures.T
    allocation = proof.allocation._replace(prices=witness.prices)
    bound = _best_response(scaled, returns, masses, allocation, charge=_CHARGES * gained)
    if bound.fault:
        return bound
    # An atom that is in the support only by the tolerance says nothing of how large the returns can be.
    assets = len(scaled.region.lower)
    mean_size = float(((probabilities * inside) @ np.abs(returns[:, :assets])).sum()) / assets
    typical = max(mean_size + scaled.residual_size, abs(bound.value), ROUNDING)
    return ObjectiveBound(bound.value, gap=GAP * min(1.0, _MOST_OVERSTATED * typical))


def sample_bounds(
    sample: ScaledSample, allocation: Allocation, shares: Floats
) -> tuple[ObjectiveBound, ObjectiveBound]:
    """The upper and lower bounds that certify SAA (5.8).

    The upper is the portfolio's own risk over the sample. For the lower, `shares` (outcomes, pieces) says how
    each outcome is split among the loss pieces.
    """
    upper = portfolio_cost(sample.region, allocation, sample.size)
    if not upper.fault:
        risk = sample.risk(allocation.variables[: len(sample.region.lower)])
        upper = ObjectiveBound((risk - sample.pieces.cash) / sample.size + upper.value)
    if not (shares.min() >= 0 and np.abs(shares.sum(axis=1) - 1).max() <= ROUNDING):
        return upper, ObjectiveBound(-math.inf, "the outcomes' shares are not a split of each outcome")
    return upper, _best_response(sample, sample.exposures, shares / len(shares), allocation, charge=0.0)


def gain_ceiling(
    region: Region, goal: Goal, evidence: GoalEvidence, floor_price: float, least_risk: float
) -> float:
    """The most that gains . v can be for a portfolio in the region and within the goal's limit.

    `least_risk` is a lower bound on the scaled objective of every portfolio that gains `evidence.floor` or
    more, derived with `floor_price` as that floor's multiplier. By duality the same bound rises at that price
    with the floor, and so passes the limit at some gain. If the limit is slack, the constraints give the
    ceiling.
    """
    by_constraints = -_least_linear(-goal.gains, region, evidence.allocation)
    ceiling = by_constraints if math.isfinite(by_constraints) else math.inf
    if floor_price > 0:
        return min(ceiling, evidence.floor + (goal.limit - least_risk) / floor_price)
    return ceiling


def goal_fault(goal: Goal, variables: Floats, ceiling: float) -> str:
    """Why these variables are not proved to be the best for the goal; empty if they are."""
    missed = ceiling - float(goal.gains @ variables)
    if missed <= GAIN:
        return ""
    return f"a portfolio within the limit might gain {missed:.1e} more, in units of the best asset's gain"


def portfolio_cost(region: Region, allocation: Allocation, size: float) -> ObjectiveBound:
    """What the portfolio adds to its risk: its penalty, and the charge for the constraints that it misses."""
    variables, assets = allocation.variables, len(region.lower)
    weights = variables[:assets]
    overspent = weights.sum() - region.budget
    if not (abs(overspent) if region.max_leverage is None else overspent) <= ROUNDING:
        return ObjectiveBound(math.inf, "the weights are off budget")
    # Any other floors are among the blocks.
    if region.long_only and not weights.min() >= -ROUNDING:
        return ObjectiveBound(math.inf, "the weights break the rule of no shorting")
    cost = float(region.cost @ variables) / size
    for block, prices in zip(region.blocks, allocation.prices, strict=True):
        values = block.at(variables)
        if violation(block.cones, values) == 0:
            continue
        if not violation(block.cones, values / row_sizes(block, variables, assets)) <= PORTFOLIO:
            return ObjectiveBound(math.inf, f"the weights break {block.name}")
        cost += _CHARGES * worth_of_violation(block.cones, values, prices)
    return ObjectiveBound(cost)


def _support_multipliers(scaled: ScaledProblem, proof: Proof, number: int, points: Floats) -> Floats:
    """(atoms,) the multiplier of one of the support's inequalities at `points`: the largest of any piece."""
    half_degree = proof.order - scaled.support[number].half_degree
    squares = [
        sum_of_squares(grams[number + 1], scaled.variables, half_degree) for grams in proof.grams.values()
    ]
    multipliers: Floats = (monomials(points, 2 * half_degree) @ np.transpose(squares)).max(axis=1)
    return multipliers


def _covers_every_loss(scaled: ScaledProblem, proof: Proof, returns: Floats, allowance: float) -> bool:
    """Whether the pieces without a proof lie below the others wherever the portfolio's loss can be."""
    pieces, risk = scaled.pieces, float(proof.allocation.thresholds[0])
    swing = float(np.abs(returns) @ scaled.peaks)
    reached = highest_lines(
        pieces.slopes.tolist(), pieces.offsets.tolist(), -swing - risk - allowance, swing - risk
    )
    return pieces.shifts.shape[1] == 1 and proof.grams.keys() >= set(reached)


def _allowance(scaled: ScaledProblem, proof: Proof, deficits: dict[int, float], returns: Floats) -> float:
    """How far the threshold must rise, if piece j's identity is short by deficits[j] * |[u]|^2."""
    count = scaled.variables
    squares = (scaled.peaks[: count + 1] if proof.order == 1 else monomials(scaled.reach, proof.order)) ** 2
    rates = {piece: -float(scaled.pieces.shifts[piece, 0]) for piece in deficits}
    slowest, everywhere = min(rates.values()), math.inf
    if slowest > 0:
        everywhere = max(deficits[piece] / rates[piece] for piece in deficits) * float(squares.sum())
    if everywhere < _NEGLIGIBLE:
        return everywhere
    # Only the mean of the shortfall matters. A squared monomial that holds u_k has a mean of at most its peak
    # times E u_k^2 / reach_k^2.
    expected = squares.copy()
    if scaled.degree > 1:
        for variable, square in enumerate(products(count, 1, 1).diagonal()[1:]):
            holders = products(count, proof.order - 1, 1)[:, variable + 1]
            share = max(float(scaled.ceilings[square]), 0.0) / scaled.reach[variable] ** 2
            expected[holders] = np.minimum(expected[holders], squares[holders] * share)
    excess = max(deficits.values()) * float(expected.sum())
    if slowest > 0:
        return min(everywhere, excess / slowest)
    # A flat piece does not fall as the threshold rises. But the expected loss is convex in the threshold.
    # It is at most `excess` here, and at most `floor` < 0 once the threshold is one unit past every loss.
    distance = float(np.abs(returns) @ scaled.peaks - proof.allocation.thresholds[0]) + 1
    floor = float((scaled.pieces.offsets - scaled.pieces.slopes).max())
    return max(distance, 0.0) * excess / (excess - floor)


def _best_response(
    problem: ScaledProblem | ScaledSample,
    returns: Floats,
    masses: Floats,
    allocation: Allocation,
    *,
    charge: float,
) -> ObjectiveBound:
    """The objective of (3.10) for outcomes with these `returns` (outcomes, assets), less a `charge`.

    `masses` (outcomes, pieces) are the measures y_j. Dividing by `rate` makes sum_j a_j y_j0 = 1. `value`
    starts as -sum_j c_j'y_j, `gradient` as -sum_j A_j'y_j, and `_cheapest` is the best gamma_0.
    """
    pieces, region = problem.pieces, problem.region
    masses = _balanced(masses, pieces)
    totals = masses.sum(axis=0)
    rate = -float(totals @ pieces.shifts[:, 0])
    if not rate > 0:
        return ObjectiveBound(-math.inf, "the worst case has no mass on a rising loss piece")
    value = (float(totals @ pieces.offsets) - charge) / rate
    gradient = region.cost / problem.size
    gradient[: returns.shape[1]] -= (masses @ pieces.slopes) @ returns / rate
    value += _least_linear(gradient, region, allocation)
    if not math.isfinite(value):
        return ObjectiveBound(-math.inf, "the worst case is not finite")
    return ObjectiveBound(value)


def _least_linear(slope: Floats, region: Region, allocation: Allocation) -> float:
    """A lower bound on slope . v over the region, by weak duality with the allocation's prices."""
    value, gradient = 0.0, slope.copy()
    for block, given in zip(region.blocks, allocation.prices, strict=True):
        prices = into_dual(block.cones, given)
        value -= float(prices @ block.constant)
        gradient -= block.pull_back(prices, len(gradient))
    assets = len(region.lower)
    value += _cheapest(gradient[:assets], region)
    # The other variables are free, so their gradient should vanish. The multiplier of what is left is the
    # variable itself, which is scaled to be about 1: it is taken to lie within one unit of the allocation's.
    if len(gradient) > assets:
        value -= float(np.abs(gradient[assets:]) @ (1 + np.abs(allocation.variables[assets:])))
    return value


def _balanced(masses: Floats, pieces: LossPieces) -> Floats:
    """For CVaR, the same distribution with exactly 1 - confidence of its mass on the tail's piece.

    Any split of an outcome between the pieces gives a lower bound, and under this one the value at risk
    drops out of it.
    """
    if pieces.shifts.shape[1] == 1:
        return masses
    pulls, totals = pieces.shifts[:, 1], masses.sum(axis=0)
    imbalance = float(totals @ pulls)
    giver, taker = (0, 1) if imbalance > 0 else (1, 0)
    moved = masses[:, giver] * (imbalance / (totals[giver] * (pulls[giver] - pulls[taker])))
    balanced = masses.copy()
    balanced[:, giver] -= moved
    balanced[:, taker] += moved
    return balanced


def _cheapest(gradient: Floats, region: Region) -> float:
    """The least gradient . x over the bounds and the budget: fill the cheapest assets first."""
    if region.long_only and region.max_leverage is None and region.upper.min() >= 1:
        return float(gradient.min())
    room = region.upper - region.lower
    if region.max_leverage is not None:  # cash is free, so only what is cheaper gets filled
        room = np.where(gradient < 0, room, 0.0)
    cheapest_first, budget_left = np.argsort(gradient), region.budget - region.lower.sum()
    filled = np.minimum(np.cumsum(room[cheapest_first]), budget_left)
    return float(gradient @ region.lower + gradient[cheapest_first] @ np.diff(filled, prepend=0.0))
