"""The relaxation (3.13) stated plainly in cvxpy. Tests and benchmarks compare the fast path with it."""

import math

import cvxpy as cp
import numpy as np

from backtest.arrays import Floats
from backtest.risk import Shortfall
from strategies.shortfall.errors import ProblemError, SolverError
from strategies.shortfall.polynomials import monomials, products, term_count
from strategies.shortfall.problem.constraints import LONG_ONLY
from strategies.shortfall.problem.definition import Problem


def reference_solve(problem: Problem, order: int) -> tuple[float, Floats]:
    """The risk and weights (assets,) of the relaxation of this order, with no certificate."""
    loss, moments, factors = problem.loss, problem.moments, problem.support.dimension
    extended = problem.residual or moments.constraints or problem.constraints is not LONG_ONLY
    if extended or not isinstance(loss, Shortfall):
        raise ProblemError(
            "The reference covers the paper's problem: a shortfall risk, moment bounds, long only."
        )
    spread = problem.support.extent[1]
    units = monomials(spread, problem.degree)
    returns = problem.returns * units[: problem.returns.shape[1]]
    size = math.sqrt((returns**2).sum() / len(returns))
    lower, upper = (each / units[1 : len(each) + 1] for each in (moments.lower, moments.upper))

    gamma = cp.Variable()
    z = [cp.Variable(term_count(factors, 2 * order)) for _ in loss.pieces]
    y = cp.sum(z)
    weights = (
        gamma
        + sum(a * returns / size @ z_j[: returns.shape[1]] for a, z_j in zip(loss.slopes, z, strict=True))
        <= 0
    )
    constraints = [
        weights,
        sum(a * z_j[0] for a, z_j in zip(loss.slopes, z, strict=True)) == 1,
        y[1 : len(lower) + 1] >= lower * y[0],
        y[1 : len(upper) + 1] <= upper * y[0],
    ]
    for z_j in z:
        constraints.append(z_j[products(factors, order, order)] >> 0)
        for g, degree in problem.support.inequalities(np.zeros(factors), spread):
            half = order - (degree + 1) // 2
            localized = g @ z_j[products(factors, degree, 2 * half)]
            constraints.append(localized[products(factors, half, half)] >> 0 if half else localized >= 0)
    # Measured from the risk of cash, which the objective would otherwise be swamped by.
    c = [(loss.level - b - a * loss.root) / size for a, b in loss.pieces]
    program = cp.Problem(
        cp.Maximize(gamma - sum(c_j * z_j[0] for c_j, z_j in zip(c, z, strict=True))), constraints
    )
    program.solve(cp.CLARABEL)
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"cvxpy ended with {program.status}.")
    return float(program.value) * size - loss.root, np.asarray(weights.dual_value)
