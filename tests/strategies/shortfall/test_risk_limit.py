"""Risk limits, expected returns and benchmarks, against the same problems written from scratch in cvxpy."""

import json
import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtest import InputError
from backtest.risk import risk_measure
from strategies.shortfall import (
    Benchmark,
    Box,
    Constraints,
    Ellipsoid,
    InfeasibleConstraintsError,
    Limit,
    Moments,
    Problem,
    Residual,
    RiskLimit,
    check,
    problem_as_dict,
    read_problem,
    solve,
    worst_case_risk,
)
from strategies.shortfall.sample_average import solve_sample
from tests.helpers import ROOT
from tests.strategies.shortfall.oracles import grid_risk, random_problem

ASSETS = 5
PREVIOUS = np.array([0.3, 0.1, 0.1, 0.1, 0.1])
GROUP = np.array([1.0, 1, 0, 0, 0])
SCARF_MULTIPLES = {"expectile:0.9": 4 / 3, "cvar:0.9": 3}

# Each kind of constraint, as we state it and as cvxpy does.
MANDATES = {
    "long only": (Constraints(), lambda x: [x >= 0]),
    "caps": (Constraints(upper=0.15), lambda x: [x >= 0, x <= 0.15]),
    "floors": (Constraints(lower=0.06), lambda x: [x >= 0.06]),
    "group": (
        Constraints(limits=[Limit("group", GROUP, 0.3, 0.4)]),
        lambda x: [x >= 0, GROUP @ x >= 0.3, GROUP @ x <= 0.4],
    ),
    "shorts": (Constraints(lower=-0.3, max_short=0.3), lambda x: [cp.sum(cp.neg(x)) <= 0.3]),
    "turnover": (
        Constraints(previous=PREVIOUS, max_turnover=0.4),
        lambda x: [x >= 0, cp.norm1(x - PREVIOUS) <= 0.4],
    ),
    "own": (Constraints(custom=lambda x: [cp.norm(x) <= 0.3]), lambda x: [x >= 0, cp.norm(x) <= 0.3]),
}


class Market:
    """Two factors with mean 0 and variance 1, where the worst-case risk has Scarf's closed form."""

    def __init__(self, seed, loss, *, relative=False):
        rng = np.random.default_rng(seed)
        self.loss, self.multiple = loss, SCARF_MULTIPLES[loss]
        self.returns = np.column_stack(
            [rng.normal(0.002, 0.001, ASSETS), rng.uniform(0.005, 0.02, (ASSETS, 2))]
        )
        self.deviations, self.expected = rng.uniform(0.01, 0.03, ASSETS), rng.normal(0.002, 0.002, ASSETS)
        self.index = rng.dirichlet(np.ones(ASSETS)) if relative else np.zeros(ASSETS)
        self.own_deviation = 0.004 if relative else 0.0
        self.sample = self.returns[:, 0] + rng.normal(size=(60, 2)) @ self.returns[:, 1:].T
        self.sample += rng.normal(size=(60, ASSETS)) * self.deviations
        self.sample_benchmark = self.sample @ self.index + rng.normal(0, self.own_deviation, 60)
        self.relative = relative

    def problem(self, limit=None, constraints=MANDATES["long only"][0]):
        benchmark = None
        if self.relative:
            benchmark = Benchmark(self.index @ self.returns, self.index * self.deviations, self.own_deviation)
        return Problem(
            self.returns,
            Ellipsoid([0, 0], np.eye(2), 12),
            Moments([0, 0, 1, 0, 1], [0, 0, 1, 0, 1]),
            self.loss,
            residual=Residual(self.deviations),
            constraints=constraints,
            benchmark=benchmark,
            risk_limit=limit,
        )

    def solve(self, model, limit, constraints):
        if model == "robust":
            problem = self.problem(limit, constraints)
            solution = solve(problem)
            assert check(problem, solution) == (True, "")
            return solution
        benchmark = self.sample_benchmark if self.relative else None
        loss = risk_measure(self.loss)
        return solve_sample(self.sample, loss, constraints, 60, 4, benchmark=benchmark, risk_limit=limit)

    def risk(self, model, x):
        """An expression that is at least the risk of x, and the constraints that make it so."""
        if model == "robust":
            active = x - self.index
            parts = [
                self.returns[:, 1:].T @ active,
                cp.multiply(self.deviations, active),
                [self.own_deviation],
            ]
            return self.multiple * cp.norm(cp.hstack(parts)) - self.returns[:, 0] @ active, []
        losses, cash = self.sample_benchmark - self.sample @ x, cp.Variable()
        if self.loss.startswith("cvar"):
            return cash + cp.mean(cp.pos(losses - cash)) / 0.1, []
        return cash, [cp.mean(cp.maximum(0.9 * (losses - cash), 0.1 * (losses - cash))) <= 0]


def optimum(objective, constraints):
    program = cp.Problem(objective, constraints)
    program.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return program.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("model", ["robust", "sample"])
@pytest.mark.parametrize("goal", ["max-return", "min-risk"])
@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    loss=st.sampled_from(list(SCARF_MULTIPLES)),
    mandate=st.sampled_from(list(MANDATES)),
    relative=st.booleans(),
    room=st.sampled_from([0.001, 0.005, 0.02, 1.0]),
    leverage=st.sampled_from([0.8, 1.0, 2.5]),
)
def test_each_goal_equals_its_cvxpy_statement(model, goal, seed, loss, mandate, relative, room, leverage):
    market, x = Market(seed, loss, relative=relative), cp.Variable(ASSETS)
    ours, theirs = MANDATES[mandate]
    risk, definition = market.risk(model, x)
    allowed = [*definition, *theirs(x), cp.sum(x) <= leverage]
    limit = max(optimum(cp.Minimize(risk), allowed), 0) + room
    expected = market.expected if goal == "max-return" else None
    solution = market.solve(model, RiskLimit(limit, leverage, expected), ours)

    assert (solution.status, solution.reason) == ("certified", "")
    assert solution.risk <= limit
    assert solution.risk == pytest.approx(
        optimum(cp.Minimize(risk), [*definition, x == solution.weights]), abs=1e-7
    )
    x.value = solution.weights
    assert max(np.max(constraint.violation()) for constraint in [*theirs(x), allowed[-1]]) < 1e-6
    if goal == "max-return":
        best = optimum(cp.Maximize(expected @ x), [*allowed, risk <= limit])
        assert expected @ solution.weights == pytest.approx(best, abs=1e-7)
        assert solution.lower_bound - 1e-9 <= -best <= solution.objective + 1e-9
    elif solution._goal is None:
        least = optimum(cp.Minimize(risk), [*definition, *theirs(x), cp.sum(x) == 1])
        multiple = leverage if least * leverage <= limit else limit / least
        assert (solution.weights.sum(), solution.risk) == pytest.approx(
            (multiple, multiple * least), rel=2e-5, abs=1e-7
        )
    else:
        most = optimum(cp.Maximize(cp.sum(x)), [*allowed, risk <= limit])
        assert solution.weights.sum() == pytest.approx(most, abs=2e-5)
        least = optimum(cp.Minimize(risk), [*allowed, cp.sum(x) >= solution.weights.sum()])
        assert solution.risk == pytest.approx(least, abs=2e-7)


@pytest.mark.parametrize("model", ["robust", "sample"])
@pytest.mark.parametrize("mandate", ["long only", "shorts", "own"])
def test_the_least_relative_risk(model, mandate):
    market, x = Market(1, "cvar:0.9", relative=True), cp.Variable(ASSETS)
    ours, theirs = MANDATES[mandate]
    if mandate == "own":
        ours, theirs = Constraints(custom=lambda x: [x[0] >= 0.6]), lambda x: [x >= 0, x[0] >= 0.6]
    risk, definition = market.risk(model, x)
    solution = market.solve(model, None, ours)
    least = optimum(cp.Minimize(risk), [*definition, *theirs(x), cp.sum(x) == 1])
    assert (solution.status, solution.risk) == ("certified", pytest.approx(least, abs=1e-7))


@pytest.mark.parametrize(
    ("limit", "leverage", "multiple"), [(0.5, 1, 0.5), (3, 1, 1), (1.5, 2, 1.5), (3, 2, 2)]
)
def test_the_least_risky_portfolio_is_scaled(limit, leverage, multiple):
    market = Market(0, "expectile:0.9")
    invested = solve(market.problem())
    problem = market.problem(RiskLimit(limit * invested.risk, leverage))
    solution = solve(problem)
    assert solution.weights == pytest.approx(multiple * invested.weights, abs=1e-15)
    assert solution.worst_case.portfolio_returns == pytest.approx(
        multiple * invested.worst_case.portfolio_returns
    )
    assert solution.sos[2] == pytest.approx(multiple * invested.sos[2])
    assert worst_case_risk(problem, solution.weights).risk == pytest.approx(solution.risk, abs=1e-7)


@pytest.mark.parametrize("model", ["robust", "sample"])
@pytest.mark.parametrize("expected", [None, np.ones(ASSETS)])
def test_a_limit_that_cannot_be_met_says_what_can(model, expected):
    market, x = Market(0, "expectile:0.9"), cp.Variable(ASSETS)
    risk, definition = market.risk(model, x)
    least = optimum(cp.Minimize(risk), [*definition, x >= 0.06, cp.sum(x) <= 1])
    floors = MANDATES["floors"][0]
    with pytest.raises(InfeasibleConstraintsError, match=r"risk limit of 0\.001 cannot be met") as raised:
        market.solve(model, RiskLimit(0.001, 1, expected), floors)
    stated = float(str(raised.value).split(" is ")[1].split(". ")[0])
    assert stated == pytest.approx(least, rel=1e-5)
    assert market.solve(model, RiskLimit(1.001 * stated, 1, expected), floors).status == "certified"


@pytest.mark.parametrize("model", ["robust", "sample"])
def test_nothing_is_held_when_nothing_beats_cash(model):
    solution = Market(0, "cvar:0.9").solve(model, RiskLimit(0.05, 1, -np.arange(1, 6) / 1e3), Constraints())
    assert (solution.status, solution.weights.tolist()) == ("certified", [0] * ASSETS)
    assert solution.risk == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("model", ["robust", "sample"])
def test_the_turnover_penalty_comes_off_the_expected_return(model):
    market, x = Market(2, "expectile:0.9"), cp.Variable(ASSETS)
    risk, definition = market.risk(model, x)
    net = market.expected @ x - 0.001 * cp.norm1(x - PREVIOUS)
    best = optimum(cp.Maximize(net), [*definition, x >= 0, cp.sum(x) <= 1, risk <= 0.012])
    constraints = Constraints(previous=PREVIOUS, turnover_penalty=0.001)
    solution = market.solve(model, RiskLimit(0.012, 1, market.expected), constraints)
    assert (solution.status, -solution.objective) == ("certified", pytest.approx(best, abs=1e-7))


@pytest.mark.parametrize("seed", [1, 4, 10])
def test_a_loss_that_does_not_scale_at_a_higher_order_against_a_grid(seed):
    content, grid = random_problem(seed)
    expected = dict(zip("ABCD", [0.04, 0.03, 0.02, 0.01], strict=True))
    limit = solve(read_problem(content)).risk + 0.005
    problem = read_problem(content | {"risk_limit": limit, "expected_returns": expected})
    solution = solve(problem)
    assert check(problem, solution) == (True, "")
    alone = content | {"returns": {"held": (solution.weights @ problem.returns).tolist()}}
    assert grid_risk(alone, np.vstack([grid, solution.worst_case.atoms])) == pytest.approx(
        solution.risk, abs=1e-5
    )
    assert solution.risk == pytest.approx(limit, abs=1e-5) or solution.weights.tolist() == [1, 0, 0, 0]


def test_the_checker_refuses_what_is_not_the_best_within_the_limit():
    market = Market(0, "expectile:0.9")
    for expected, words in ((None, "not scaled to the limit"), (market.expected, "might gain")):
        tight, loose = (market.problem(RiskLimit(limit, 1, expected)) for limit in (0.01, 0.01 * (1 + 1e-4)))
        assert words in check(loose, solve(tight))[1]
        assert "above the limit" in check(tight, solve(loose))[1]
        assert "stated risk" in check(tight, replace(solve(tight), risk=0.0099))[1]
    capped = market.problem(RiskLimit(1, 5), Constraints(upper=0.9))
    invested = solve(market.problem(RiskLimit(1, 1), Constraints(upper=0.9)))
    levered = replace(invested, weights=5 * invested.weights, risk=5 * invested.risk)
    assert "break a constraint" in check(capped, levered)[1]
    assert (
        "off budget"
        in check(
            market.problem(RiskLimit(1, 4)),
            replace(solve(market.problem(RiskLimit(1, 5, np.ones(5)))), risk=0.1),
        )[1]
    )


def test_a_file_holds_the_limit_and_the_benchmark():
    market = Market(3, "cvar:0.9", relative=True)
    problem = market.problem(RiskLimit(0.02, 1.5, market.expected))
    content = json.loads(json.dumps(problem_as_dict(problem)))
    assert content["format"] == 2
    assert solve(read_problem(content)).weights.tolist() == solve(problem).weights.tolist()
    assert "format" not in problem_as_dict(Market(3, "cvar:0.9").problem())


def test_a_stored_file_of_format_2():
    solution = solve(read_problem(ROOT / "tests/compatibility/formats/problem-2.json"))
    # Against the benchmark x, holding w of 2x has the deviation |2w - 1| 0.02, and 3 times that CVaR.
    assert (solution.status, solution.weights[0]) == (
        "certified",
        pytest.approx((1 + 0.03 / 0.06) / 2, abs=1e-5),
    )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"max_leverage": 2}, "need a risk_limit"),
        ({"risk_limit": 1, "max_leverage": 0}, "above 0"),
        ({"risk_limit": 1, "expected_returns": {"asset1": 0.1}}, "no entry for asset2"),
        ({"risk_limit": 1, "expected_returns": {"asset3": 0.1}}, "asset in expected_returns"),
        ({"benchmark": {"returns": [0, 1], "deviation": 0.1}}, "need the problem to have a residual"),
    ],
)
def test_bad_goals(fields, words):
    content = problem_as_dict(Problem([[0, 1], [0, 2]], Box([-1], [1]), Moments([0, -math.inf], [0, 0.01])))
    with pytest.raises(InputError, match=words):
        read_problem(content | fields)
