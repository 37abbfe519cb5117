"""A user's cvxpy constraints in conic form, so that they pass the same solver and checker as ours."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from backtest.arrays import Floats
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
    for each in listed:
        if not isinstance(each, cp.constraints.constraint.Constraint):
            raise ProblemError(
                f"Your constraints must be a list of cvxpy constraints, and one is {each!r:.80}."
            )
        if not each.is_dcp():
            raise ProblemError(f"Your constraint {each} is not convex by cvxpy's rules.")
    if not listed:
        return (), np.zeros(0), [], 0
    problem = cp.Problem(cp.Minimize(cp.sum(weights)), listed)
    if problem.is_mixed_integer():
        raise ProblemError(
            "Your constraints have integer or boolean variables; only convex ones can be certified."
        )
    data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    sizes, matrix = data["dims"], data["A"].tocoo()
    cones = [Cone("zero", sizes.zero), Cone("nonnegative", sizes.nonneg)]
    cones += [Cone("second_order", rows) for rows in sizes.soc]
    cones += [Cone("semidefinite", side * (side + 1) // 2) for side in sizes.psd]
    cones += [Cone("exponential", 3)] * sizes.exp
    if sum(cone.rows for cone in cones) != matrix.shape[0]:
        raise ProblemError("Your constraints need a power cone. State them with norms, or with approx=True.")
    start, added = data["param_prob"].var_id_to_col[weights.id], matrix.shape[1] - assets
    place = np.insert(np.arange(added) + first_free, start, np.arange(assets))
    constant = np.asarray(data["b"], dtype=float)
    if not np.isfinite(constant).all():
        raise ProblemError("Your constraints hold NaN or an infinite bound. Leave such a bound out.")
    term = (0, 0, pattern_at(matrix.row, place[matrix.col]), -matrix.data)
    return tuple(cone for cone in cones if cone.rows), constant, [term], added
