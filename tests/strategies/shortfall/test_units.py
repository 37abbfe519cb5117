"""A change of units, or a wider support that is slack, changes no certified answer."""

import math

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies import SAA, FactorDRO
from strategies.shortfall import (
    Box,
    Constraints,
    Ellipsoid,
    InfeasibleConstraintsError,
    Limit,
    MomentConstraint,
    Moments,
    Problem,
    ProblemError,
    Semialgebraic,
    check,
    solve,
)
from tests.helpers import window

SCARF_MULTIPLES = {"cvar:0.95": math.sqrt(19), "expectile:0.9": 4 / 3}


def powers_of_ten(least, most):
    return st.floats(least, most).map(lambda exponent: 10**exponent)


def known_moments(form, mean, covariance):
    raw = np.concatenate([mean, (covariance + np.outer(mean, mean))[np.triu_indices(2)]])
    if form == "box":
        return Moments(raw, raw)
    if form == "rows":
        return Moments(constraints=[MomentConstraint("zero", 1e-7 * np.column_stack([-raw, np.eye(5)]))])
    return Moments.delage_ye(mean, covariance, 0, 1)


def wide_support(form, mean, deviations, width):
    reach = width * deviations
    if form == "box":
        return Box(mean - reach, mean + reach)
    if form == "lopsided":
        return Box(mean - 30 * deviations, mean + reach)
    if form == "ellipsoid":
        return Ellipsoid(mean + reach / 4, np.diag(deviations**2), width)
    (x, y), (a, b) = mean, reach
    return Semialgebraic([[a - x, 1, 0], [b - y, 0, 1], [1 + x / a + y / b, -1 / a, -1 / b]], 2)


@given(
    seed=st.integers(0, 99),
    factor_units=st.tuples(powers_of_ten(-5, 3), powers_of_ten(-5, 3)),
    return_unit=powers_of_ten(-6, 3),
    constraint_unit=powers_of_ten(-12, 9),
    width=powers_of_ten(1.5, 6),
    offset=st.sampled_from([0.0, 0.3, 100.0]),
    support=st.sampled_from(["box", "lopsided", "ellipsoid", "triangle"]),
    moments=st.sampled_from(["box", "rows", "delage-ye"]),
    loss=st.sampled_from(list(SCARF_MULTIPLES)),
)
def test_any_units_and_any_slack_support_give_scarfs_answer(
    seed, factor_units, return_unit, constraint_unit, width, offset, support, moments, loss
):
    rng = np.random.default_rng(seed)
    correlation = np.eye(2) + rng.uniform(-0.7, 0.7) * np.eye(2)[::-1]
    means, loadings = rng.normal(0, 0.1, 3), rng.uniform(0.2, 1.5, (3, 2))
    x = cp.Variable(3, nonneg=True)
    deviation = cp.norm(np.linalg.cholesky(correlation).T @ loadings.T @ x)
    scarf = cp.Problem(
        cp.Minimize(SCARF_MULTIPLES[loss] * deviation - means @ x), [cp.sum(x) == 1, x[0] >= 0.2]
    )
    scarf.solve(cp.CLARABEL)

    deviations = np.array(factor_units)
    center = offset * deviations
    problem = Problem(
        return_unit * np.column_stack([means - loadings.sum(axis=1) * offset, loadings / deviations]),
        wide_support(support, center, deviations, width),
        known_moments(moments, center, correlation * np.outer(deviations, deviations)),
        loss,
        constraints=Constraints(limits=[Limit("floor", [constraint_unit, 0, 0], 0.2 * constraint_unit)]),
    )
    solution = solve(problem)
    assert check(problem, solution) == (True, "")
    assert solution.status == "certified"
    assert solution.risk / return_unit == pytest.approx(scarf.value, abs=5e-6)
    assert solution.lower_bound / return_unit <= scarf.value + 1e-7


@pytest.mark.parametrize("width", [1, 10, 100])
def test_daily_rates_in_a_wide_box(width):
    moments = Moments.delage_ye([0, 0], np.diag([1e-6, 2.5e-7]), 0, 1)
    solution = solve(Problem(np.eye(2, 3, 1), Box([-width] * 2, [width] * 2), moments, "cvar:0.95"))
    assert (solution.status, solution.risk) == ("certified", pytest.approx(math.sqrt(19 * 2e-7), rel=1e-6))
    assert solution.weights == pytest.approx([0.2, 0.8], abs=1e-4)


@pytest.mark.parametrize("width", [10, 1e4])
def test_a_fourth_moment_alone_sets_the_unit(width):
    # With mean 0, half the mass at each of +-0.01 has the largest E|x|, which is the CVaR at 50%.
    moments = Moments([0] + [-math.inf] * 3, [0, math.inf, math.inf, 1e-8])
    solution = solve(Problem([[0, 1]], Box([-width], [width]), moments, "cvar:0.5"))
    assert (solution.status, solution.risk) == ("certified", pytest.approx(0.01, rel=1e-5))


@pytest.mark.parametrize("width", [10, 1e4, 1e7])
def test_a_support_that_sets_a_poor_unit_never_gives_a_wrong_answer(width):
    # A loss of 0 or more with a mean of 0.001 can put all of that in its worst twentieth.
    solution = solve(Problem([[0, -1]], Box([0], [width]), Moments([0], [0.001]), "cvar:0.95"))
    assert solution.lower_bound <= 0.02 * (1 + 1e-6) and solution.risk >= 0.02 * (1 - 1e-6)
    assert solution.status == "bound" or solution.risk == pytest.approx(0.02, rel=3e-5)


SIZES = np.array([1.0, 2.0, 5.0, 9.0])
UNEVEN = np.array([2.0, 1.0, 5e6, 9e8])


def through_a_variable(x, unit):
    terms = cp.Variable(4)
    return [terms >= cp.multiply(unit * SIZES, x), cp.sum(terms) <= 2 * unit]


OWN_CONSTRAINTS = {
    "linear": lambda x, unit: [unit * SIZES @ x <= 2 * unit],
    "equation": lambda x, unit: [unit * SIZES @ x == 2 * unit],
    "beside another": lambda x, unit: [unit * SIZES @ x <= 3 * unit, x <= 0.4],
    "uneven": lambda x, unit: [unit * UNEVEN @ x <= 1.1 * unit],
    "norm": lambda x, unit: [cp.norm(cp.multiply(unit * SIZES, x)) <= unit],
    "sum of sizes": lambda x, unit: [cp.norm1(cp.multiply(unit * SIZES, x)) <= 2 * unit],
    "squares": lambda x, unit: [cp.sum_squares(unit * (x - 0.25)) <= 0.001 * unit**2],
    "variance": lambda x, unit: [cp.quad_form(x, unit * np.diag(SIZES**2)) <= unit],
    "inverses": lambda x, unit: [cp.sum(cp.inv_pos(unit * x)) <= 16.1 / unit],
    "logarithms": lambda x, unit: [cp.sum(cp.log(unit * x)) >= 4 * math.log(0.249 * unit)],
    "eigenvalue": lambda x, unit: [cp.lambda_max(cp.diag(cp.multiply(unit * SIZES, x))) <= 0.6 * unit],
    "a variable of its own": through_a_variable,
}


@pytest.mark.parametrize("model", [FactorDRO, SAA])
@pytest.mark.parametrize("form", OWN_CONSTRAINTS)
def test_a_users_constraint_holds_in_any_unit(model, form):
    past, build = window(), OWN_CONSTRAINTS[form]
    plain, *others = (
        model(constraints=lambda x, _, unit=unit: build(x, unit)).decide(past) for unit in (1, 1e-9, 1e7)
    )
    assert plain.risk > model().decide(past).risk + 1e-6, "the constraint must bind"
    for decision in (plain, *others):
        assert (decision.status, decision.risk) == ("certified", pytest.approx(plain.risk, abs=1e-7))
        x = cp.Variable(4)
        held = build(x, 1)
        if build is through_a_variable:
            held = OWN_CONSTRAINTS["linear"](x, 1)
        x.value = decision.weights
        assert max(np.max(constraint.violation()) for constraint in held) < 2e-6


@pytest.mark.parametrize("model", [FactorDRO, SAA])
@pytest.mark.parametrize("unit", [1, 1e-10])
@pytest.mark.parametrize(
    "build",
    [
        lambda x, unit: [unit * SIZES @ x <= 0.5 * unit],
        lambda x, unit: [cp.sum_squares(unit * x) <= 0.2 * unit**2],
    ],
)
def test_an_impossible_constraint_fails_in_any_unit(model, unit, build):
    decision = model(constraints=lambda x, _: build(x, unit)).decide(window())
    assert decision.status == "failed"
    assert "cannot be met together: your own constraints" in decision.reason


@pytest.mark.parametrize(
    ("ends", "error"),
    [
        ((math.inf, math.inf), InfeasibleConstraintsError),
        ((-math.inf, -math.inf), InfeasibleConstraintsError),
        ((math.nan, 1), ProblemError),
    ],
)
def test_a_limit_with_an_end_that_no_portfolio_reaches(ends, error):
    constraints = Constraints(limits=[Limit("odd", [1, 0], *ends)])
    with pytest.raises(error, match="odd") as raised:
        solve(Problem([[0, 1], [0, -1]], Box([-1], [1]), Moments(), constraints=constraints))
    assert raised.type is error
