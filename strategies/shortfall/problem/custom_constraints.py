"""A user's cvxpy constraints in conic form, so that they pass the same solver and checker as ours."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from backtest.arrays import Floats
from strategies.shortfall.conic.balancing import balanced
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import Pattern, pattern_at
from strategies.shortfall.errors import ProblemError


def compile_custom(
    build: Callable[[Any], Any], assets: int, first_free: int
) -> tuple[tuple[Cone, ...], Floats, list[tuple[int, int, Pattern, Floats]], int]:
    """The cones, constant and terms of `build(weights)`, and the variables it adds from `first_free` on."""
    weights = cp.Variable(assets, name="weights")
    given = build(weights)
    listed = list(given) if isinstance(given, list | tuple) else [given]
    for constraint in listed:
        if not isinstance(constraint, cp.constraints.constraint.Constraint):
            raise ProblemError(
                f"Your constraints must be a list of cvxpy constraints, and one is {constraint!r:.80}."
            )
        if not constraint.is_dcp():
            raise ProblemError(f"Your constraint {constraint} is not convex by cvxpy's rules.")
    if not listed:
        return (), np.zeros(0), [], 0
    problem = cp.Problem(cp.Minimize(cp.sum(weights)), listed)
    if problem.is_mixed_integer():
        raise ProblemError(
            "Your constraints have integer or boolean variables; only convex ones can be certified."
        )
    data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    sizes, matrix = data["dims"], data["A"].tocsc()
    cones = [Cone("zero", sizes.zero), Cone("nonnegative", sizes.nonneg)]
    cones += [Cone("second_order", rows) for rows in sizes.soc]
    cones += [Cone("semidefinite", side * (side + 1) // 2) for side in sizes.psd]
    cones += [Cone("exponential", 3)] * sizes.exp
    if sum(cone.rows for cone in cones) != matrix.shape[0]:
        raise ProblemError("Your constraints need a power cone. State them with norms, or with approx=True.")
    constant = np.asarray(data["b"], dtype=float)
    if not (np.isfinite(constant).all() and np.isfinite(matrix.data).all()):
        raise ProblemError("Your constraints hold NaN or an infinite number. Leave such a bound out.")
    start, auxiliaries = data["param_prob"].var_id_to_col[weights.id], matrix.shape[1] - assets
    weights_first = np.r_[start : start + assets, :start, start + assets : matrix.shape[1]]
    used_cones = tuple(cone for cone in cones if cone.rows)
    rows = balanced(
        used_cones, sparse.hstack([sparse.csc_array(constant[:, None]), -matrix[:, weights_first]]), assets
    )
    entries, places = rows[:, 1:].tocoo(), np.r_[:assets, first_free : first_free + auxiliaries]
    term = (0, 0, pattern_at(entries.row, places[entries.col]), entries.data)
    return used_cones, rows[:, [0]].toarray()[:, 0], [term], auxiliaries
