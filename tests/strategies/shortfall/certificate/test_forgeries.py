"""Each of the checker's tests, against evidence forged just past its tolerance.

The problems are already in scaled units, so every expected bound is worked out by hand. The tolerances are
written out, so that loosening one in the checker fails here.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

from strategies.shortfall import (
    Box,
    Constraints,
    CVaR,
    Limit,
    MomentConstraint,
    Moments,
    Problem,
    Residual,
    Shortfall,
)
from strategies.shortfall.certificate.checker import (
    ObjectiveBound,
    lower_bound,
    sample_bounds,
    upper_bound,
    verdict,
)
from strategies.shortfall.certificate.evidence import Allocation, Proof, Witness
from strategies.shortfall.conic.moment_cone import Inequality
from strategies.shortfall.problem.moment_set import moment_set
from strategies.shortfall.problem.scaling import scale, scale_sample

WITHIN, PAST = 0.99, 1.01
EXPECTILE = Shortfall.expectile(0.9)  # its scaled slopes are 1 and 1/9
NO_MOMENTS = Moments()
FREE = Constraints()
TWINS = [[0, 1], [0, 1]]
OPPOSITES = [[0, 1], [0, -1]]


def exactly(value):
    return pytest.approx(value, rel=0, abs=1e-13)


def interval(returns=([0, 1],), moments=NO_MOMENTS, loss=EXPECTILE, width=1, **more):
    """One factor, on the support 1 - (u / width)^2 >= 0."""
    return scale(Problem(returns, Box([-width], [width]), moments, loss, **more))


def allocation(problem, variables=(1,), thresholds=(1,), prices=None):
    if prices is None:
        prices = [np.zeros(len(block.constant)) for block in problem.region.blocks]
    return Allocation(np.array(thresholds, float), np.array(variables, float), tuple(map(np.array, prices)))


def proof(scaled, *, multipliers=([1 / 2], [1 / 18]), moment_prices=None, **portfolio):
    """By default, that r = u has risk 1 on the interval: a (u + 1) - a/2 (1 - u^2) = a/2 (1 + u)^2."""
    if moment_prices is None:
        moment_prices = np.zeros(len(scaled.moment_set.constant))
    grams = {piece: [np.zeros(3), *np.array(row, float)[:, None]] for piece, row in enumerate(multipliers)}
    return Proof(1, allocation(scaled, **portfolio), np.array(moment_prices, float), grams)


def witness(points, probabilities=(1,), pieces=(0,), prices=()):
    points = np.array(points, float)[:, None]
    return Witness(points, np.array(probabilities, float), np.array(pieces), tuple(map(np.array, prices)))


def assert_void(bound, side, words):
    assert bound.value == {"upper": math.inf, "lower": -math.inf}[side]
    assert words in bound.fault


def test_honest_evidence_meets():
    scaled = interval()
    upper, lower = upper_bound(scaled, proof(scaled)), lower_bound(scaled, witness([-1]), proof(scaled))
    assert (upper.value, lower.value, verdict(upper, lower)) == (exactly(1), exactly(1), ("certified", ""))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gap(sign):
    assert verdict(ObjectiveBound(sign * WITHIN * 1e-6), ObjectiveBound(0))[0] == "certified"
    status, reason = verdict(ObjectiveBound(3 + sign * PAST * 1e-6), ObjectiveBound(3))
    assert (status, f"differ by {sign * 1e-6:.1e} of" in reason) == ("bound", True)
    assert verdict(ObjectiveBound(math.nan), ObjectiveBound(0))[0] == "bound"


def test_a_fault_is_the_reason():
    assert verdict(ObjectiveBound(math.inf, "above"), ObjectiveBound(-math.inf, "below")) == (
        "bound",
        "above",
    )
    assert verdict(ObjectiveBound(0), ObjectiveBound(-math.inf, "below")) == ("bound", "below")


def test_the_gap_shrinks_where_the_unit_overstates_the_returns():
    scaled = interval(OPPOSITES)
    evidence = proof(scaled, variables=(0.5, 0.5))
    lower = lower_bound(scaled, witness([-1e-3, 1e-3], (0.5, 0.5), (0, 0)), evidence)
    assert (lower.value, lower.gap) == (0, pytest.approx(20 * 1e-3 * 1e-6, rel=1e-9, abs=0))
    assert verdict(ObjectiveBound(WITHIN * 2e-8), lower)[0] == "certified"
    assert "1.0e-06 of the size" in verdict(ObjectiveBound(PAST * 2e-8), lower)[1]
    assert lower_bound(scaled, witness([-1, 1], (0.5, 0.5), (0, 0)), evidence).gap == 1e-6
    assert 0 < lower_bound(scaled, witness([0]), evidence).gap < 1e-13
    # A large risk, or a residual, is a size too.
    alone = interval()
    for side in (1, -1):
        assert lower_bound(alone, witness([side, 0], (1e-3, 1 - 1e-3), (0, 1)), proof(alone)).gap > 1e-7
    noisy = replace(scaled, residual_size=1e-2)
    assert lower_bound(noisy, witness([1e-3, -1e-3], (0.5, 0.5), (0, 0)), evidence).gap == pytest.approx(
        2.2e-7, rel=1e-9, abs=0
    )


def test_atoms_that_only_the_tolerance_admits_do_not_widen_the_gap():
    scaled = replace(interval(OPPOSITES), support=[Inequality(np.array([1e-16, 0, -1]), 2)])
    evidence = proof(scaled, variables=(0.5, 0.5), multipliers=([0], [0]))
    assert lower_bound(scaled, witness([-9e-5, 9e-5], (0.5, 0.5), (0, 0)), evidence).gap < 1e-13
    on_the_edge = np.array([-1e-8, 1e-8]) * (1 + 1e-12)
    assert lower_bound(scaled, witness(on_the_edge, (0.5, 0.5), (0, 0)), evidence).gap > 1e-13


# The witness


def test_an_atom_outside_the_support_is_refused_or_charged():
    scaled, miss = interval(), WITHIN * 1e-8
    beyond = witness([-math.sqrt(1 + PAST * 1e-8)])
    assert_void(lower_bound(scaled, beyond, proof(scaled)), "lower", "outside the support")
    # It gains miss / 2, which the multiplier 1 / 2 prices rightly, and pays for it twice.
    near = witness([-math.sqrt(1 + miss), -1 / 2], (1 - 1e-15, 1e-15), (0, 0))
    assert lower_bound(scaled, near, proof(scaled)).value == exactly(1 - miss / 2)


def test_each_inequality_of_the_support_has_its_own_multiplier():
    inequalities = [Inequality(np.array([4.0, 0, -1]), 2), Inequality(np.array([1.0, 0, -1]), 2)]
    scaled, miss = replace(interval(), support=inequalities), 9e-9
    near = witness([-math.sqrt(1 + miss)])
    assert lower_bound(scaled, near, proof(scaled, multipliers=([7, 3], [7, 0]))).value == exactly(
        1 - 5.5 * miss
    )
    # At order 2 the multiplier is a sum of squares: here 1 + 2 u^2.
    grams = {0: [np.zeros(6), np.zeros(3), np.array([1.0, 0, 2])]}
    assert lower_bound(scaled, near, proof(scaled)._replace(order=2, grams=grams)).value == exactly(
        1 - 5.5 * miss
    )


@pytest.mark.parametrize(
    ("kind", "rows", "prices"),
    [
        ("zero", [[0.5, 1]], [-1]),
        ("zero", [[-0.5, -1]], [1]),
        ("nonnegative", [[0.5, 1], [1, 0]], [1, 5]),
        ("second_order", [[0.5, 0], [0, 1]], [1, 1]),
        ("semidefinite", [[0.5, 1], [0, 0], [1, 0]], [1, 0, 5]),
    ],
)
@pytest.mark.parametrize(("piece", "rate"), [(0, 1), (1, 1 / 9)])
def test_a_missed_moment_is_refused_or_charged(kind, rows, prices, piece, rate):
    """Each constraint says that the mean is at least -0.5."""
    scaled = replace(interval(), moment_set=_moment_rows(kind, rows))
    evidence, miss = proof(scaled, moment_prices=prices), WITHIN * 1e-6
    beyond = witness([-0.5 - PAST * 1e-6], pieces=[piece])
    assert_void(lower_bound(scaled, beyond, evidence), "lower", "outside the moment set")
    charged = lower_bound(scaled, witness([-0.5 - miss], pieces=[piece]), evidence)
    assert charged.value == exactly(0.5 + miss - 2 * miss / rate)


def _moment_rows(kind, rows):
    cone, stored = MomentConstraint(kind, rows).stored()
    return moment_set(np.full(2, -math.inf), np.full(2, math.inf), [(cone, stored)], np.arange(2))


@pytest.mark.parametrize(
    "probabilities", [(1 + PAST * 1e-9, 1e-30), (1 - PAST * 1e-9, 1e-30), (1, 0), (1.5, -0.5), (1, math.nan)]
)
def test_probabilities_that_are_none(probabilities):
    scaled = interval()
    assert_void(
        lower_bound(scaled, witness([-1, 1], probabilities, (0, 0)), proof(scaled)), "lower", "sum of 1"
    )


def test_rounding_in_the_probabilities_gains_nothing():
    scaled = interval()
    assert lower_bound(scaled, witness([-1], [1 + WITHIN * 1e-9]), proof(scaled)).value == exactly(1)
    assert_void(lower_bound(scaled, witness([], [], []), proof(scaled)), "lower", "sum of 1")


def test_a_witness_on_a_flat_piece_alone():
    scaled = interval(loss=Shortfall((0, 1), (0, 0), 0.25))
    assert_void(lower_bound(scaled, witness([-1]), proof(scaled)), "lower", "no mass on a rising")
    # E max(loss - t, 0) = 0.25 with half of the mass at a loss of 1 gives t = 0.5.
    above_cash = lower_bound(scaled, witness([1, -1], (0.5, 0.5), (0, 1)), proof(scaled)).value
    assert scaled.pieces.cash + above_cash == exactly(0.5)


@pytest.mark.parametrize(
    ("pieces", "bound"), [((1, 0, 0), 1.0), ((1, 1, 0), 0.5), ((1, 1, 1), -0.25), ((0, 0, 0), -0.25)]
)
def test_cvar_counts_exactly_its_tail_however_the_atoms_are_assigned(pieces, bound):
    scaled = interval(loss=CVaR(0.75))
    atoms = witness([-1, 0, 1], (0.25, 0.25, 0.5), pieces)
    assert lower_bound(scaled, atoms, proof(scaled, thresholds=(1, 1))).value == exactly(bound)


def test_a_tail_that_is_too_light_is_filled_and_not_magnified():
    scaled = interval(loss=CVaR(0.75))
    atoms = witness([-1, 1], (0.125, 0.875), (1, 0))
    assert lower_bound(scaled, atoms, proof(scaled, thresholds=(1, 1))).value == exactly(0)


def test_the_best_response_keeps_to_the_bounds_and_trusts_no_price():
    scaled = interval(OPPOSITES, constraints=Constraints(upper=[1, 0.75]))
    evidence = proof(scaled, variables=(0.25, 0.75))
    for price, bound in ((0, -0.5), (2, -0.5), (3, -1.25), (-100, -0.5)):
        assert lower_bound(scaled, witness([-1], prices=[[float(price)]]), evidence).value == exactly(bound)
    assert_void(lower_bound(scaled, witness([-1], prices=[[math.nan]]), evidence), "lower", "not finite")
    shorts = interval(OPPOSITES, constraints=Constraints(lower=[-0.5, -0.25]))
    assert lower_bound(shorts, witness([-1], prices=[[0.0, 0.0]]), evidence).value == exactly(-2)
    capped = interval(OPPOSITES, constraints=Constraints(lower=-0.5, upper=[2, 1.25]))
    assert lower_bound(capped, witness([-1], prices=[[0.0, 0.0], [0.0]]), evidence).value == exactly(-1.5)


def test_a_negative_price_cannot_raise_the_lower_bound():
    slack = Limit("slack", [1, 0], upper=5)
    scaled = interval(TWINS, constraints=Constraints(limits=[slack]))
    evidence = proof(scaled, variables=(1, 0))
    assert lower_bound(scaled, witness([-1], prices=[[-1.0]]), evidence).value == exactly(1)


def test_a_free_variables_gradient_is_charged():
    # With r = 2u, and a penalty of 0.5 on trades from (1, 0), the best is to stay: 1 in scaled units.
    constraints = Constraints(previous=[1, 0], turnover_penalty=0.5)
    scaled = interval([[0, 2], [0, 2]], constraints=constraints)
    evidence = proof(scaled, variables=(0.5, 0.5, 0.5, 0.5))
    assert lower_bound(scaled, witness([-1], prices=[[0.125] * 4]), evidence).value == exactly(1)
    # Prices of 0.5 would claim that the second asset must cost more; each trade's gradient is then -0.25.
    forged = witness([-1], prices=[[0.0, 0.5, 0.5, 0.0]])
    for trade in (0.5, -0.5):
        evidence = proof(scaled, variables=(0.5, 0.5, trade, trade))
        assert lower_bound(scaled, forged, evidence).value == exactly(1 - 2 * 0.25 * 1.5)


# The proof


@pytest.mark.parametrize("claim", [1 - 3e-8, 1 - PAST * 1e-6, 0.5, -10])
@pytest.mark.parametrize("loss", [EXPECTILE, Shortfall((1, 0), (0, 0), 1e-3)])
def test_a_lower_threshold_is_raised_again(claim, loss):
    scaled = interval(loss=loss)
    assert upper_bound(scaled, proof(scaled, thresholds=[claim])).value >= 1 - 1e-13


def quarter_variance(**more):
    """Mean 0 and E u^2 <= 1/4 on +-8. The rows of the moment set are E u = 0 and 1/4 - E u^2 >= 0."""
    return interval(moments=Moments([0, -math.inf], [0, 0.25]), width=8, **more)


def scarf(scaled, **changes):
    """The exact proof of the risk 2/3, whose worst case has atoms at -3/2 and 1/6."""
    return proof(
        scaled,
        **{"thresholds": [2 / 3], "multipliers": ([0], [0]), "moment_prices": [1 / 5, 4 / 15]} | changes,
    )


def test_a_deficit_costs_its_mean_and_not_its_peak():
    scaled = quarter_variance()
    assert upper_bound(scaled, scarf(scaled)).value == exactly(2 / 3)
    assert upper_bound(scaled, scarf(scaled, thresholds=[0.75])).value == 0.75
    # The slack of piece 0 is 4/15 (u + 3/2)^2 - short, whose least eigenvalue is near -short / (1 + 9/4).
    # E |[u]|^2 is at most 5/4, its peak is 65, and the gentler piece has the slope 1/9.
    for short, allowance in ((1e-8, 1e-8 / 3.25 * 1.25 * 9), (1e-10, 1e-10 / (1 + 1 / 36) * 65)):
        bound = upper_bound(scaled, scarf(scaled, thresholds=[2 / 3 - short]))
        assert bound.value - (2 / 3 - short) == pytest.approx(allowance, rel=1e-3, abs=0)


def test_a_deficit_at_order_two_uses_the_moments_that_are_bounded():
    scaled = quarter_variance()
    # With nothing but t = -1, piece 0's slack is u - 1, and its least Gram matrix has this eigenvalue.
    grams = {piece: [np.zeros(6), np.zeros(3)] for piece in (0, 1)}
    evidence = scarf(scaled, thresholds=[-1], moment_prices=[0, 0])._replace(order=2, grams=grams)
    far_loss = replace(scaled, peaks=1e6 * scaled.peaks)
    expected = (1 + math.sqrt(2)) / 2 * (1 + 1 / 4 + 64 / 4) * 9 - 1
    assert upper_bound(far_loss, evidence).value == pytest.approx(expected)


@pytest.mark.parametrize("side", [1, -1])
def test_a_deficit_beside_a_flat_piece(side):
    # E max(loss - t, 0) <= 1/4. ScaledProblem, the pieces are z and -1/4, and t = -1 leaves the slack u - 1.
    scaled = quarter_variance(returns=[[0, side]], loss=Shortfall((1, 0), (0, 0), 0.25))
    excess = (1 + math.sqrt(2)) / 2 * 1.25
    bound = upper_bound(scaled, scarf(scaled, thresholds=[-1], moment_prices=[0, 0]))
    assert bound.value == pytest.approx(-1 + (8 + 1 + 1) * excess / (excess + 0.25))


def test_no_bound_is_above_the_worst_loss():
    scaled = interval([[0.6, -0.8]])
    assert upper_bound(scaled, proof(scaled, thresholds=[5], multipliers=([0], [0]))).value == exactly(0.2)


def test_a_negative_moment_price_proves_nothing():
    # E u^2 >= -1 is always true. Priced at -1 it would lend the proof 1 + u^2.
    scaled = interval(moments=Moments([-math.inf, -1], [math.inf, math.inf]))
    forged = proof(scaled, thresholds=[0], multipliers=([0], [0]), moment_prices=[-1])
    assert upper_bound(scaled, forged).value == exactly(1)


@pytest.mark.parametrize("order", [1, 2])
def test_a_negative_support_multiplier_proves_nothing(order):
    # On 1/2 <= |u| <= 1 the risk is 1. With the multiplier -a, a (u + 1/2) + a (u^2 - 1/4) is a square.
    ring = [Inequality(np.array([1.0, 0, -1]), 2), Inequality(np.array([-0.25, 0, 1]), 2)]
    scaled = replace(interval(), support=ring)
    forged = proof(scaled, thresholds=[0.5], multipliers=([0, -1], [0, -1 / 9]))
    if order == 2:
        square = np.array([1 / 4, math.sqrt(2) / 2, 1, 0, 0, 0])
        grams = {piece: [a * square, np.zeros(3), np.array([-a, 0, 0])] for piece, a in enumerate((1, 1 / 9))}
        forged = forged._replace(order=2, grams=grams)
    assert upper_bound(scaled, forged).value == exactly(1)


@pytest.mark.parametrize("changes", [{"thresholds": [math.nan]}, {"moment_prices": [math.nan, 1]}])
def test_a_proof_that_is_not_finite(changes):
    scaled = quarter_variance()
    assert_void(upper_bound(scaled, scarf(scaled, **changes)), "upper", "not finite")


@pytest.mark.parametrize("side", [1, -1])
def test_a_piece_without_a_proof_must_be_out_of_reach(side):
    # At t = 1, loss - t runs from -2 to 0. The second piece takes over just outside that, or just inside.
    def bound(kink):
        slope = 2.0 if side == 1 else 0.5
        scaled = interval()
        pieces = scaled.pieces._replace(
            slopes=np.array([1, slope]),
            offsets=np.array([0, kink * (1 - slope)]),
            shifts=-np.array([[1], [slope]]),
        )
        return upper_bound(replace(scaled, pieces=pieces), proof(scaled, multipliers=([1 / 2],)))

    edge = 0 if side == 1 else -2
    assert bound(edge + side * 1e-6).value == exactly(1)
    assert_void(bound(edge - side * 1e-6), "upper", "has no proof")


def test_the_allowance_widens_the_losses_that_must_be_covered():
    # With r = -u and t = 1, a proof with no multiplier has the deficit (sqrt 2 - 1) / 2, twice over.
    scaled, lowest = interval([[0, -1]]), -2 - (math.sqrt(2) - 1)
    for kink, covered in ((lowest - 1e-6, True), (lowest + 1e-6, False)):
        pieces = scaled.pieces._replace(offsets=np.array([0, kink * 8 / 9]))
        bound = upper_bound(replace(scaled, pieces=pieces), proof(scaled, multipliers=([0],)))
        assert math.isfinite(bound.value) == covered


def test_each_variable_has_its_own_bound_on_its_square():
    moments = Moments([-math.inf] * 5, [math.inf, math.inf, 0.25, math.inf, math.inf])
    scaled = scale(Problem([[0, 1, 0]], Box([-80, -1], [80, 1]), moments, EXPECTILE))
    # At t = 0 the deficit is 1/2, and E |[u]|^2 is at most 1 + 1/4 + 1.
    bound = upper_bound(scaled, proof(scaled, thresholds=[0], multipliers=([0, 0], [0, 0])))
    assert bound.value == pytest.approx(0.5 * 2.25 * 9)


def test_cvar_needs_both_of_its_pieces():
    scaled = interval(loss=CVaR(0.5))
    forged = proof(scaled, thresholds=(5, 5), multipliers=([0],))
    assert_void(upper_bound(scaled, forged), "upper", "has no proof")


# The portfolio


@pytest.mark.parametrize("sign", [1, -1])
def test_the_budget(sign):
    scaled = interval(TWINS)
    assert not upper_bound(scaled, proof(scaled, variables=(0.5, 0.5 + sign * WITHIN * 1e-9))).fault
    assert_void(
        upper_bound(scaled, proof(scaled, variables=(0.5, 0.5 + sign * PAST * 1e-9))), "upper", "budget"
    )


@pytest.mark.parametrize(
    ("constraints", "edge", "tolerance", "words"),
    [
        (FREE, 0, 1e-9, "no shorting"),
        (Constraints(lower=[0.25, 0]), 0.25, 5e-7, "the lower bounds"),
        (Constraints(lower=[-0.25, 0]), -0.25, 5e-7, "the lower bounds"),
        (Constraints(upper=[1, 0.75]), 0.25, 5e-7, "the upper bounds"),
        (Constraints(limits=[Limit("tiny", [1e-9, 0], lower=0.25e-9)]), 0.25, 5e-7, "tiny"),
        (Constraints(limits=[Limit("exact", [1e9, 0], 0.25e9, 0.25e9)]), 0.25, 5e-7, "exact"),
        (Constraints(custom=lambda x: [1e-9 * x[0] >= 0.25e-9]), 0.25, 5e-7, "your own"),
    ],
)
def test_a_weight_past_its_constraint(constraints, edge, tolerance, words):
    scaled = interval(TWINS, constraints=constraints)
    near, beyond = (edge - share * tolerance for share in (WITHIN, PAST))
    assert upper_bound(scaled, proof(scaled, variables=(near, 1 - near))).value == exactly(1)
    assert_void(upper_bound(scaled, proof(scaled, variables=(beyond, 1 - beyond))), "upper", words)


def test_a_missed_constraint_is_charged_through_its_price():
    scaled = interval(TWINS, constraints=Constraints(upper=[1, 0.75]))
    near = proof(scaled, variables=(0.25 - 4e-7, 0.75 + 4e-7), prices=[[3.0]])
    assert upper_bound(scaled, near).value == exactly(1 + 2 * 3 * 4e-7)


def test_huge_coefficients_on_assets_that_are_not_held_excuse_nothing():
    limit = Limit("illiquidity", [1, 2, 1e12, 1e12, 1e12], upper=1.5)
    scaled = interval([[0, 1]] * 5, constraints=Constraints(limits=[limit]))
    # The row's own size is |a|'x + 1.5 + 1 = 4.
    for share, fault in ((WITHIN, ""), (PAST, "the weights break illiquidity")):
        miss = share * 4 * 5e-7
        assert upper_bound(scaled, proof(scaled, variables=(0.5 - miss, 0.5 + miss, 0, 0, 0))).fault == fault


def test_a_residual_that_is_understated():
    scaled = scale(Problem([[0, 0]], Box([-1], [1]), NO_MOMENTS, residual=Residual([1.0], bound=1)))
    for share, fault in ((WITHIN, ""), (PAST, "the weights break the residual")):
        evidence = proof(scaled, variables=(1, 1 - share * 5e-7), multipliers=([0, 1 / 2], [0, 1 / 18]))
        assert upper_bound(scaled, evidence).fault == fault


def test_the_penalty_is_part_of_the_objective():
    scaled = interval([[0, 2], [0, 2]], constraints=Constraints(previous=[1, 0], turnover_penalty=0.5))
    assert upper_bound(scaled, proof(scaled, variables=(0.5, 0.5, 0.5, 0.5))).value == exactly(1.25)
    hedged = replace(scaled, peaks=10 * scaled.peaks)
    assert upper_bound(hedged, proof(scaled, variables=(0.5, 0.5, 0.5, 0.5))).value == exactly(1.25)


# The sample


def coin(loss=EXPECTILE, constraints=FREE):
    """Two equally likely outcomes, and two assets that hedge each other."""
    return scale_sample(np.array([[-2.0, 2.0], [2.0, -2.0]]), loss, constraints)


HEDGING_SHARES = np.array([[0.5, 0.5], [0.5, 0.5]])


def test_the_sample_bounds_are_derived_apart():
    sample = coin()
    best, tilted = (allocation(sample, variables=(0.5 + tilt, 0.5 - tilt)) for tilt in (0, PAST * 1e-6 / 1.6))
    assert verdict(*sample_bounds(sample, best, HEDGING_SHARES))[0] == "certified"
    upper, lower = sample_bounds(sample, tilted, HEDGING_SHARES)
    assert (upper.value, lower.value, verdict(upper, lower)[0]) == (exactly(PAST * 1e-6), exactly(0), "bound")
    assert sample_bounds(sample, best, np.eye(2))[1].value == exactly(-0.8)


def test_the_samples_upper_bound_is_above_cash_and_includes_the_penalty():
    sample = coin(Shortfall((1,), (0,), 0.5), Constraints(previous=[1, 0], turnover_penalty=0.5))
    upper, _ = sample_bounds(sample, allocation(sample, variables=(0.5, 0.5, 0.5, 0.5)), np.ones((2, 1)))
    assert upper.value == exactly(0.25)


@pytest.mark.parametrize("row", [[0.5, 0.5 + PAST * 1e-9], [0.5, 0.5 - PAST * 1e-9], [1 + 1e-12, -1e-12]])
def test_shares_that_split_no_outcome(row):
    sample = coin()
    _, lower = sample_bounds(sample, allocation(sample, variables=(0.5, 0.5)), np.array([row, [0.5, 0.5]]))
    assert_void(lower, "lower", "not a split")


def test_the_sample_checks_the_portfolio_too():
    sample = coin()
    upper, _ = sample_bounds(sample, allocation(sample, variables=(1.1, -0.1)), HEDGING_SHARES)
    assert_void(upper, "upper", "no shorting")
