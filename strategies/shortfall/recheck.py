"""Putting a finished solution before the checker again, on nothing but what it states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.certificate import checker
from strategies.shortfall.certificate.evidence import Witness
from strategies.shortfall.problem.definition import Problem
from strategies.shortfall.problem.goals import RiskLimit
from strategies.shortfall.problem.scaling import ScaledProblem, scale
from strategies.shortfall.risk_limit import Stages, allowed_multiple, can_be_scaled, meets_constraints
from strategies.shortfall.solution import Solution

_OTHER_SHAPE = "the solution belongs to a problem of another shape"


def check(problem: Problem, solution: Solution) -> tuple[bool, str]:
    """Run the checker again on the weights, risk and worst case that a solution states.

    Parameters
    ----------
    problem : Problem
        The problem that was solved. For an answer of `worst_case_risk`, pass `problem.holding(weights)`.
    solution : Solution
        An answer of `solve` or `worst_case_risk`.

    Returns
    -------
    accepted : bool
        Whether they prove each other optimal.
    reason : str
        Why not; empty if they do.
    """
    limit = problem.risk_limit
    if limit is None:
        # The one asset of `Problem.holding` is the whole portfolio, whatever weights made it.
        weights = solution.weights if len(problem.assets) > 1 else np.ones(1)
        fault = _least_risk(scale(problem), replace(solution, weights=weights)).fault
    elif not solution.risk <= limit.risk:
        fault = "the stated risk is above the limit"
    elif solution._goal is None:
        fault = _multiple_fault(problem, limit, solution)
    else:
        fault = _goal_fault(problem, limit, solution)
    return not fault, fault


class _Finding(NamedTuple):
    fault: str
    variables: Floats = np.zeros(0)
    lower: float = -np.inf
    """The scaled lower bound."""


def _least_risk(scaled: ScaledProblem, solution: Solution) -> _Finding:
    """Whether the solution's weights have its risk, and no portfolio in the region has less."""
    case, proof, weights = solution.worst_case, solution._proof, solution.weights
    if case is None:
        return _Finding("there is no worst case")
    points = case.atoms if case.residuals is None else np.column_stack([case.atoms, case.residuals])
    if (len(weights), points.shape[1]) != (len(scaled.region.lower), scaled.variables) or not _fits(
        solution, scaled
    ):
        return _Finding(_OTHER_SHAPE)
    variables = np.concatenate([weights, proof.allocation.variables[len(weights) :]])
    proof = proof.for_allocation(proof.allocation._replace(variables=variables))
    witness = Witness(
        (points - scaled.origin) / scaled.spread, case.probabilities, case.pieces, solution._prices
    )
    upper, lower = checker.upper_bound(scaled, proof), checker.lower_bound(scaled, witness, proof)
    _, fault = checker.verdict(upper, lower)
    stated = (solution.risk - scaled.pieces.cash + scaled.region.cost @ variables) / scaled.size
    if not fault and not abs(stated - upper.value) <= lower.gap:
        fault = "the stated risk is not the one that the proof gives"
    return _Finding(fault, variables, lower.value)


def _multiple_fault(problem: Problem, limit: RiskLimit, solution: Solution) -> str:
    """For the least risky portfolio, scaled to the limit."""
    multiple = float(solution.weights.sum())
    if not (multiple > 0 and can_be_scaled(limit, problem.loss, problem.constraints, problem.benchmark)):
        return _OTHER_SHAPE
    invested = replace(solution, weights=solution.weights / multiple, risk=solution.risk / multiple)
    fault = _least_risk(scale(problem), invested).fault
    if fault:
        return fault
    if abs(multiple / allowed_multiple(invested.risk, limit) - 1) > checker.ROUNDING:
        return "the portfolio is not scaled to the limit"
    if not meets_constraints(solution.weights, problem.constraints, limit):
        return "the scaled weights break a constraint"
    return ""


def _goal_fault(problem: Problem, limit: RiskLimit, solution: Solution) -> str:
    """For the portfolio that gains the most within the limit."""
    assert solution._goal is not None
    stages = Stages.of(scale(problem, limit.max_leverage), limit)
    finding = _least_risk(stages.second(solution._goal.floor), solution)
    if finding.fault:
        return finding.fault
    ceiling = stages.ceiling(solution._goal, float(solution._prices[-1][0]), finding.lower)
    return checker.goal_fault(stages.goal, finding.variables, ceiling)


def _fits(solution: Solution, scaled: ScaledProblem) -> bool:
    """Whether the solution's proof has a multiplier for each of this problem's constraints, and no other."""

    def shape(problem: ScaledProblem) -> tuple[object, ...]:
        support = [inequality.degree for inequality in problem.support]
        blocks = [len(block.constant) for block in (problem.moment_set, *problem.region.blocks)]
        return support, blocks, problem.pieces.shifts.shape, problem.degree, len(problem.region.cost)

    return shape(solution._scaled) == shape(scaled)
