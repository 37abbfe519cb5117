"""Algorithm 4.1: solve, look for a worst case that proves the answer, and raise the order until one does."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtest import checks
from strategies.shortfall import size_limits
from strategies.shortfall.certificate import checker
from strategies.shortfall.certificate.checker import ObjectiveBound
from strategies.shortfall.certificate.evidence import Proof, Witness
from strategies.shortfall.conic.program import MOST_RETRIES, Effort, Quota
from strategies.shortfall.errors import EmptyAmbiguityError, SolverError
from strategies.shortfall.polynomials import monomials
from strategies.shortfall.problem.conflicts import require_feasible
from strategies.shortfall.problem.definition import Problem
from strategies.shortfall.problem.enclosure import is_ellipsoid, require_nonempty
from strategies.shortfall.problem.scaling import Scaled, scale
from strategies.shortfall.problem.supports import Ellipsoid
from strategies.shortfall.relaxation.moment_program import Relaxed, relax
from strategies.shortfall.relaxation.portfolio_rows import DUST_LEVELS, without_dust
from strategies.shortfall.solution import Solution, WorstCase
from strategies.shortfall.worst_case.rank_one import closed_form_witness

EXTRA_ORDERS = 3
"""The cap of the outer loop, unless `max_order` is given."""
TIME_LIMIT = 300.0


def solve(
    problem: Problem,
    *,
    max_order: int | None = None,
    time_limit: float = TIME_LIMIT,
    retries: int = MOST_RETRIES,
) -> Solution:
    """The portfolio with the least worst-case risk, `certified` or else with a valid `bound`.

    The order rises up to `max_order` (default: three above the lowest) or the size limit. Once `time_limit`
    seconds have passed, the best bound so far is returned. A relaxation that comes back inexact is solved
    again with other settings, up to `retries` times. Raises a `ProblemError` if the problem has no
    solution, `LimitError` if it is too large, and `SolverError` if not even a bound was found.
    """
    checks.number("time_limit", time_limit, 0)
    checks.whole_number("retries", retries, 0, MOST_RETRIES)
    quota = Quota(time_limit, retries)
    scaled = scale(problem)
    order = scaled.lowest_order
    if max_order is not None:
        checks.whole_number("max_order", max_order, order)
    last = order + EXTRA_ORDERS if max_order is None else max_order
    best = _Best(scaled, quota)
    try:
        if _has_closed_form(scaled):
            best.by_closed_form()
            return best.solution("The solver's answer stayed inexact")
        degrees = tuple(each.degree for each in scaled.support)
        for trying in range(order, last + 1):
            cap = size_limits.excess(scaled.variables, trying + 1, degrees, len(scaled.pieces.used))
            if best.at_order(trying, last_order=trying == last or cap is not None) or cap:
                break
        return best.solution(f"Order {trying} is the highest allowed" + (" by the size limit" if cap else ""))
    except SolverError as error:
        if best.proof is None:
            raise
        return best.solution(str(error).rstrip("."))


def worst_case_risk(
    problem: Problem,
    weights: ArrayLike | Mapping[str, float],
    *,
    max_order: int | None = None,
    time_limit: float = TIME_LIMIT,
    retries: int = MOST_RETRIES,
) -> Solution:
    """The worst-case risk of `weights`, (assets,) or by name. The problem's constraints are ignored."""
    held: Any = weights
    if hasattr(held, "keys"):
        for name in dict(held):
            checks.choice("asset", name, problem.assets)
        held = [held.get(name, 0.0) for name in problem.assets]
    solution = solve(problem.holding(held), max_order=max_order, time_limit=time_limit, retries=retries)
    return replace(solution, weights=np.array(held, dtype=float))


def check(problem: Problem, solution: Solution) -> tuple[bool, str]:
    """Whether the solution's weights, risk and worst case prove each other for `problem`, and if not, why.

    For the answer of `worst_case_risk`, pass `problem.holding(weights)`.
    """
    scaled, case, proof = scale(problem), solution.worst_case, solution._proof
    if case is None:
        return False, "there is no worst case"
    weights = solution.weights if len(problem.assets) > 1 else np.ones(1)
    variables = proof.allocation.variables.copy()
    points = case.atoms if case.residuals is None else np.column_stack([case.atoms, case.residuals])
    shapes = (len(scaled.region.cost), len(problem.assets), scaled.variables, len(scaled.moment_set.constant))
    if shapes != (len(variables), len(weights), points.shape[1], len(proof.moment_prices)):
        return False, "the solution belongs to a problem of another shape"
    variables[: len(weights)] = weights
    upper = checker.upper_bound(
        scaled, proof._replace(allocation=proof.allocation._replace(variables=variables))
    )
    witness = Witness(
        (points - scaled.origin) / scaled.spread, case.probabilities, case.pieces, solution._prices
    )
    status, reason = checker.verdict(upper, checker.lower_bound(scaled, witness, variables))
    claimed = (solution.risk - scaled.pieces.cash + scaled.region.cost @ variables) / scaled.size
    if status == "certified" and checker.verdict(upper, ObjectiveBound(float(claimed)))[0] != "certified":
        return False, "the stated risk is not the one that the proof gives"
    return status == "certified", reason


def _has_closed_form(scaled: Scaled) -> bool:
    """Degree 2 on one ellipsoid, where order 1 is exact by the S-lemma."""
    if scaled.lowest_order > 1 or len(scaled.support) > 1:
        return False
    return isinstance(scaled.problem.support, Ellipsoid) or is_ellipsoid(scaled.support[0], scaled.variables)


class _Best:
    """The best proof and the best witness so far."""

    def __init__(self, scaled: Scaled, quota: Quota) -> None:
        self.scaled, self.quota = scaled, quota
        self.upper, self.lower = (
            ObjectiveBound(math.inf),
            ObjectiveBound(-math.inf, "no distribution in the set was found"),
        )
        self.proof: Proof | None = None
        self.witness: Witness | None = None
        self.method, self.trouble = "none", ""

    @property
    def certified(self) -> bool:
        return checker.verdict(self.upper, self.lower)[0] == "certified"

    def by_closed_form(self) -> None:
        """Solve at order 1 and decompose its moments, with no second program."""
        scaled = self.scaled
        # Without refinement the solver stalls on the residual's cone: from about 16 assets on, and when a
        # piece of the loss is flat.
        crowded = len(scaled.region.lower) > 12 or not scaled.pieces.slopes.all()
        first: Effort = "refined" if crowded and scaled.problem.residual is not None else "quick"
        if scaled.variables >= 30:  # as fast at this size, and the others' small errors add up to a retry
            first = "dual"
        for relaxed, _ in self._relaxations(1, first):
            for noise in (1e-7, 1e-12):
                if self._offer_witness("closed form", closed_form_witness(scaled, relaxed, noise)):
                    return

    def at_order(self, order: int, *, last_order: bool) -> bool:
        """Steps 1 to 4 at one order. Returns whether the answer is now certified."""
        # Imported here because it loads scipy.optimize, which the closed form never needs.
        from strategies.shortfall.worst_case.search import Search

        chosen, least = None, math.inf
        for relaxed, error in self._relaxations(order, "dual"):
            if error < least:
                chosen, least = relaxed, error
            if error <= checker.GAP / 2:
                break
        if chosen is None or self.certified:
            return self.certified
        search = Search(self.scaled, chosen, self.upper.value, self.quota)
        # Numerical trouble in the search costs only the certificate: the bound stands, and says so.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            return any(self._offer_witness(*each) for each in search.candidates(last_order=last_order))
        return False

    def _relaxations(self, order: int, first: Effort) -> Iterator[tuple[Relaxed, float]]:
        """The relaxation under each effort that gives a valid proof, and how inexact that is."""
        scaled = self.scaled
        for effort in self.quota.efforts(first):
            relaxed = relax(scaled, order, effort, self.quota)
            verdict, self.trouble = relaxed.answer.verdict, f"Clarabel ended with {relaxed.answer.status}"
            # Infeasibility is believed from a careful solve, or from the last one allowed.
            careful = effort not in ("quick", "refined") or len(self.quota.attempts) > self.quota.retries
            if verdict == "infeasible" and careful and self.witness is None:
                require_nonempty(scaled.support, scaled.variables, order)
                raise EmptyAmbiguityError(
                    "The ambiguity set is empty: no distribution on the support has such moments. Widen the "
                    "support (--radius cover always holds the window) or the moment bounds."
                )
            if verdict != "solved" and self.proof is None and scaled.region.blocks:
                require_feasible(scaled.problem.constraints, len(scaled.region.lower))
            if verdict in ("solved", "stalled") and (error := self._offer_proof(relaxed)) < math.inf:
                yield relaxed, error

    def _offer_proof(self, relaxed: Relaxed) -> float:
        """Keep the tidiest weights that the proof covers. Returns its bound's gap to the solver's value."""
        allocation, region, least = relaxed.proof.allocation, self.scaled.region, math.inf
        if not math.isfinite(relaxed.answer.values.sum() + relaxed.answer.multipliers.sum()):
            return least
        for dust in DUST_LEVELS:
            proof = relaxed.proof._replace(allocation=without_dust(allocation, region, dust))
            upper = checker.upper_bound(self.scaled, proof)
            if upper.value < self.upper.value:
                self.upper, self.proof = upper, proof
            if (least := min(least, abs(upper.value + relaxed.answer.cost))) <= checker.GAP / 2:
                break
        if upper.fault:
            self.trouble += f", and {upper.fault}"
        return least

    def _offer_witness(self, method: str, witness: Witness) -> bool:
        assert self.proof is not None
        lower = checker.lower_bound(self.scaled, witness, self.proof.allocation.variables)
        # A value above the upper bound can only come from using up the tolerance on the moments.
        if self.lower.value < lower.value <= self.upper.value + checker.GAP:
            self.lower, self.witness, self.method = lower, witness, method
        return self.certified

    def solution(self, stopped: str) -> Solution:
        """Map the best bounds back to the problem's own units."""
        scaled, proof, witness = self.scaled, self.proof, self.witness
        if proof is None:
            raise SolverError(f"The solver failed: {self.trouble}.")
        variables, cash = proof.allocation.variables, scaled.pieces.cash
        status, reason = checker.verdict(self.upper, self.lower)
        objective = cash + scaled.size * self.upper.value
        case = None
        if witness is not None:
            factors = scaled.problem.support.dimension
            returns = variables[: len(scaled.exposures)] @ scaled.exposures * scaled.size
            points = scaled.origin + scaled.spread * witness.points
            case = WorstCase(
                points[:, :factors],
                witness.probabilities,
                monomials(witness.points, scaled.degree) @ returns,
                witness.pieces,
                points[:, factors] if scaled.variables > factors else None,
            )
        return Solution(
            status=status,
            risk=objective - float(scaled.region.cost @ variables),
            weights=variables[: len(scaled.region.lower)],
            objective=objective,
            lower_bound=cash + scaled.size * min(self.lower.value, self.upper.value),
            order=proof.order,
            worst_case=case,
            method=self.method,
            reason=reason and f"{stopped}, and {reason}.",
            attempts=tuple(self.quota.attempts),
            solver_seconds=self.quota.solver_seconds,
            _scaled=scaled,
            _proof=proof,
            _prices=() if witness is None else witness.prices,
        )
