"""The mathematics: a `Problem` in, a certified `Solution` out. NumPy arrays throughout, and no dates."""

from typing import TYPE_CHECKING, Any

from backtest.risk import CVaR, Shortfall
from strategies.shortfall.algorithm import solve, worst_case_risk
from strategies.shortfall.errors import (
    EmptyAmbiguityError,
    EmptySupportError,
    InfeasibleConstraintsError,
    ProblemError,
    SolverError,
    UnboundedSupportError,
)
from strategies.shortfall.problem.constraints import Constraints, Limit
from strategies.shortfall.problem.definition import Problem, Residual
from strategies.shortfall.problem.goals import Benchmark, RiskLimit
from strategies.shortfall.problem.moments import MomentConstraint, Moments
from strategies.shortfall.problem.supports import Box, Ellipsoid, Semialgebraic
from strategies.shortfall.recheck import check
from strategies.shortfall.solution import Solution, WorstCase

if TYPE_CHECKING:
    from strategies.shortfall.problem.file import problem_as_dict, read_problem

__all__ = [
    "Benchmark",
    "Box",
    "CVaR",
    "Constraints",
    "Ellipsoid",
    "EmptyAmbiguityError",
    "EmptySupportError",
    "InfeasibleConstraintsError",
    "Limit",
    "MomentConstraint",
    "Moments",
    "Problem",
    "ProblemError",
    "Residual",
    "RiskLimit",
    "Semialgebraic",
    "Shortfall",
    "Solution",
    "SolverError",
    "UnboundedSupportError",
    "WorstCase",
    "check",
    "problem_as_dict",
    "read_problem",
    "solve",
    "worst_case_risk",
]


def __getattr__(name: str) -> Any:
    # Only files need pydantic, so workers do not load it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from strategies.shortfall.problem import file

    return getattr(file, name)
