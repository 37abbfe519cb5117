"""Constraints in conic form, over the weights and the further variables that they need."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest import checks
from backtest.arrays import Floats
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import Pattern, dense, diagonal, nonzeros, pattern_at
from strategies.shortfall.errors import InfeasibleConstraintsError, ProblemError
from strategies.shortfall.problem import validation
from strategies.shortfall.problem.constraints import LONG_ONLY, Constraints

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


@dataclass(frozen=True, eq=False)
class Region:
    """The feasible v = (weights, the residual's size if there is one, auxiliaries), and its linear cost."""

    lower: Floats
    upper: Floats
    long_only: bool
    """Every lower bound is 0, so no block states them."""
    leverage: float
    """An upper bound on the sum of |weights|."""
    blocks: tuple[Block, ...]
    cost: Floats
    """(variables,) in the units of the returns."""

    def with_residual(self, loadings: Floats) -> "Region":
        """Fill the residual's place with s >= |F'x|, for F (assets, shocks) or its diagonal (assets,)."""
        assets, shocks = len(self.lower), loadings.shape[-1]
        pattern = diagonal(assets) if loadings.ndim == 1 else dense(assets, shocks).transposed
        terms = ((0, assets, diagonal(1), np.ones(1)), (1, 0, pattern, loadings.ravel()))
        block = Block("the residual", (Cone("second_order", shocks + 1),), np.zeros(shocks + 1), terms)
        return replace(self, blocks=(*self.blocks, block))


def region_of(constraints: Constraints, assets: int, *, residual: bool = False) -> Region:
    """Check and compile constraints. With `residual`, the variable after the weights is kept for it."""
    return (
        _long_only(assets, residual) if constraints is LONG_ONLY else _compile(constraints, assets, residual)
    )


@lru_cache(maxsize=32)
def _long_only(assets: int, residual: bool) -> Region:
    return _compile(LONG_ONLY, assets, residual)


def _compile(constraints: Constraints, assets: int, residual: bool) -> Region:
    lower, upper = _bounds(constraints, assets)
    ones, identity = np.ones(assets), diagonal(assets)
    long_only, width, costs = not lower.any(), assets + residual, []
    blocks = [] if long_only else [floor_block(lower)]
    if len(capped := np.flatnonzero(upper < 1 - lower.sum() + lower)):
        selection = pattern_at(np.arange(len(capped)), capped)
        blocks.append(
            _nonnegative("the upper bounds on weights", upper[capped], (0, 0, selection, -ones[capped]))
        )
    blocks += _limit_blocks(constraints, assets)
    shortest = -float(np.minimum(lower, 0).sum())
    if constraints.max_short is not None:
        checks.number("constraints.max_short", constraints.max_short, 0)
        if constraints.max_short < shortest:
            # short >= 0, short >= -x, and the sum of short is within the limit
            shortest = constraints.max_short
            terms = [(0, width, identity, ones), (assets, width, identity, ones), (assets, 0, identity, ones)]
            terms.append((2 * assets, width, dense(1, assets), -ones))
            blocks.append(
                _nonnegative(f"max_short = {shortest:g}", np.append(np.zeros(2 * assets), shortest), *terms)
            )
            width += assets
    checks.number("constraints.turnover_penalty", constraints.turnover_penalty, 0)
    if constraints.max_turnover is not None or constraints.turnover_penalty:
        blocks.append(_turnover_block(constraints, assets, width))
        costs.append(slice(width, width + assets))
        width += assets
    if constraints.custom is not None:
        from strategies.shortfall.problem.custom_constraints import compile_custom

        cones, constant, own, added = compile_custom(constraints.custom, assets, width)
        blocks += [Block("your own constraints", cones, constant, tuple(own))] if cones else []
        width += added
    cost = np.zeros(width)
    for trades in costs:
        cost[trades] = constraints.turnover_penalty
    return Region(lower, upper, long_only, 1 + 2 * shortest, tuple(blocks), cost)


def floor_block(lower: Floats) -> Block:
    """weights >= lower."""
    name = "the lower bounds on weights" if lower.any() else "no shorting"
    return _nonnegative(name, -lower, (0, 0, diagonal(len(lower)), np.ones(len(lower))))


def _nonnegative(name: str, constant: Floats, *terms: Term) -> Block:
    return Block(name, (Cone("nonnegative", len(constant)),), constant, terms)


def _bounds(constraints: Constraints, assets: int) -> tuple[Floats, Floats]:
    lower, upper = (
        validation.array(field, [given] * assets if np.ndim(given) == 0 else given, assets, infinite=infinite)  # type: ignore[arg-type]
        for field, given, infinite in (
            ("constraints.lower", constraints.lower, False),
            ("constraints.upper", constraints.upper, True),
        )
    )
    start = "The constraints cannot be met: "
    if (lower > upper).any():
        at = int((lower > upper).argmax())
        raise InfeasibleConstraintsError(
            f"{start}a min_weight of {lower[at]:g} is above its max_weight of {upper[at]:g}."
        )
    if lower.sum() > 1 + 1e-12:
        raise InfeasibleConstraintsError(
            f"{start}the {assets} lower bounds (min_weight) add up to {lower.sum():g}, more than 1."
        )
    if upper.sum() < 1 - 1e-12:
        raise InfeasibleConstraintsError(
            f"{start}the {assets} upper bounds (max_weight) add up to {upper.sum():g}, less than 1."
        )
    return lower, upper


def _limit_blocks(constraints: Constraints, assets: int) -> list[Block]:
    blocks = []
    for limit in constraints.limits:
        row = validation.array(f"The coefficients of {limit.name}", limit.coefficients, assets)
        if not limit.lower <= limit.upper:
            raise InfeasibleConstraintsError(
                f"{limit.name} cannot be met: its min of {limit.lower:g} is above its max of {limit.upper:g}."
            )
        exact = limit.lower == limit.upper
        sides = [(sign, end) for sign, end in ((1, limit.lower), (-1, limit.upper)) if math.isfinite(end)]
        if sides := sides[:1] if exact else sides:
            # Scaled to 1, so that one tolerance serves a group's weight and a weekly return alike.
            signs, ends = np.array(sides, dtype=float).T
            signs /= np.abs(row).max() or 1.0
            cones = (Cone("zero" if exact else "nonnegative", len(sides)),)
            blocks.append(Block(limit.name, cones, -signs * ends, ((0, 0, *nonzeros(np.outer(signs, row))),)))
    return blocks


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
