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
    """Solve the relaxation (3.13) of one order through cvxpy, with no certificate.

        maximise    gamma_0 - sum_j c_j' y_j
        subject to  sum_j a_j e_1' y_j = 1
                    gamma_0 e + sum_j A_j' y_j <= 0
                    sum_j y_j in cone(B)
                    y_j = z_j|_d,  z_j in S[g]_k

    The a_j are `problem.loss.slopes`, A_j is a_j times the transpose of `problem.returns`, and c_j is
    (lambda - b_j) e_1. B is `problem.moments`, and g is `problem.support`.

    Parameters
    ----------
    problem : Problem
        The paper's problem: a shortfall risk, bounds on the moments, default constraints, and no residual.
    order : int
        The order k: at least half the degree of the returns, the moments and the support's inequalities.

    Returns
    -------
    risk : float
        The optimal value t, in the units of the returns.
    weights : ndarray of shape (assets,)
        The portfolio x, as fractions of wealth: the multipliers of the second constraint.

    Raises
    ------
    ProblemError
        If the problem has a residual, conic moment constraints, constraints of its own or a CVaR loss.
    SolverError
        If cvxpy's status is not optimal, as for an empty ambiguity set.
    """
    loss, moments, factors = problem.loss, problem.moments, problem.support.dimension
    extended = problem.residual or moments.constraints or problem.constraints is not LONG_ONLY
    if extended or problem.benchmark or problem.risk_limit or not isinstance(loss, Shortfall):
        raise ProblemError(
            "The reference covers the paper's problem: a shortfall risk, moment bounds, long only."
        )
    spread = problem.support.extent[1]
    units = monomials(spread, problem.degree)
    returns = problem.returns * units[: problem.returns.shape[1]]
    size = math.sqrt((returns**2).sum() / len(returns))
    lower = moments.lower / units[1 : len(moments.lower) + 1]
    upper = moments.upper / units[1 : len(moments.upper) + 1]

    gamma_0 = cp.Variable()
    z = [cp.Variable(term_count(factors, 2 * order)) for _ in loss.pieces]
    y = cp.sum(z)
    portfolio_rows = (
        gamma_0
        + sum(a * returns / size @ z_j[: returns.shape[1]] for a, z_j in zip(loss.slopes, z, strict=True))
        <= 0
    )
    constraints = [
        portfolio_rows,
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
        cp.Maximize(gamma_0 - sum(c_j * z_j[0] for c_j, z_j in zip(c, z, strict=True))), constraints
    )
    program.solve(cp.CLARABEL)
    if program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"cvxpy ended with {program.status}.")
    return float(program.value) * size - loss.root, np.asarray(portfolio_rows.dual_value)
