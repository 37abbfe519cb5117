"""Meeting a risk limit, for a worst-case risk and for a sample's alike.

Where it can be, the least risky portfolio is scaled. Otherwise one program finds the most that can be gained
within the limit, and a second finds the least risk for that gain. The second is an ordinary problem, with the
ordinary certificate, and the multiplier of its floor proves that no more can be gained.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from backtest.arrays import Floats
from backtest.risk import CVaR, RiskMeasure
from strategies.shortfall.certificate import checker
from strategies.shortfall.certificate.evidence import Allocation, GoalEvidence
from strategies.shortfall.errors import InfeasibleConstraintsError, SolverError
from strategies.shortfall.problem.constraints import Constraints
from strategies.shortfall.problem.goals import RiskLimit
from strategies.shortfall.problem.region import Goal, Region, region_of
from strategies.shortfall.problem.scaling import ScaledProblem, ScaledSample

_LIMIT_MARGINS = (1e-7, 1e-6, 1e-5, 1e-3)
"""How far inside the limit each attempt aims, in scaled units, so that the proved risk is never above it."""
_FLOOR_MARGIN = 1e-8
"""Keeps a floor that is the most attainable from being just out of reach."""


class Optimum(Protocol):
    """What `Solution` and `SampleSolution` have in common."""

    @property
    def status(self) -> str: ...
    @property
    def risk(self) -> float: ...
    @property
    def weights(self) -> Floats: ...
    @property
    def objective(self) -> float: ...
    @property
    def lower_bound(self) -> float: ...
    @property
    def order(self) -> int: ...
    @property
    def reason(self) -> str: ...
    @property
    def _prices(self) -> tuple[Floats, ...]: ...
    @property
    def _variables(self) -> Floats: ...


OptimumT = TypeVar("OptimumT", bound=Optimum)
ScaledT = TypeVar("ScaledT", ScaledProblem, ScaledSample)


@dataclass(frozen=True)
class Solver(Generic[ScaledT, OptimumT]):
    """The steps that differ between a worst-case risk and a sample's."""

    scale: Callable[[float | None], ScaledT]
    """The problem with this `max_leverage`."""
    least_risk: Callable[[ScaledT], OptimumT]
    most_gain: Callable[[ScaledT, int], Allocation | None]
    """The best for the region's goal by a relaxation of at least this order; None if it meets no limit."""


def can_be_scaled(limit: RiskLimit, loss: RiskMeasure, constraints: Constraints, benchmark: object) -> bool:
    """Whether a multiple of the least risky portfolio has that multiple of its risk, and may be wanted."""
    homogeneous = isinstance(loss, CVaR) or all(intercept == loss.level for intercept in loss.intercepts)
    about_trades = constraints.max_turnover is not None or constraints.turnover_penalty > 0
    other_goal = benchmark is not None or limit.expected_returns is not None
    return (
        homogeneous and limit.risk > 0 and not (other_goal or about_trades or constraints.custom is not None)
    )


def solve_within(
    solver: Solver[ScaledT, OptimumT], limit: RiskLimit, constraints: Constraints, *, scalable: bool
) -> OptimumT:
    """The answer under a risk limit, as `RiskLimit` describes it."""
    if scalable:
        # Constraints that no fully invested portfolio meets may still be met beside cash.
        with suppress(InfeasibleConstraintsError):
            invested = solver.least_risk(solver.scale(None))
            multiple = allowed_multiple(invested.risk, limit)
            if meets_constraints(multiple * invested.weights, constraints, limit):
                return _changed(
                    invested,
                    risk=min(multiple * invested.risk, limit.risk),  # the product may round up
                    weights=multiple * invested.weights,
                    objective=min(multiple * invested.objective, limit.risk),
                    lower_bound=multiple * invested.lower_bound,
                    _multiple=multiple,
                )
    return _by_two_programs(solver, limit)


def allowed_multiple(risk: float, limit: RiskLimit) -> float:
    """How many times a portfolio of this risk the limit and the leverage allow."""
    return limit.max_leverage if risk * limit.max_leverage <= limit.risk else limit.risk / risk


def meets_constraints(weights: Floats, constraints: Constraints, limit: RiskLimit) -> bool:
    """For constraints with no turnover and none in Python, whose only auxiliaries are the short positions."""
    region = region_of(constraints, len(weights), max_leverage=limit.max_leverage)
    variables = np.concatenate([weights, np.maximum(-weights, 0.0)])[: len(region.cost)]
    no_prices = tuple(np.zeros(len(block.constant)) for block in region.blocks)
    return not checker.portfolio_cost(region, Allocation(np.zeros(0), variables, no_prices), 1.0).fault


@dataclass(frozen=True)
class Stages(Generic[ScaledT]):
    """The two programs of one limited problem."""

    scaled: ScaledT
    """With no cost, if the turnover penalty is charged to the expected return."""
    goal: Goal
    return_unit: float | None
    """What the expected returns were divided by. None if the gain is the sum of the weights."""

    @classmethod
    def of(cls, scaled: ScaledT, limit: RiskLimit) -> "Stages[ScaledT]":
        """State the limit in the scaled problem's units."""
        region, assets = scaled.region, len(scaled.region.lower)
        gains, unit = np.zeros(len(region.cost)), None
        if limit.expected_returns is None:
            gains[:assets] = 1.0
        else:
            unit = float(np.abs(limit.expected_returns).max()) or scaled.size
            gains[:assets] = limit.expected_returns
            gains = (gains - region.cost) / unit
            region = replace(region, cost=np.zeros(len(gains)))
        goal = Goal(gains, (limit.risk - scaled.pieces.cash) / scaled.size)
        return cls(replace(scaled, region=region), goal, unit)

    def first(self, margin: float) -> ScaledT:
        """The most gain, within the limit less a margin."""
        return self._in(replace(self.scaled.region, goal=self.goal._replace(limit=self.goal.limit - margin)))

    def second(self, floor: float) -> ScaledT:
        """The least risk for a gain of at least `floor`."""
        return self._in(self.scaled.region.with_floor(self.goal.gains, floor))

    def ceiling(self, evidence: GoalEvidence, floor_price: float, least_risk: float) -> float:
        """The checker's ceiling on the gain, given a scaled lower bound from the second program."""
        return checker.gain_ceiling(self.scaled.region, self.goal, evidence, floor_price, least_risk)

    def _in(self, region: Region) -> ScaledT:
        return replace(self.scaled, region=region)


def _by_two_programs(solver: Solver[ScaledT, OptimumT], limit: RiskLimit) -> OptimumT:
    stages = Stages.of(solver.scale(limit.max_leverage), limit)
    best: OptimumT | None = None
    order = 1
    for margin in _LIMIT_MARGINS:
        allocation = solver.most_gain(stages.first(margin), order)
        if allocation is None:
            safest = solver.least_risk(stages.scaled)
            if best is None and safest.objective > limit.risk:
                raise _out_of_reach(limit, safest)
            if safest.order <= order:
                break
            order = safest.order  # at which the limit can be met after all
            continue
        evidence = GoalEvidence(float(stages.goal.gains @ allocation.variables) - _FLOOR_MARGIN, allocation)
        optimum = solver.least_risk(stages.second(evidence.floor))
        if optimum.objective <= limit.risk:
            best = _judged(optimum, stages, evidence)
            # A higher order lowers the proved risk, which leaves room to gain more.
            if best.status == "certified" or optimum.order <= order:
                break
        order = max(order, optimum.order)
    if best is None:
        raise SolverError("The solver failed: no portfolio was proved to lie within the risk limit.")
    return best


def _judged(optimum: OptimumT, stages: Stages[Any], evidence: GoalEvidence) -> OptimumT:
    """The second program's answer as an answer under the limit: certified only if its gain is the most."""
    scaled, variables = stages.scaled, optimum._variables
    least_risk = (optimum.lower_bound - scaled.pieces.cash) / scaled.size
    floor_price = float(optimum._prices[-1][0]) if math.isfinite(least_risk) else 0.0
    ceiling = stages.ceiling(evidence, floor_price, least_risk)
    changes: dict[str, Any] = {"_goal": evidence}
    fault = checker.goal_fault(stages.goal, variables, ceiling)
    if fault and optimum.status == "certified":
        changes |= {"status": "bound", "reason": f"The risk is within the limit, but {fault}."}
    if stages.return_unit is not None:
        gain = float(stages.goal.gains @ variables)
        changes |= {
            "objective": -stages.return_unit * gain,
            "lower_bound": -stages.return_unit * max(ceiling, gain),
        }
    return _changed(optimum, **changes)


def _out_of_reach(limit: RiskLimit, safest: Optimum) -> InfeasibleConstraintsError:
    least = (
        "the least that the constraints allow" if safest.status == "certified" else "the least that was found"
    )
    penalty = ", with the turnover penalty," if safest.objective > safest.risk else ""
    return InfeasibleConstraintsError(
        f"The risk limit of {limit.risk:g} cannot be met: {least}{penalty} is {safest.objective:.6g}. "
        "Set the limit above that."
    )


def _changed(optimum: OptimumT, **changes: Any) -> OptimumT:
    changed: OptimumT = replace(optimum, **changes)  # type: ignore[type-var]
    return changed
