"""The three model strategies, with each kind of constraint, against models written from scratch in cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from backtest import CVaR, InputError
from backtest.risk import risk_measure
from strategies import SAA, ClassicDRO, FactorDRO, InverseVolatility, MinimumVariance
from tests.helpers import window

PREVIOUS = np.array([0.1, 0.5, 0.3, 0.0, 0.1])
WINDOW = window(previous=PREVIOUS, periods=80, assets=5, seed=3)
ANNUAL = WINDOW.return_values.mean(axis=0) * 52
FLOOR = float(0.98 * ANNUAL.max() + 0.02 * ANNUAL.min())

# Each case: our parameters, and the same in cvxpy.
CASES = {
    "none": ({}, lambda x: [x >= 0]),
    "bounds": (
        {"min_weight": 0.12, "max_weight": {"B": 0.15, "*": 0.25}},
        lambda x: [x >= 0.12, x <= 0.25, x[1] <= 0.15],
    ),
    "groups": (
        {"groups": {"g": {"assets": ["A", "B"], "min": 0.8}, "h": {"assets": ["C"], "min": 0.1, "max": 0.1}}},
        lambda x: [x >= 0, x[0] + x[1] >= 0.8, x[2] == 0.1],
    ),
    "shorts": (
        {"max_short": 0.1, "min_annual_return": float(ANNUAL.max())},
        lambda x: [cp.sum(cp.neg(x)) <= 0.1, ANNUAL @ x >= ANNUAL.max()],
    ),
    "floor": ({"min_annual_return": FLOOR}, lambda x: [x >= 0, ANNUAL @ x >= FLOOR]),
    "turnover": ({"max_turnover": 0.1}, lambda x: [x >= 0, cp.norm1(x - PREVIOUS) <= 0.1]),
    "penalty": ({"turnover_penalty": 0.002}, lambda x: [x >= 0]),
    "norm": ({"constraints": lambda x, _: [cp.norm(x) <= 0.45]}, lambda x: [x >= 0, cp.norm(x) <= 0.45]),
    "entropy": (
        {"constraints": lambda x, _: [cp.sum(cp.entr(x)) >= 1.58]},
        lambda x: [cp.sum(cp.entr(x)) >= 1.58],
    ),
    "matrix": (
        {"constraints": lambda x, _: [cp.lambda_max(cp.diag(x[:3]) + 0.02) <= 0.15]},
        lambda x: [x >= 0, cp.lambda_max(cp.diag(x[:3]) + 0.02) <= 0.15],
    ),
}


def excesses(measure, risk):
    """Pairs (a, c): the risk is enough when E max(a * loss + c) <= 0."""
    if isinstance(measure, CVaR):
        var, steep = cp.Variable(), 1 / (1 - measure.confidence)
        return [(0.0, var - risk), (steep, var - steep * var - risk)]
    return [(a, b - a * risk - measure.level) for a, b in measure.pieces]


def robust_rows(problem, x, risk):
    """The SOS side at order 1, with quadratics as matrices in (1, factors, shock), standardised."""
    count, support = len(problem.factors), problem.support
    side = count + 1 + (problem.residual is not None)
    units = np.concatenate([[1], np.sqrt(support.covariance.diagonal()), np.ones(side - count - 1)])
    pairs = [(i, j) for i in range(count + 1) for j in range(i, count + 1)]
    sizes = np.array([units[i] * units[j] for i, j in pairs])

    def entry(i, j):
        return (np.outer(np.eye(side)[i], np.eye(side)[j]) + np.outer(np.eye(side)[j], np.eye(side)[i])) / 2

    def quadratic(coefficients):
        return sum(coefficients[k] * entry(*pairs[k]) for k in range(coefficients.shape[0]))

    w, rows = cp.Variable(len(pairs)), []
    lower, upper = problem.moments.lower / sizes[1:], problem.moments.upper / sizes[1:]
    majorant, mean = (
        quadratic(w),
        w[0] + cp.sum(cp.maximum(cp.multiply(w[1:], lower), cp.multiply(w[1:], upper))),
    )
    returns = quadratic(x @ (problem.returns * sizes[: problem.returns.shape[1]]))
    away = np.zeros((count, side))
    away[:, 0], away[:, 1 : count + 1] = -support.center, np.diag(units[1 : count + 1])
    inside = entry(0, 0) * support.radius**2 - away.T @ np.linalg.inv(support.covariance) @ away
    if problem.residual is not None:
        size, cross, loadings = cp.Variable(), cp.Variable(side), problem.residual.loadings
        rows += [cp.norm(x @ (np.diag(loadings) if loadings.ndim == 1 else loadings)) <= size, cross[-1] >= 0]
        returns, inside = returns + size * entry(0, -1), inside - entry(-1, -1)
        majorant, mean = majorant + sum(cross[k] * entry(k, -1) for k in range(side)), mean + cross[-1]
    for slope, constant in excesses(problem.loss, risk):
        rows.append(
            majorant + slope * returns - constant * entry(0, 0) - cp.Variable(nonneg=True) * inside >> 0
        )
    return [*rows, mean <= 0]


def cvxpy_optimum(strategy, allowed):
    x, risk = cp.Variable(5), cp.Variable()
    if isinstance(strategy, SAA):
        pieces = [c - a * WINDOW.return_values @ x for a, c in excesses(risk_measure(strategy.loss), risk)]
        rows = [cp.sum(cp.max(cp.vstack(pieces), axis=0)) <= 0]
    else:
        rows = robust_rows(strategy.problem(WINDOW), x, risk)
    objective = cp.Minimize(100 * (risk + strategy.turnover_penalty * cp.norm1(x - PREVIOUS)))
    return (
        cp.Problem(objective, [*rows, cp.sum(x) == 1, *allowed(x)]).solve(cp.CLARABEL, max_step_fraction=0.9)
        / 100
    )


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("loss", ["expectile:0.9", "cvar:0.9"])
@pytest.mark.parametrize("model", [FactorDRO, ClassicDRO, SAA])
def test_constrained_optima_are_certified_and_right(model, loss, case):
    options, allowed = CASES[case]
    strategy = model(loss=loss, **options)
    decision = strategy.decide(WINDOW)
    assert decision.status == "certified", decision.reason
    assert decision.diagnostics["objective"] == pytest.approx(cvxpy_optimum(strategy, allowed), abs=1e-6)
    x = cp.Variable(5, value=decision.weights)
    assert max(np.max(constraint.violation()) for constraint in allowed(x)) < 1e-6
    if case not in ("none", "shorts"):  # the constraint must bite, or the comparison shows nothing
        assert decision.diagnostics["objective"] > model(loss=loss).decide(WINDOW).risk + 1e-6


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("residuals", ["none", "diagonal", "full"])
@pytest.mark.parametrize("loss", ["paper", "piecewise:0,1,4/0,0,-0.06/0.004"])
def test_other_losses_and_residuals(residuals, loss):
    for strategy in (FactorDRO(loss=loss, residuals=residuals), SAA(loss=loss)):
        decision = strategy.decide(WINDOW)
        assert decision.status == "certified"
        assert decision.risk == pytest.approx(cvxpy_optimum(strategy, CASES["none"][1]), abs=1e-6)


def test_robust_risk_covers_the_windows_own():
    assert ClassicDRO().decide(WINDOW).risk > SAA().decide(WINDOW).risk + 1e-3
    assert FactorDRO(residuals="none").decide(WINDOW).risk > SAA(residuals="none").decide(WINDOW).risk + 1e-3


@pytest.mark.parametrize(
    ("options", "named", "unnamed"),
    [
        (
            {"min_annual_return": 9.0, "max_turnover": 2.0},
            ["min_annual_return", f"at most {ANNUAL.max():.4g}"],
            "max_turnover",
        ),
        (
            {"max_weight": 0.25, "max_turnover": 0.1, "min_annual_return": -9.0},
            ["upper bounds", "max_turnover"],
            "min_annual",
        ),
        (
            {
                "max_weight": 0.3,
                "groups": {"g": {"assets": ["A"], "min": 0.5}, "h": {"assets": ["B"], "max": 0.9}},
            },
            ["'g'", "upper bounds", "at most 0.3"],
            "'h'",
        ),
        ({"constraints": lambda x, _: [x[0] >= 2]}, ["your own constraints", "no shorting"], "upper"),
    ],
)
@pytest.mark.parametrize("model", [FactorDRO, ClassicDRO, SAA])
def test_constraints_in_conflict_are_named(model, options, named, unnamed):
    decision = model(**options).decide(WINDOW)
    assert decision.status == "failed"
    assert all(words in decision.reason for words in named), decision.reason
    assert unnamed not in decision.reason


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (lambda x, _: [cp.norm(x) >= 0.5], "not convex"),
        (lambda x, _: [x <= cp.Variable(5, boolean=True)], "integer"),
        (lambda x, _: None, "list of cvxpy constraints"),
    ],
)
def test_constraints_that_cannot_be_certified_are_refused(constraints, words):
    with pytest.raises(InputError, match=words):
        SAA(constraints=constraints).decide(WINDOW)


@pytest.mark.parametrize("assets", [5, 40])
def test_baselines(assets):
    past = window(periods=30, assets=assets)
    x, centered = (
        cp.Variable(assets, nonneg=True),
        100 * (past.return_values - past.return_values.mean(axis=0)),
    )
    least = cp.Problem(cp.Minimize(cp.sum_squares(centered @ x)), [cp.sum(x) == 1]).solve(cp.CLARABEL)
    assert ((centered @ MinimumVariance().decide(past)) ** 2).sum() == pytest.approx(least, rel=1e-6)
    assert np.ptp(InverseVolatility().decide(past) * past.returns.std()) < 1e-15
