"""Published numbers, closed forms and independent models."""

import json
import math

import numpy as np
import pytest

from strategies.shortfall import (
    Box,
    CVaR,
    Ellipsoid,
    MomentConstraint,
    Moments,
    Problem,
    Residual,
    Semialgebraic,
    Shortfall,
    check,
    read_problem,
    solve,
    worst_case_risk,
)
from strategies.shortfall.reference import reference_solve
from tests.helpers import ROOT
from tests.strategies.shortfall.oracles import (
    assert_worst_case_holds,
    asset_returns,
    basis,
    grid_risk,
    random_problem,
)

PAPER = {
    "example-5.1-n100": (3.2176, [0, 0.3333, 0.6667]),
    "example-5.1-n600": (3.195853, [0.5769, 0.2692, 0.1538]),
    "example-5.2": (2.000668, [0.5902, 0, 0.4098, 0, 0]),
}


def example(name):
    return json.loads((ROOT / "examples" / "problems" / f"{name}.json").read_text())


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_examples(name):
    content = example(name)
    problem = read_problem(content)
    solution = solve(problem)
    assert (solution.status, solution.order) == ("certified", 1)
    for risk, weights in ((solution.risk, solution.weights), reference_solve(problem, 1)):
        assert risk == pytest.approx(PAPER[name][0], abs=1e-5)
        np.testing.assert_allclose(weights, PAPER[name][1], atol=1e-3)
    assert_worst_case_holds(content, solution)


def test_an_ellipsoid_needs_one_solve_and_few_atoms():
    solution = solve(read_problem(example("example-5.2")))
    assert (solution.method, solution.attempts) == ("closed form", ("quick",))
    assert len(solution.worst_case.atoms) <= 5


def test_every_shared_problem(real_problems):
    for name, expected in json.loads((real_problems / "expected.json").read_text()).items():
        content = json.loads((real_problems / f"{name}.json").read_text())
        problem = read_problem(content)
        solution = solve(problem)
        assert solution.status == "certified", name
        assert solution.risk == pytest.approx(expected["risk"], abs=1e-5), name
        assert_worst_case_holds(content, solution)
        if expected.get("risk_at_lowest_order", expected["risk"]) != expected["risk"]:
            capped = solve(problem, max_order=(problem.degree + 1) // 2)
            assert capped.order < solution.order
            assert capped.status == "bound"
            assert capped.risk == pytest.approx(expected["risk_at_lowest_order"], abs=1e-5)
            assert expected["risk"] - 1e-3 < capped.lower_bound <= expected["risk"] + 1e-6


def test_random_problems_against_a_grid_lp():
    seeds, certified = range(108), 0
    for seed in seeds:
        content, grid = random_problem(seed)
        solution = solve(read_problem(content))
        # Any points of the support give a lower bound, so adding the atoms lets the grid meet the risk only
        # if they truly are a worst case, and the risk must never fall below it.
        floor = grid_risk(content, np.vstack([grid, solution.worst_case.atoms]))
        assert solution.risk >= floor - 1e-6, seed
        if solution.status == "certified":
            certified += 1
            assert solution.risk == pytest.approx(floor, abs=1e-5), seed
            assert_worst_case_holds(content, solution)
    assert certified >= 0.95 * len(seeds)


def test_the_order_rises_and_a_cap_gives_an_honest_bound():
    content, _ = random_problem(4)
    problem = read_problem(content)
    full, capped = solve(problem), solve(problem, max_order=2)
    assert (full.status, full.order, capped.status) == ("certified", 3, "bound")
    assert capped.lower_bound - 1e-7 <= full.risk < capped.risk - 1e-5
    assert "Order 2 is the highest allowed" in capped.reason
    assert not check(problem, capped)[0]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 7, 10, 13, 19, 22])
def test_the_fast_path_equals_the_cvxpy_statement(seed):
    problem = read_problem(random_problem(seed)[0])
    order = (problem.degree + 1) // 2
    assert solve(problem, max_order=order).risk == pytest.approx(reference_solve(problem, order)[0], abs=1e-5)


def mean_and_variance(mean, deviation):
    return Moments([mean, mean**2 + deviation**2], [mean, mean**2 + deviation**2])


@pytest.mark.parametrize("tau", [0.6, 0.9, 0.99])
def test_worst_expectile_has_its_closed_form(tau):
    problem = Problem([[0, 1]], Box([-2], [2]), mean_and_variance(0.01, 0.03), Shortfall.expectile(tau))
    solution = solve(problem)
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(
        -0.01 + 0.03 * (2 * tau - 1) / (2 * math.sqrt(tau * (1 - tau))), abs=1e-7
    )


@pytest.mark.parametrize("confidence", [0.5, 0.95])
def test_worst_cvar_has_its_closed_form(confidence):
    solution = solve(Problem([[0, 1]], Box([-1], [1]), mean_and_variance(0.01, 0.03), CVaR(confidence)))
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(-0.01 + 0.03 * math.sqrt(confidence / (1 - confidence)), abs=1e-7)


@pytest.mark.parametrize("loadings", [[0.04], [[0.024, 0.032]]])
@pytest.mark.parametrize(
    ("support", "bound"), [(Ellipsoid([0], [[0.03**2]], 20), None), (Box([-1], [1]), 20)]
)
def test_a_residual_adds_its_variance(loadings, support, bound):
    problem = Problem(
        [[0, 1]], support, mean_and_variance(0, 0.03), CVaR(0.9), residual=Residual(loadings, bound)
    )
    solution = solve(problem)
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(3 * math.hypot(0.03, 0.04), abs=1e-7)


@pytest.mark.parametrize(
    ("gamma1", "gamma2", "factor"), [(0, 1, 3), (0.04, 2, 0.2 + 3 * 1.4), (1, 1, 0.1**0.5 + 3 * 0.9**0.5)]
)
def test_delage_ye_has_its_closed_form(gamma1, gamma2, factor):
    mean, covariance = np.array([0.01, -0.02, 0.005]), 1e-4 * np.array([[4, 1, -1], [1, 9, 2], [-1, 2, 16]])
    weights = np.array([0.5, 0.2, 0.3])
    moments = Moments.delage_ye(mean, covariance, gamma1, gamma2)
    solution = worst_case_risk(
        Problem(np.eye(3, 4, 1), Ellipsoid(mean, covariance, 12), moments, CVaR(0.9)), weights
    )
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(
        -mean @ weights + factor * math.sqrt(weights @ covariance @ weights), abs=1e-6
    )


def test_linear_moment_constraints_equal_the_box_that_they_spell():
    problem = read_problem(example("example-5.1-n600"))
    lower, upper = problem.moments.lower, problem.moments.upper
    rows = np.vstack([np.column_stack([-lower, np.eye(5)]), np.column_stack([upper, -np.eye(5)])])
    spelled = Moments(constraints=[MomentConstraint("nonnegative", rows)])
    solution = solve(Problem(problem.returns, problem.support, spelled, problem.loss))
    assert (solution.status, solution.risk) == ("certified", pytest.approx(3.195853, abs=1e-5))


@pytest.mark.parametrize(
    ("polynomials", "risk"),
    [
        ([[0, 1, 0], [0, 0, 1], [1, -1, -1]], 2),  # a triangle
        ([[1] + [0] * 9 + [-1, 0, 0, 0, -1]], (1 + 2 ** (4 / 3)) ** 0.75),  # x^4 + y^4 <= 1
        ([[1, 0, 0, -1, 0, -1], [-1, 0, 0, 1, 0, 1]], 5**0.5),  # a circle, which has no interior
        ([[1 - 2 * 100**2, 200, 200, -1, 0, -1]], 300 + 5**0.5),  # a disc far from the origin
        ([[1e-8, 0, 0, -1, 0, -1]], 1e-4 * 5**0.5),  # a tiny one
    ],
)
def test_without_moments_the_risk_is_the_worst_point(polynomials, risk):
    solution = solve(Problem([[0, -1, -2]], Semialgebraic(polynomials, 2), Moments()))
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(risk, rel=1e-5)


@pytest.mark.parametrize(("stretch", "size"), [(1e-4, 1), (1e3, 1), (1, 1e-5), (1e-2, 1e4)])
def test_units_do_not_matter(stretch, size):
    content, _ = random_problem(1)
    problem = read_problem(content)
    units = basis(np.full(2, stretch), 15)[0]
    lower, upper = (
        bounds * units[1 : len(bounds) + 1] for bounds in (problem.moments.lower, problem.moments.upper)
    )
    rescaled = Problem(
        size * problem.returns / units[:6], Box([-stretch] * 2, [stretch] * 2), Moments(lower, upper)
    )
    solution = solve(rescaled)
    assert solution.status == "certified"
    assert solution.risk / size == pytest.approx(
        solve(Problem(problem.returns, problem.support, problem.moments)).risk, abs=1e-5
    )


@pytest.mark.parametrize("seed", [1, 4, 10, 19])
def test_the_sos_side_is_feasible_in_the_problems_own_units(seed):
    content, grid = random_problem(seed)
    t, x, w = solve(read_problem(content)).sos
    shifted = -asset_returns(content, grid) @ x - t
    loss = (np.outer(shifted, content["loss"]["slopes"]) + content["loss"]["intercepts"]).max(axis=1)
    assert (content["level"] - loss - basis(grid, len(w)) @ w).min() > -1e-6
    lower, upper = (np.array(content["moments"][end]) for end in ("lower", "upper"))
    bounded = w[1 : len(lower) + 1]
    assert w[0] + np.minimum(bounded * lower, bounded * upper).sum() > -1e-6
    assert np.abs(w[len(lower) + 1 :]).max(initial=0) < 1e-9


def test_a_held_portfolio_is_no_better_than_the_optimum():
    content, grid = random_problem(1)
    problem = read_problem(content)
    best, held = solve(problem), worst_case_risk(problem, {"A": 0.7, "D": 0.3})
    assert worst_case_risk(problem, best.weights).risk == pytest.approx(best.risk, abs=1e-6)
    assert held.status == "certified"
    assert held.risk > best.risk + 1e-3
    alone = {**content, "returns": {"held": (held.weights @ problem.returns).tolist()}}
    assert held.risk == pytest.approx(grid_risk(alone, np.vstack([grid, held.worst_case.atoms])), abs=1e-5)
    assert check(problem.holding(held.weights), held)[0]
