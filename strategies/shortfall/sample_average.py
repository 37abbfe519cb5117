"""The least risk over equally likely outcomes: the linear program (5.8), certified by its duality gap."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.risk import RiskMeasure
from strategies.shortfall import size_limits
from strategies.shortfall.certificate import checker
from strategies.shortfall.certificate.evidence import Allocation, GoalEvidence
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import Pattern, dense, diagonal
from strategies.shortfall.conic.program import ConicSolution, Effort, Program, SolveQuota
from strategies.shortfall.errors import SolverError
from strategies.shortfall.problem.conflicts import require_feasible
from strategies.shortfall.problem.constraints import Constraints
from strategies.shortfall.problem.goals import RiskLimit
from strategies.shortfall.problem.scaling import ScaledSample, scale_sample
from strategies.shortfall.relaxation.portfolio_rows import DUST_LEVELS, PortfolioRows, without_dust
from strategies.shortfall.risk_limit import Solver, can_be_scaled, solve_within

_MOST_AT_ONCE = 80
"""Up to so many assets, one program for all is as quick as several small ones."""
_FIRST_ASSETS, _ENTERING = 20, 50
_FORGETFUL_ROUNDS = 4
"""After so many rounds no asset leaves the working set, so that the search ends."""
_MOST_FOR_QDLDL = 200
"""Below so many assets, that factorisation takes half the time of the one which Clarabel would choose."""
_LEAST_IMPROVEMENT = 1e-9
_REACHED_SHARE = 1e-6
"""A loss piece counts as reached when it holds more than this share of the outcomes."""


@dataclass(frozen=True, eq=False)
class SampleSolution:
    """As `Solution`, without a worst case."""

    status: Literal["certified", "bound"]
    risk: float
    weights: Floats
    objective: float
    lower_bound: float
    reason: str
    attempts: tuple[str, ...]
    pieces_reached: int
    _prices: tuple[Floats, ...]
    _variables: Floats
    _multiple: float = 1.0
    _goal: GoalEvidence | None = None
    order: int = 1


def solve_sample(
    returns: Floats,
    loss: RiskMeasure,
    constraints: Constraints,
    time_limit: float,
    retries: int,
    *,
    benchmark: Floats | None = None,
    risk_limit: RiskLimit | None = None,
) -> SampleSolution:
    """Minimise the risk over `returns` (outcomes, assets).

        minimise t   subject to   (1 / N) sum_i max_j (a_j (-x' r_i - t) + b_j) <= lambda,   x in X

    This is (5.8) with the maximum of the pieces, as in (1.2). The r_i are the N rows of `returns`;
    `loss` holds a_j, b_j and lambda, and `constraints` gives X. A `benchmark` (outcomes,) is taken off
    the portfolio's returns.
    """
    quota = SolveQuota(time_limit, retries)
    solver = Solver(
        scale=partial(scale_sample, returns, loss, constraints, benchmark),
        least_risk=partial(_least_risk, constraints=constraints, quota=quota),
        most_gain=lambda sample, _: _most_gain(sample, quota),
    )
    if risk_limit is None:
        return solver.least_risk(solver.scale(None))
    return solve_within(
        solver, risk_limit, constraints, scalable=can_be_scaled(risk_limit, loss, constraints, benchmark)
    )


def _most_gain(sample: ScaledSample, quota: SolveQuota) -> Allocation | None:
    for effort in quota.efforts("quick"):
        answer, allocation, _ = _solve(sample, effort, quota)
        if answer.verdict == "solved":
            return allocation
    return None


def _least_risk(sample: ScaledSample, constraints: Constraints, quota: SolveQuota) -> SampleSolution:
    pieces, size, assets = sample.pieces, sample.size, sample.returns.shape[1]
    best, trouble = None, "gave no valid portfolio"
    for effort in quota.efforts("quick"):
        answer, allocation, shares = _solve(sample, effort, quota)
        if answer.verdict != "solved":
            require_feasible(constraints, assets, sample.region.max_leverage)
            continue
        for dust in DUST_LEVELS:
            tidied = without_dust(allocation, sample.region, dust)
            upper, lower = checker.sample_bounds(sample, tidied, shares)
            status, reason = checker.verdict(upper, lower)
            objective = pieces.cash + size * upper.value
            solution = SampleSolution(
                status=status,
                risk=sample.risk(tidied.variables[:assets]),
                weights=tidied.variables[:assets],
                objective=objective,
                lower_bound=pieces.cash + size * min(lower.value, upper.value),
                reason=reason,
                attempts=tuple(quota.attempts),
                pieces_reached=int((shares.mean(axis=0) > _REACHED_SHARE).sum()),
                _prices=tidied.prices,
                _variables=tidied.variables,
            )
            if status == "certified":
                return solution
            if upper.fault:
                trouble = upper.fault
            elif best is None or objective < best.objective:
                best = solution
    if best is None:
        raise SolverError(f"The solver failed: Clarabel ended with {answer.status}, and {trouble}.")
    return best


def require_sample_size(returns: int, pieces: int) -> None:
    """Refuse a sample of too many returns (outcomes x assets)."""
    way_out = "Use fewer assets, a shorter --window or fewer loss pieces."
    size_limits.require_coefficients(returns * (pieces - 1), way_out)


def _solve(
    sample: ScaledSample, effort: Effort, quota: SolveQuota
) -> tuple[ConicSolution, Allocation, Floats]:
    """The solver's answer, the portfolio, and each outcome's shares (outcomes, pieces).

    Of many assets few are held, so they enter as they are needed. Until then an asset is taken to make its
    worst loss for certain, which keeps every constraint within reach.
    """
    region, pieces, everything = sample.region, sample.pieces, np.arange(sample.exposures.shape[1])
    assets = len(region.lower)
    if assets <= _MOST_AT_ONCE or not region.long_only or region.goal is not None:
        return _solve_on(sample, everything, effort, quota)
    returns = sample.exposures[:, :assets]
    working, rounds = np.argsort(returns.std(axis=0))[:_FIRST_ASSETS], 0
    while True:
        cost = region.cost.copy()
        cost[:assets] = -sample.size * returns.min(axis=0)
        cost[working] = 0.0
        restricted = replace(sample, region=replace(region, cost=cost))
        answer, allocation, shares = _solve_on(
            restricted, np.union1d(working, everything[assets:]), effort, quota
        )
        if answer.verdict != "solved":
            return answer, allocation, shares
        rate = -float(shares.sum(axis=0) @ pieces.shifts[:, 0])
        gradient = -(shares @ pieces.slopes) @ returns / rate
        for block, prices in zip(region.blocks, allocation.prices, strict=True):
            gradient -= block.pull_back(prices, len(cost))[:assets]
        held = allocation.variables[:assets] > DUST_LEVELS[0]
        better = gradient < gradient[working].min() - _LEAST_IMPROVEMENT
        outside = np.setdiff1d(np.flatnonzero(held | better), working)
        if not len(outside):
            return answer, allocation, shares
        rounds += 1
        if rounds <= _FORGETFUL_ROUNDS:
            working = np.flatnonzero(held)
        entering = outside[np.argsort(gradient[outside])[:_ENTERING]]
        working = np.union1d(working, np.union1d(entering, np.flatnonzero(held)))


def _in_rows(rows: Ints, width: int) -> Pattern:
    """Every entry of these rows, row by row."""
    if rows[-1] == len(rows) - 1:
        return dense(len(rows), width)
    return Pattern(np.repeat(rows, width), np.tile(np.arange(width), len(rows)))


def _solve_on(
    sample: ScaledSample, columns: Ints, effort: Effort, quota: SolveQuota
) -> tuple[ConicSolution, Allocation, Floats]:
    """Every outcome has the same mass. It lies on the first piece, but for what is moved to the others.

    Only these `columns` of the sample's exposures enter the program.
    """
    returns, pieces = sample.exposures.take(columns, axis=1), sample.pieces
    require_sample_size(returns.size, len(pieces.used))
    outcomes = len(returns)
    base, *others = pieces.used
    ones, identity = np.ones(outcomes), diagonal(outcomes)
    program = Program()
    portfolio = PortfolioRows(program, sample.region, pieces.shifts.shape[1], sample.size)
    mass = program.variables(1)
    program.cost(mass, -pieces.offsets[base])
    program.add_dense(portfolio.threshold_row, mass, pieces.shifts[base][:, None])
    program.add(portfolio.row, mass, _in_rows(columns, 1), -pieces.slopes[base] * returns.mean(axis=0))
    unmoved_row = program.rows(Cone("nonnegative", outcomes if others else 0))
    if others:
        program.add(unmoved_row, mass, dense(outcomes, 1), ones / outcomes)
    moved = {}
    for piece in others:
        column = program.variables(outcomes)
        moved[piece] = slice(column, program.width)
        program.cost(moved[piece], pieces.offsets[base] - pieces.offsets[piece])
        program.add_dense(
            portfolio.threshold_row, column, np.outer(pieces.shifts[piece] - pieces.shifts[base], ones)
        )
        tilted = (pieces.slopes[base] - pieces.slopes[piece]) * returns.T
        program.add(portfolio.row, column, _in_rows(columns, outcomes), tilted.ravel())
        program.add(unmoved_row, column, identity, -ones)
        program.add(program.rows(Cone("nonnegative", outcomes)), column, identity, ones)
    is_narrow_part = len(columns) < min(sample.exposures.shape[1], _MOST_FOR_QDLDL)
    answer = program.solve(effort, quota, direct_solve_method="qdldl" if is_narrow_part else "auto")
    shares = np.zeros((outcomes, len(pieces.slopes)))
    if answer.verdict == "solved" and sample.region.goal is None:
        for piece, moved_columns in moved.items():
            shares[:, piece] = np.maximum(
                answer.values[moved_columns] * (outcomes / answer.values[mass]), 0.0
            )
        shares[:, base] = np.maximum(1 - shares.sum(axis=1), 0.0)
        shares /= shares.sum(axis=1, keepdims=True)
    return answer, portfolio.read(answer), shares
