"""Algorithm 4.1: solve, look for a worst case that proves the answer, and raise the order until one does."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtest import checks
from backtest.arrays import Floats
from strategies.shortfall import size_limits
from strategies.shortfall.certificate import checker
from strategies.shortfall.certificate.checker import ObjectiveBound
from strategies.shortfall.certificate.evidence import Allocation, Proof, Witness
from strategies.shortfall.conic.program import MOST_RETRIES, ConicSolution, Effort, SolveQuota
from strategies.shortfall.errors import EmptyAmbiguityError, SolverError
from strategies.shortfall.polynomials import monomials
from strategies.shortfall.problem.conflicts import require_feasible
from strategies.shortfall.problem.definition import Problem
from strategies.shortfall.problem.enclosure import is_ellipsoid, require_nonempty
from strategies.shortfall.problem.scaling import ScaledProblem, scale
from strategies.shortfall.problem.supports import Ellipsoid
from strategies.shortfall.relaxation.moment_program import SolvedRelaxation, relax
from strategies.shortfall.relaxation.portfolio_rows import DUST_LEVELS, without_dust
from strategies.shortfall.relaxation.projection import project, proof_of
from strategies.shortfall.risk_limit import (
    Solver,
    can_be_scaled,
    solve_within,
)
from strategies.shortfall.solution import Solution, WorstCase
from strategies.shortfall.worst_case.completion import completed_moments
from strategies.shortfall.worst_case.rank_one import closed_form_witness

EXTRA_ORDERS = 3
"""The cap of the outer loop, unless `max_order` is given."""
TIME_LIMIT = 300.0

_EXACT_ENOUGH = checker.GAP / 2
"""A proof this near the solver's value leaves half of the gap for the worst case."""
_PROJECTION_EFFORT: Effort = "refined"
_SOLVER_SIZED_GAP = 100 * checker.GAP
_NOISE_LEVELS = (1e-7, 1e-12)
"""Shares of the mass below which the closed form drops an eigenvalue. The first gives fewer atoms."""
_MOST_ASSETS_UNREFINED = 12
"""Without refinement the solver stalls on the residual's cone from about 16 assets on."""
_FEWEST_VARIABLES_FOR_DUAL = 30
"""From here on the dual program is as fast, and the others' small errors add up to a retry."""


def solve(
    problem: Problem,
    *,
    max_order: int | None = None,
    time_limit: float = TIME_LIMIT,
    retries: int = MOST_RETRIES,
) -> Solution:
    """Find the portfolio with the least worst-case risk, or the best within a risk limit, by Algorithm 4.1.

    Parameters
    ----------
    problem : Problem
        The problem (1.4).
    max_order : int, optional
        The highest order of relaxation to try; by default three above the lowest. The size limit also holds.
    time_limit : float, default=300.0
        Seconds, after which the best bound so far is returned.
    retries : int, default=4
        How often a relaxation that comes back inexact is solved again with other settings, from 0 to 4.

    Returns
    -------
    Solution
        `certified`, or else a `bound` whose risk is a valid upper bound. Risks are in the returns' units.

    Raises
    ------
    ProblemError
        If the problem is malformed or has no solution. The subclass names the cause.
    backtest.LimitError
        If its lowest relaxation is over the size limit.
    SolverError
        If not even a bound was found.
    """
    checks.number("time_limit", time_limit, 0)
    checks.whole_number("retries", retries, 0, MOST_RETRIES)
    quota = SolveQuota(time_limit, retries)
    solver = Solver(
        scale=partial(scale, problem),
        least_risk=partial(_least_risk, max_order=max_order, quota=quota),
        most_gain=partial(_most_gain, quota=quota),
    )
    if problem.risk_limit is None:
        return solver.least_risk(scale(problem))
    scalable = can_be_scaled(problem.risk_limit, problem.loss, problem.constraints, problem.benchmark)
    solution = solve_within(solver, problem.risk_limit, problem.constraints, scalable=scalable)
    case = solution.worst_case
    if case is not None:
        case = replace(case, portfolio_returns=solution._multiple * case.portfolio_returns)
    return replace(
        solution, worst_case=case, attempts=tuple(quota.attempts), solver_seconds=quota.solver_seconds
    )


def worst_case_risk(
    problem: Problem,
    weights: ArrayLike | Mapping[str, float],
    *,
    max_order: int | None = None,
    time_limit: float = TIME_LIMIT,
    retries: int = MOST_RETRIES,
) -> Solution:
    """Find the worst-case risk of a given portfolio.

    Parameters
    ----------
    problem : Problem
        The returns and the ambiguity set. Its constraints are ignored.
    weights : array-like of shape (assets,), or mapping by asset name
        Fractions of wealth that sum to 1, unless the problem has a risk limit. An unnamed asset gets 0.
    max_order, time_limit, retries
        As for `solve`.

    Returns
    -------
    Solution
        With these weights, their risk and their worst case.

    Raises
    ------
    backtest.InputError
        If an asset is unknown or the weights do not sum to 1; and whatever `solve` raises.
    """
    held: Any = weights
    if hasattr(held, "keys"):
        for name in dict(held):
            checks.choice("asset", name, problem.assets)
        held = [held.get(name, 0.0) for name in problem.assets]
    solution = solve(problem.holding(held), max_order=max_order, time_limit=time_limit, retries=retries)
    return replace(solution, weights=np.array(held, dtype=float))


def _most_gain(scaled: ScaledProblem, least_order: int, quota: SolveQuota) -> Allocation | None:
    """The relaxation's best portfolio for the region's goal. It is judged later."""
    order = max(least_order, scaled.lowest_order)
    if scaled.projects:
        projections = (project(scaled, effort, quota) for effort in quota.efforts(_PROJECTION_EFFORT))
        return next((solved.allocation for solved in projections if solved.answer.verdict == "solved"), None)
    for effort in quota.efforts(_first_effort(scaled) if _has_closed_form(scaled) else "dual"):
        relaxed = relax(scaled, order, effort, quota)
        if relaxed.answer.verdict == "solved":
            return relaxed.proof.allocation
    return None


def _least_risk(scaled: ScaledProblem, max_order: int | None, quota: SolveQuota) -> Solution:
    """Algorithm 4.1."""
    lowest = scaled.lowest_order
    if max_order is not None:
        checks.whole_number("max_order", max_order, lowest)
    highest = lowest + EXTRA_ORDERS if max_order is None else max_order
    best = _BestEvidence(scaled, quota)
    try:
        if scaled.projects:
            best.by_projection()
            too_large = size_limits.why_too_large(scaled.variables, 1, (2,), len(scaled.pieces.used))
            if best.certified or too_large:
                return best.solution("The whole relaxation is over the size limit")
        if _has_closed_form(scaled):
            best.by_closed_form()
            return best.solution("The solver's answer stayed inexact")
        degrees = tuple(inequality.degree for inequality in scaled.support)
        for order in range(lowest, highest + 1):
            next_too_large = size_limits.why_too_large(
                scaled.variables, order + 1, degrees, len(scaled.pieces.used)
            )
            best.at_order(order, last_order=order == highest or next_too_large is not None)
            if best.certified or next_too_large:
                break
        by_what = " by the size limit" if next_too_large else ""
        return best.solution(f"Order {order} is the highest allowed{by_what}")
    except SolverError as error:
        if best.proof is None:
            raise
        return best.solution(str(error).rstrip("."))


def _has_closed_form(scaled: ScaledProblem) -> bool:
    """Degree 2 on one ellipsoid, where order 1 is exact by the S-lemma."""
    if scaled.lowest_order > 1 or len(scaled.support) > 1:
        return False
    return isinstance(scaled.problem.support, Ellipsoid) or is_ellipsoid(scaled.support[0], scaled.variables)


def _first_effort(scaled: ScaledProblem) -> Effort:
    """The quickest settings that seldom need a retry on a problem with a closed form."""
    if scaled.variables >= _FEWEST_VARIABLES_FOR_DUAL:
        return "dual"
    crowded = len(scaled.region.lower) > _MOST_ASSETS_UNREFINED
    has_flat_piece = not scaled.pieces.slopes.all()
    if scaled.problem.residual is not None and (crowded or has_flat_piece):
        return "refined"
    return "quick"


class _BestEvidence:
    """The best proof and the best witness so far, with the bounds that the checker gives them."""

    def __init__(self, scaled: ScaledProblem, quota: SolveQuota) -> None:
        self.scaled, self.quota = scaled, quota
        self.upper = ObjectiveBound(math.inf)
        self.lower = ObjectiveBound(-math.inf, "no distribution in the set was found")
        self.proof: Proof | None = None
        self.witness: Witness | None = None
        self.method, self.trouble = "none", ""

    @property
    def certified(self) -> bool:
        return checker.verdict(self.upper, self.lower)[0] == "certified"

    def by_projection(self) -> None:
        """Solve classic DRO's problem in one variable, and complete its worst case."""
        scaled = self.scaled
        for effort in self.quota.efforts(_PROJECTION_EFFORT):
            projection = project(scaled, effort, self.quota)
            self.trouble = f"Clarabel ended with {projection.answer.status}"
            if projection.answer.verdict != "solved":
                self._require_feasible()
                continue
            error = self._offer_proof(
                projection.answer, projection.allocation, partial(proof_of, scaled, projection)
            )
            if self.proof is None:
                continue
            moments = completed_moments(scaled, projection)
            if moments is not None:
                witness = closed_form_witness(
                    scaled, moments, projection.allocation.prices, _NOISE_LEVELS[-1]
                )
                self._offer_witness("completion", witness)
            # Another effort can mend only the solver's own error.
            if self.certified or (error <= _EXACT_ENOUGH and not self._nearly_certified):
                return

    @property
    def _nearly_certified(self) -> bool:
        return abs(self.upper.value - self.lower.value) < _SOLVER_SIZED_GAP

    def by_closed_form(self) -> None:
        """Solve at order 1 and decompose its moments, with no second program."""
        for relaxed, _ in self._relaxations(1, _first_effort(self.scaled)):
            for noise in _NOISE_LEVELS:
                self._offer_witness(
                    "closed form",
                    closed_form_witness(self.scaled, relaxed.moments, relaxed.proof.allocation.prices, noise),
                )
                if self.certified:
                    return

    def at_order(self, order: int, *, last_order: bool) -> None:
        """Steps 1 to 4 at one order."""
        # Imported here because it loads scipy.optimize, which the closed form never needs.
        from strategies.shortfall.worst_case.search import WorstCaseSearch

        chosen, least_error = None, math.inf
        for relaxed, error in self._relaxations(order, "dual"):
            if error < least_error:
                chosen, least_error = relaxed, error
            if error <= _EXACT_ENOUGH:
                break
        if chosen is None or self.certified:
            return
        search = WorstCaseSearch(self.scaled, chosen, self.upper.value, self.quota)
        # Numerical trouble in the search costs only the certificate: the bound stands, and says so.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for method, witness in search.candidates(last_order=last_order):
                self._offer_witness(method, witness)
                if self.certified:
                    return

    def _relaxations(self, order: int, first: Effort) -> Iterator[tuple[SolvedRelaxation, float]]:
        """The relaxation under each effort that gives a valid proof, and how inexact that is."""
        scaled = self.scaled
        for retry, effort in enumerate(self.quota.efforts(first)):
            relaxed = relax(scaled, order, effort, self.quota)
            verdict, self.trouble = relaxed.answer.verdict, f"Clarabel ended with {relaxed.answer.status}"
            # Infeasibility is believed from a careful solve, or from the last one allowed.
            careful = effort not in ("quick", "refined") or retry == self.quota.retries
            if verdict == "infeasible" and careful and self.witness is None:
                require_nonempty(scaled.support, scaled.variables, order)
                raise EmptyAmbiguityError(
                    "The ambiguity set is empty: no distribution on the support has such moments. Widen the "
                    "support (--radius cover always holds the window) or the moment bounds."
                )
            if verdict != "solved":
                self._require_feasible()
            if verdict in ("solved", "stalled"):
                error = self._offer_proof(
                    relaxed.answer, relaxed.proof.allocation, relaxed.proof.for_allocation
                )
                if error < math.inf:
                    yield relaxed, error

    def _require_feasible(self) -> None:
        region = self.scaled.region
        if self.proof is None and region.blocks:
            require_feasible(self.scaled.problem.constraints, len(region.lower), region.max_leverage)

    def _offer_proof(
        self, answer: ConicSolution, allocation: Allocation, proof_for: Callable[[Allocation], Proof]
    ) -> float:
        """Keep the tidiest weights that the proof covers. Returns its bound's gap to the solver's value."""
        least_error, solvers_value = math.inf, -answer.cost
        if not math.isfinite(answer.values.sum() + answer.multipliers.sum()):
            return least_error
        for dust in DUST_LEVELS:
            proof = proof_for(without_dust(allocation, self.scaled.region, dust))
            upper = checker.upper_bound(self.scaled, proof)
            if upper.value < self.upper.value:
                self.upper, self.proof = upper, proof
                if self.witness is not None:  # its misses are now charged through this proof's multipliers
                    self.lower = checker.lower_bound(self.scaled, self.witness, proof)
            least_error = min(least_error, abs(upper.value - solvers_value))
            if least_error <= _EXACT_ENOUGH:
                break
        if upper.fault:
            self.trouble += f", and {upper.fault}"
        return least_error

    def _offer_witness(self, method: str, witness: Witness) -> None:
        assert self.proof is not None
        lower = checker.lower_bound(self.scaled, witness, self.proof)
        if self.lower.value < lower.value:
            self.lower, self.witness, self.method = lower, witness, method

    def solution(self, why_stopped: str) -> Solution:
        """Map the best bounds back to the problem's own units."""
        scaled, proof, witness = self.scaled, self.proof, self.witness
        if proof is None:
            raise SolverError(f"The solver failed: {self.trouble}.")
        variables, cash = proof.allocation.variables, scaled.pieces.cash
        status, reason = checker.verdict(self.upper, self.lower)
        objective = cash + scaled.size * self.upper.value
        return Solution(
            status=status,
            risk=objective - float(scaled.region.cost @ variables),
            weights=variables[: len(scaled.region.lower)],
            objective=objective,
            lower_bound=cash + scaled.size * min(self.lower.value, self.upper.value),
            order=proof.order,
            worst_case=None if witness is None else _in_own_units(scaled, witness, variables),
            method=self.method,
            reason=f"{why_stopped}, and {reason}." if reason else "",
            attempts=tuple(self.quota.attempts),
            solver_seconds=self.quota.solver_seconds,
            _scaled=scaled,
            _proof=proof,
            _prices=() if witness is None else witness.prices,
            _variables=variables,
        )


def _in_own_units(scaled: ScaledProblem, witness: Witness, variables: Floats) -> WorstCase:
    factors = scaled.problem.support.dimension
    returns = variables[: len(scaled.exposures)] @ scaled.exposures * scaled.size
    points = scaled.origin + scaled.spread * witness.points
    return WorstCase(
        atoms=points[:, :factors],
        probabilities=witness.probabilities,
        portfolio_returns=monomials(witness.points, scaled.return_degree) @ returns,
        pieces=witness.pieces,
        residuals=points[:, factors] if scaled.variables > factors else None,
    )
