"""The one place that grants `certified`. It trusts neither the solver nor the extraction.

From a proof it derives an upper bound on the best objective, and from a witness a lower bound. An answer is
certified when both stand and they meet. Everything is in scaled units, so the tolerances are relative to the
size of the returns and of the factors.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.certificate.evidence import Proof, Witness
from strategies.shortfall.conic.cones import eigen, into_dual, least_eigenvalue, unpack, violation
from strategies.shortfall.polynomials import as_gram, from_gram, monomials, multiply, products, term_count
from strategies.shortfall.problem.loss_pieces import Pieces, highest_lines
from strategies.shortfall.problem.region import Region
from strategies.shortfall.problem.scaling import Scaled

GAP = 1e-6
MOMENTS = 1e-6
SUPPORT = 1e-8
PORTFOLIO = 5e-7


class ObjectiveBound(NamedTuple):
    """A bound on the best objective. One that does not stand is infinite, and says why."""

    value: float
    fault: str = ""


def verdict(upper: ObjectiveBound, lower: ObjectiveBound) -> tuple[Literal["certified", "bound"], str]:
    """The status that these bounds earn, with the reason if it is not `certified`."""
    if abs(upper.value - lower.value) <= GAP:
        return "certified", ""
    gap = f"the bounds differ by {upper.value - lower.value:.1e} of the size of the returns"
    return "bound", upper.fault or lower.fault or gap


def upper_bound(scaled: Scaled, proof: Proof) -> ObjectiveBound:
    """The allocation's objective, raised by whatever its sum-of-squares identities fail to cover."""
    thresholds, variables, _ = proof.allocation
    if fault := _portfolio_fault(scaled.region, variables):
        return ObjectiveBound(math.inf, fault)
    pieces, order, count = scaled.pieces, proof.order, scaled.variables
    returns = variables[: len(scaled.exposures)] @ scaled.exposures
    # Multipliers in the dual cones make E w >= 0 for every distribution in the set.
    w = scaled.moment_set.pull_back(into_dual(scaled.moment_set.cones, proof.moment_prices), len(returns))
    levels = (pieces.offsets + pieces.shifts @ thresholds).tolist()
    deficits = {}
    for piece, (gram, *multipliers) in proof.grams.items():
        rest = np.zeros(term_count(count, 2 * order))
        rest[: len(returns)] = pieces.slopes[piece] * returns - w
        rest[0] -= levels[piece]
        for (coefficients, degree), stored in zip(scaled.support, multipliers, strict=True):
            if len(stored) == 1:
                rest[: len(coefficients)] -= max(float(stored[0]), 0.0) * coefficients
            else:
                half = order - (degree + 1) // 2
                values, vectors = eigen(unpack(stored))
                square = from_gram((vectors * np.maximum(values, 0.0)) @ vectors.T, count, half)
                product = multiply(coefficients, degree, square, 2 * half, count)
                rest[: len(product)] -= product
        # Correct the Gram matrix to give `rest` exactly; then rest >= its least eigenvalue * |[u]|^2.
        # At order 1 there is only one such matrix.
        matrix = as_gram(rest, count, order)
        if order > 1:
            matrix = unpack(gram) + as_gram(rest - from_gram(unpack(gram), count, order), count, order)
        deficits[piece] = -least_eigenvalue(matrix)
    value = float(thresholds[0] + scaled.region.cost @ variables / scaled.size)
    if not math.isfinite(value + sum(deficits.values())):
        return ObjectiveBound(math.inf, "the proof holds numbers that are not finite")
    allowance = _allowance(scaled, proof, deficits, returns) if max(deficits.values()) > 0 else 0.0
    if len(proof.grams) < len(pieces.slopes) and not _covers_every_loss(scaled, proof, returns, allowance):
        return ObjectiveBound(math.inf, "a loss piece that can be reached has no proof")
    return ObjectiveBound(value + allowance)


def lower_bound(scaled: Scaled, witness: Witness, variables: Floats) -> ObjectiveBound:
    """The least objective of any portfolio against the witness, if that is a distribution in the set."""
    points, probabilities = witness.points, witness.probabilities
    if not (len(points) and probabilities.min() > 0 and abs(probabilities.sum() - 1) <= 1e-9):
        return ObjectiveBound(-math.inf, "the worst case's probabilities are not positive with a sum of 1")
    values = monomials(points, max(scaled.degree, *(each.degree for each in scaled.support)))
    for coefficients, _ in scaled.support:
        if not (values[:, : len(coefficients)] @ coefficients).min() >= -SUPPORT:
            return ObjectiveBound(-math.inf, "an atom of the worst case lies outside the support")
    values = values[:, : scaled.exposures.shape[1]]
    if not violation(scaled.moment_set.cones, scaled.moment_set.at(probabilities @ values)) <= MOMENTS:
        return ObjectiveBound(-math.inf, "the worst case's moments lie outside the moment set")
    tilt = probabilities * scaled.pieces.slopes[witness.pieces]
    masses = np.bincount(witness.pieces, probabilities, len(scaled.pieces.slopes))
    gains = scaled.exposures @ (tilt @ values)
    return _best_response(scaled.pieces, scaled.region, scaled.size, masses, gains, witness.prices, variables)


def sample_bounds(
    returns: Floats,
    shares: Floats,
    risk: float,
    pieces: Pieces,
    region: Region,
    size: float,
    variables: Floats,
    prices: tuple[Floats, ...],
) -> tuple[ObjectiveBound, ObjectiveBound]:
    """Upper and lower bounds for equally likely `returns` (outcomes, assets). Their gap certifies SAA.

    `risk` is the portfolio's own, computed from the outcomes. `shares` (outcomes, pieces) says how each
    outcome is split among the loss pieces.
    """
    fault = _portfolio_fault(region, variables)
    upper = ObjectiveBound(math.inf if fault else risk + float(region.cost @ variables) / size, fault)
    if not (shares.min() >= 0 and np.abs(shares.sum(axis=1) - 1).max() <= 1e-9):
        return upper, ObjectiveBound(-math.inf, "the outcomes' shares are not a split of each outcome")
    gains = (shares @ pieces.slopes) @ returns / len(returns)
    return upper, _best_response(pieces, region, size, shares.mean(axis=0), gains, prices, variables)


def _portfolio_fault(region: Region, variables: Floats) -> str:
    weights = variables[: len(region.lower)]
    if not (abs(weights.sum() - 1) <= PORTFOLIO and (weights - region.lower).min() >= -PORTFOLIO):
        return "the weights are off budget or below their bounds"
    for block in region.blocks:
        if not violation(block.cones, block.at(variables)) <= PORTFOLIO:
            return f"the weights break {block.name}"
    return ""


def _covers_every_loss(scaled: Scaled, proof: Proof, returns: Floats, allowance: float) -> bool:
    """Whether the pieces without a proof lie below the others wherever the portfolio's loss can be."""
    pieces, risk = scaled.pieces, float(proof.allocation.thresholds[0])
    swing = float(np.abs(returns) @ scaled.peaks)
    reached = highest_lines(
        pieces.slopes.tolist(), pieces.offsets.tolist(), -swing - risk - allowance, swing - risk
    )
    return pieces.shifts.shape[1] == 1 and proof.grams.keys() >= set(reached)


def _allowance(scaled: Scaled, proof: Proof, deficits: dict[int, float], returns: Floats) -> float:
    """How far the threshold must rise, if piece j's identity is short by deficits[j] * |[u]|^2."""
    count = scaled.variables
    squares = (scaled.peaks[: count + 1] if proof.order == 1 else monomials(scaled.reach, proof.order)) ** 2
    rates = {piece: -float(scaled.pieces.shifts[piece, 0]) for piece in deficits}
    slowest, everywhere = min(rates.values()), math.inf
    if slowest > 0:
        everywhere = max(deficits[piece] / rates[piece] for piece in deficits) * float(squares.sum())
    if everywhere < GAP / 20:
        return everywhere
    # Only the mean of the shortfall matters. A squared monomial that holds u_k has a mean of at most its peak
    # times E u_k^2 / reach_k^2.
    expected = squares.copy()
    for each, square in enumerate(products(count, 1, 1).diagonal()[1:] if scaled.degree > 1 else ()):
        holders = products(count, proof.order - 1, 1)[:, each + 1]
        share = max(float(scaled.ceilings[square]), 0.0) / scaled.reach[each] ** 2
        expected[holders] = np.minimum(expected[holders], squares[holders] * share)
    excess = max(deficits.values()) * float(expected.sum())
    if slowest > 0:
        return min(everywhere, excess / slowest)
    # A flat piece does not fall as the threshold rises. But the expected loss is convex in the threshold,
    # and `distance` further on it is at most `floor`, which is negative.
    distance = float(np.abs(returns) @ scaled.peaks - proof.allocation.thresholds[0]) + 1
    floor = float((scaled.pieces.offsets - scaled.pieces.slopes).max())
    return max(distance, 0.0) * excess / (excess - floor)


def _best_response(
    pieces: Pieces,
    region: Region,
    size: float,
    masses: Floats,
    gains: Floats,
    prices: tuple[Floats, ...],
    variables: Floats,
) -> ObjectiveBound:
    """The objective of (3.10), from each piece's mass and the slope-weighted mean returns `gains`."""
    rate, *unbalanced = (-masses @ pieces.shifts).tolist()
    if not rate > 0:
        return ObjectiveBound(-math.inf, "the worst case has no mass on a rising loss piece")
    value = float(masses @ pieces.offsets) / rate
    gradient = region.cost / size
    gradient[: len(gains)] -= gains / rate
    for block, given in zip(region.blocks, prices, strict=True):
        price = into_dual(block.cones, given)
        value -= float(price @ block.constant)
        gradient -= block.pull_back(price, len(gradient))
    assets = len(region.lower)
    value += _cheapest(gradient[:assets], region)
    # The other variables are free, so their gradient should vanish. What is left of it is charged for.
    if len(gradient) > assets:
        value -= float(np.abs(gradient[assets:]) @ (1 + np.abs(variables[assets:])))
    value -= sum(map(abs, unbalanced)) * 10 / rate
    return (
        ObjectiveBound(value)
        if math.isfinite(value)
        else ObjectiveBound(-math.inf, "the worst case is not finite")
    )


def _cheapest(gradient: Floats, region: Region) -> float:
    """The least gradient . x over the bounds and the budget: fill the cheapest assets first."""
    if region.long_only and region.upper.min() >= 1:
        return float(gradient.min())
    order, spare = np.argsort(gradient), 1 - region.lower.sum()
    filled = np.minimum(np.cumsum((region.upper - region.lower)[order]), spare)
    return float(gradient @ region.lower + gradient[order] @ np.diff(filled, prepend=0.0))
