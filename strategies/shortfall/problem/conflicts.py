"""Saying which constraints cannot be met together."""

import math
from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.program import ConicSolution, Program, SolveQuota
from strategies.shortfall.errors import InfeasibleConstraintsError
from strategies.shortfall.problem.constraints import Constraints
from strategies.shortfall.problem.region import Block, Region, floor_block, region_of

_SOLVER_DECIMALS = 8
"""Beyond these an optimal value is noise, which a message should not show."""


def require_feasible(constraints: Constraints, assets: int, max_leverage: float | None = None) -> None:
    """Raise, naming a smallest set of constraints in conflict, unless some portfolio meets them all."""
    region = region_of(constraints, assets, max_leverage=max_leverage)
    blocks = list(region.blocks)
    if region.long_only:
        blocks.append(floor_block(region.lower))
    if _minimise(np.zeros(assets), blocks, region).verdict != "infeasible":
        return
    for block in list(blocks):
        others = [other for other in blocks if other is not block]
        if _minimise(np.zeros(assets), others, region).verdict == "infeasible":
            blocks = others
    names = [block.name for block in blocks]
    budget = "1" if max_leverage is None else f"at most {max_leverage:g}"
    message = f"The constraints cannot be met together: {'; '.join(names)}; weights that sum to {budget}."
    for limit in constraints.limits:
        if limit.name in names:
            others = [block for block in blocks if block.name != limit.name]
            row = np.asarray(limit.coefficients, dtype=float)
            if (most := -_least(-row, others, region)) < limit.lower:
                message += f" The others let {limit.name} reach at most {most:.4g}, not {limit.lower:.4g}."
            elif (least := _least(row, others, region)) > limit.upper:
                message += f" The others keep {limit.name} at {least:.4g} or more, not {limit.upper:.4g}."
    raise InfeasibleConstraintsError(message)


def _least(cost: Floats, blocks: Sequence[Block], region: Region) -> float:
    scale = float(np.abs(cost).max()) or 1.0
    answer = _minimise(cost / scale, blocks, region)
    if answer.verdict != "solved":
        return -math.inf
    return round(answer.cost, _SOLVER_DECIMALS) * scale + 0.0  # adding 0.0 turns -0.0 into 0.0


def _minimise(cost: Floats, blocks: Sequence[Block], region: Region) -> ConicSolution:
    program = Program()
    program.variables(len(region.cost))
    program.cost(slice(len(cost)), cost)
    budget = program.rows(Cone("zero" if region.max_leverage is None else "nonnegative", 1))
    program.add_dense(budget, 0, -np.ones((1, len(cost))))
    program.constant(budget, region.budget)
    for block in blocks:
        first = program.rows(*block.cones)
        program.constant(slice(first, program.height), block.constant)
        for row, column, pattern, values in block.terms:
            program.add(first + row, column, pattern, values)
    return program.solve("plain", SolveQuota())
