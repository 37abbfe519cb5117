"""Constraints in conic form, over the weights and the further variables that they need."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from backtest import checks
from backtest.arrays import Floats
from strategies.shortfall.conic.balancing import row_unit
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import Pattern, dense, diagonal, nonzeros, pattern_at
from strategies.shortfall.errors import InfeasibleConstraintsError, ProblemError
from strategies.shortfall.problem import validation
from strategies.shortfall.problem.constraints import LONG_ONLY, Constraints, Limit

_BUDGET_ROUNDING = 1e-12
"""Bounds such as ten times 0.1 may miss a sum of 1 by this much."""

Term = tuple[int, int, Pattern, Floats]
"""The row and column of a block's corner, its pattern and its values."""


class Block(NamedTuple):
    """constant + M v lies in `cones`, where M is the sum of `terms`."""

    name: str
    cones: tuple[Cone, ...]
    constant: Floats
    terms: tuple[Term, ...]

    def at(self, variables: Floats) -> Floats:
        """(rows,) constant + M v."""
        total = self.constant.copy()
        for row, column, pattern, values in self.terms:
            total += np.bincount(pattern.rows + row, values * variables[pattern.columns + column], len(total))
        return total

    def pull_back(self, multipliers: Floats, width: int) -> Floats:
        """(width,) M' multipliers."""
        total = np.zeros(width)
        for row, column, pattern, values in self.terms:
            total += np.bincount(pattern.columns + column, values * multipliers[pattern.rows + row], width)
        return total


class Goal(NamedTuple):
    """Maximise gains . v, while the risk and the region's cost together stay within `limit`."""

    gains: Floats
    """(variables,), with a largest size of 1 on the weights."""
    limit: float
    """In scaled units."""


@dataclass(frozen=True, eq=False)
class Region:
    """The feasible v, and its linear cost.

    v holds the weights, then any residual's size, then any benchmark's 1, then auxiliaries.
    """

    lower: Floats
    upper: Floats
    long_only: bool
    """Every lower bound is 0, so no block states them."""
    leverage: float
    """An upper bound on the sum of |weights|."""
    blocks: tuple[Block, ...]
    cost: Floats
    """(variables,) in the units of the returns."""
    max_leverage: float | None
    """The most that the weights may sum to. None makes them sum to exactly 1."""
    goal: Goal | None = None
    """What to maximise, in place of minimising the risk."""

    @property
    def budget(self) -> float:
        """What the weights sum to: exactly, or with `max_leverage` at most."""
        return self.max_leverage or 1.0

    def with_residual(self, loadings: Floats, benchmark: Floats | None) -> "Region":
        """Fill the place after the weights with s >= |F'x|, for F (assets, shocks) or its diagonal (assets,).

        `benchmark` (shocks + 1,) is taken off F'x. Its last entry is for a shock that no asset has.
        """
        assets, shocks = len(self.lower), loadings.shape[-1]
        pattern = diagonal(assets) if loadings.ndim == 1 else dense(assets, shocks).transposed
        terms = ((0, assets, diagonal(1), np.ones(1)), (1, 0, pattern, loadings.ravel()))
        constant = np.zeros(shocks + 1) if benchmark is None else np.append(0.0, -benchmark)
        return self._with(Block("the residual", (Cone("second_order", len(constant)),), constant, terms))

    def with_benchmark(self, place: int) -> "Region":
        """Fix the variable at `place` to 1. It is the size of a short position in the benchmark."""
        term = (0, place, diagonal(1), np.ones(1))
        block = Block("the benchmark", (Cone("zero", 1),), -np.ones(1), (term,))
        return replace(self._with(block), leverage=self.leverage + 1)

    def with_floor(self, gains: Floats, floor: float) -> "Region":
        """Add gains . v >= floor, as the last block."""
        term = (0, 0, dense(1, len(gains)), gains)
        return self._with(_nonnegative("what the risk limit allows", np.array([-floor]), term))

    def _with(self, block: Block) -> "Region":
        return replace(self, blocks=(*self.blocks, block))


def region_of(
    constraints: Constraints, assets: int, *, reserved: int = 0, max_leverage: float | None = None
) -> Region:
    """Check and compile constraints. The `reserved` variables after the weights are left to the caller."""
    if constraints is LONG_ONLY:
        return _long_only(assets, reserved, max_leverage)
    return _compile(constraints, assets, reserved, max_leverage)


@lru_cache(maxsize=32)
def _long_only(assets: int, reserved: int, max_leverage: float | None) -> Region:
    return _compile(LONG_ONLY, assets, reserved, max_leverage)


def _compile(constraints: Constraints, assets: int, reserved: int, max_leverage: float | None) -> Region:
    lower, upper = _weight_bounds(constraints, assets, max_leverage)
    long_only, budget, width = not lower.any(), max_leverage or 1.0, assets + reserved
    blocks = [] if long_only else [floor_block(lower)]
    # A cap matters only below what the budget leaves once every other asset is at its floor.
    capped = np.flatnonzero(upper < budget - lower.sum() + lower)
    if len(capped):
        selection = (0, 0, pattern_at(np.arange(len(capped)), capped), -np.ones(len(capped)))
        blocks.append(_nonnegative("the upper bounds on weights", upper[capped], selection))
    for limit in constraints.limits:
        blocks += _limit_blocks(limit, assets)

    most_short = -float(np.minimum(lower, 0).sum())
    if constraints.max_short is not None:
        checks.number("constraints.max_short", constraints.max_short, 0)
        if constraints.max_short < most_short:
            most_short = constraints.max_short
            blocks.append(_short_block(most_short, assets, width))
            width += assets

    checks.number("constraints.turnover_penalty", constraints.turnover_penalty, 0)
    trades = slice(0)
    if constraints.max_turnover is not None or constraints.turnover_penalty:
        blocks.append(_turnover_block(constraints, assets, width))
        trades = slice(width, width + assets)
        width += assets

    if constraints.custom is not None:
        from strategies.shortfall.problem.custom_constraints import compile_custom

        cones, constant, terms, auxiliaries = compile_custom(constraints.custom, assets, width)
        if cones:
            blocks.append(Block("your own constraints", cones, constant, tuple(terms)))
        width += auxiliaries

    cost = np.zeros(width)
    cost[trades] = constraints.turnover_penalty
    return Region(lower, upper, long_only, budget + 2 * most_short, tuple(blocks), cost, max_leverage)


def floor_block(lower: Floats) -> Block:
    """weights >= lower."""
    name = "the lower bounds on weights" if lower.any() else "no shorting"
    return _nonnegative(name, -lower, (0, 0, diagonal(len(lower)), np.ones(len(lower))))


def _nonnegative(name: str, constant: Floats, *terms: Term) -> Block:
    return Block(name, (Cone("nonnegative", len(constant)),), constant, terms)


def _for_each_asset(field: str, given: Any, assets: int, *, infinite: bool) -> Floats:
    return validation.array(
        field, [given] * assets if np.ndim(given) == 0 else given, assets, infinite=infinite
    )


def _weight_bounds(
    constraints: Constraints, assets: int, max_leverage: float | None
) -> tuple[Floats, Floats]:
    lower = _for_each_asset("constraints.lower", constraints.lower, assets, infinite=False)
    upper = _for_each_asset("constraints.upper", constraints.upper, assets, infinite=True)
    start = "The constraints cannot be met: "
    if (lower > upper).any():
        at = int((lower > upper).argmax())
        raise InfeasibleConstraintsError(
            f"{start}a min_weight of {lower[at]:g} is above its max_weight of {upper[at]:g}."
        )
    budget = max_leverage or 1.0
    if lower.sum() > budget + _BUDGET_ROUNDING:
        raise InfeasibleConstraintsError(
            f"{start}the {assets} lower bounds (min_weight) add up to {lower.sum():g}, more than {budget:g}."
        )
    if max_leverage is None and upper.sum() < 1 - _BUDGET_ROUNDING:
        raise InfeasibleConstraintsError(
            f"{start}the {assets} upper bounds (max_weight) add up to {upper.sum():g}, less than 1."
        )
    return lower, upper


def _limit_blocks(limit: Limit, assets: int) -> list[Block]:
    """The block of one linear limit; none if both of its ends are open."""
    row = validation.array(f"The coefficients of {limit.name}", limit.coefficients, assets)
    if math.isnan(limit.lower) or math.isnan(limit.upper):
        raise ProblemError(f"The ends of {limit.name} must be numbers or infinite, not NaN.")
    if limit.lower == math.inf or limit.upper == -math.inf:
        raise InfeasibleConstraintsError(f"{limit.name} cannot be met: no portfolio reaches an infinite end.")
    if limit.lower > limit.upper:
        raise InfeasibleConstraintsError(
            f"{limit.name} cannot be met: its min of {limit.lower:g} is above its max of {limit.upper:g}."
        )
    # Each side says that sign * (row . x - end) is 0 or more. An exact limit is one equation.
    exact = limit.lower == limit.upper
    sides = [(1.0, limit.lower)] if exact else [(1.0, limit.lower), (-1.0, limit.upper)]
    sides = [(sign, end) for sign, end in sides if math.isfinite(end)]
    if not sides:
        return []
    signs, ends = np.array(sides).T
    # Scaled to about 1, so that one tolerance serves a group's weight and a weekly return alike.
    signs /= [row_unit(row, abs(end)) or 1.0 for end in ends]
    cone = Cone("zero" if exact else "nonnegative", len(sides))
    return [Block(limit.name, (cone,), -signs * ends, ((0, 0, *nonzeros(np.outer(signs, row))),))]


def _short_block(max_short: float, assets: int, column: int) -> Block:
    """short >= 0, short >= -x, and the sum of short is within the limit."""
    ones, identity = np.ones(assets), diagonal(assets)
    terms = [(0, column, identity, ones)]
    terms += [(assets, column, identity, ones), (assets, 0, identity, ones)]
    terms += [(2 * assets, column, dense(1, assets), -ones)]
    return _nonnegative(f"max_short = {max_short:g}", np.append(np.zeros(2 * assets), max_short), *terms)


def _turnover_block(constraints: Constraints, assets: int, column: int) -> Block:
    """trade >= x - previous, trade >= previous - x, and the sum of trade is within the limit."""
    if constraints.previous is None:
        raise ProblemError("A turnover limit or penalty needs constraints.previous, the weights held now.")
    previous = validation.array("constraints.previous", constraints.previous, assets)
    ones, identity = np.ones(assets), diagonal(assets)
    terms = [(0, column, identity, ones), (0, 0, identity, -ones)]
    terms += [(assets, column, identity, ones), (assets, 0, identity, ones)]
    constant = np.concatenate([previous, -previous])
    if constraints.max_turnover is None:
        return _nonnegative("the turnover penalty", constant, *terms)
    checks.number("constraints.max_turnover", constraints.max_turnover, 0)
    terms.append((2 * assets, column, dense(1, assets), -ones))
    return _nonnegative("max_turnover", np.append(constant, constraints.max_turnover), *terms)
