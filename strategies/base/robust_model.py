"""What the two DRO strategies share: an ambiguity set estimated from the window, and a certified solve."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from backtest import checks
from backtest.arrays import Floats
from backtest.strategy import Decision, Scalar, Scenarios
from backtest.window import Window
from strategies.base.risk_model import RiskModel
from strategies.estimation import estimate_support, moment_bounds, random_halves
from strategies.shortfall import (
    Box,
    Ellipsoid,
    Moments,
    Problem,
    Solution,
    size_limits,
    solve,
    worst_case_risk,
)
from strategies.shortfall.algorithm import EXTRA_ORDERS
from strategies.shortfall.polynomials import term_count

_QUICK_SIDE = 28
"""A moment matrix of this side takes about a second, and one of twice the side half a minute."""


@dataclass(frozen=True, kw_only=True)
class RobustModel(RiskModel):
    """A strategy that minimises the worst risk over a set of distributions.

    Parameters
    ----------
    support, radius
        The shape of the support, and its radius in standard deviations. "cover" just holds the window, so
        the set is never empty.
    splits, resample
        How many random halves give the moment bounds. "stable" halves carry over from one window to the
        next; "fresh" ones are drawn anew.
    seed
        A seed of its own, in place of the run's.
    max_order
        The highest order of relaxation to try. By default the order rises only while a solve stays quick.
    """

    support: Literal["ellipsoid", "box"] = "ellipsoid"
    radius: float | Literal["cover"] = "cover"
    splits: int = 3
    resample: Literal["stable", "fresh"] = "stable"
    seed: int | None = None
    max_order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("support", self.support, ("ellipsoid", "box"))
        checks.choice("resample", self.resample, ("stable", "fresh"))
        checks.whole_number("splits", self.splits, 1, 1000)
        if self.radius != "cover":
            checks.number("radius, unless it is 'cover',", self.radius, 0.001, 1000)
        if self.seed is not None:
            checks.whole_number("seed", self.seed, 0, 2**62)
        if self.max_order is not None:
            checks.whole_number("max_order", self.max_order, 1)

    @property
    def uses_seed(self) -> bool:
        """Whether the run's seed reaches it."""
        return self.seed is None

    @abstractmethod
    def problem(self, window: Window) -> Problem:
        """The problem that this window poses. `strategies.shortfall.solve` answers it."""

    def assess(self, window: Window, weights: ArrayLike | Mapping[str, float]) -> Decision:
        """The worst-case risk of a portfolio already held: (assets,) in column order, or by name."""
        problem = self.problem(window)
        return self._decision(problem, worst_case_risk(problem, weights, **self._caps(problem)))

    def _optimise(self, window: Window) -> Decision:
        problem = self.problem(window)
        return self._decision(problem, solve(problem, **self._caps(problem)))

    def _caps(self, problem: Problem) -> dict[str, Any]:
        variables, lowest = len(problem.factors) + (problem.residual is not None), (problem.degree + 1) // 2
        higher = range(lowest + 1, lowest + EXTRA_ORDERS + 1)
        quick = lowest + sum(term_count(variables, order) <= _QUICK_SIDE for order in higher)
        return {"max_order": self.max_order or quick, "time_limit": self.time_limit, "retries": self.retries}

    def _decision(self, problem: Problem, solution: Solution) -> Decision:
        scenarios, reached = None, 2
        if (case := solution.worst_case) is not None:
            scenarios = Scenarios(
                problem.factors, case.atoms, case.probabilities, case.portfolio_returns, case.residuals
            )
            charged = zip(case.pieces.tolist(), case.probabilities.tolist(), strict=True)
            reached = len({piece for piece, probability in charged if probability > 1e-6})
        diagnostics: dict[str, Scalar] = {
            "objective": solution.objective,
            "lower_bound": solution.lower_bound,
            "order": solution.order,
            "method": solution.method,
            "attempts": ", ".join(solution.attempts),
        }
        told = self._kink_warning(reached)
        return Decision(
            solution.weights, solution.status, solution.risk, solution.reason, diagnostics, scenarios, told
        )

    def _support(
        self, values: Floats, names: Sequence[str], kind: str, *, with_shock: bool
    ) -> tuple[Box | Ellipsoid, float]:
        return estimate_support(
            values, self.support, self.radius, names=names, kind=kind, with_shock=with_shock
        )

    def _moments(self, window: Window, design: Floats) -> Moments:
        seed = window.seed if self.seed is None else self.seed
        return moment_bounds(
            design, random_halves(window.days, self.splits, int(seed), fresh=self.resample == "fresh")
        )

    def _require_size(self, variables: int, order: int, way_out: str) -> None:
        if self.max_order is not None:
            checks.whole_number("max_order", self.max_order, order)
        size_limits.require(variables, order, [2] * (variables if self.support == "box" else 1), 1, way_out)
