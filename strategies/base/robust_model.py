"""What the two DRO strategies share: an ambiguity set estimated from the window, and a certified solve."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from backtest import checks, slips
from backtest.arrays import Floats
from backtest.strategy import Decision, Scalar, Scenarios
from backtest.window import Window
from strategies.base.estimated_model import EstimatedModel
from strategies.estimation import estimate_support, moment_bounds, random_halves
from strategies.estimation.moments import quadratic_bounds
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
from strategies.shortfall.polynomials import monomials, term_count

_QUICK_SIDE = 28
"""A moment matrix of this side takes about a second, and one of twice the side half a minute."""
_MOST_TABULATED = 10
"""For up to so many variables, a table of their monomials is the quicker way to the moments."""
_NEGLIGIBLE_PROBABILITY = 1e-6
"""A scenario no likelier than this is the solver's noise, and does not count as reaching a loss piece."""


@dataclass(frozen=True, kw_only=True)
class RobustModel(EstimatedModel):
    """A strategy that minimises the worst risk over a set of distributions.

    Parameters
    ----------
    support : {"ellipsoid", "box"}, default="ellipsoid"
        The shape of the support. Up to degree 2 an ellipsoid is certified in closed form; a box needs the
        general algorithm.
    radius : float or "cover", default="cover"
        The support's radius in standard deviations, from 0.001 to 1000. "cover" just holds the window, so the
        ambiguity set is never empty.
    splits : int, default=3
        How many random halves of the window give the moment bounds of (5.1), from 1 to 1000. More give wider
        bounds.
    resample : {"stable", "fresh"}, default="stable"
        "stable" halves carry over from one window to the next; "fresh" ones are drawn anew.
    seed : int, default=None
        A seed of its own for the halves. None takes the run's, which is 0 in a skfolio estimator.
    max_order : int, default=None
        The highest order of relaxation to try. With None the order rises only while the moment matrix has
        side 28 or less, so that a solve stays quick.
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
        """Whether the run's seed reaches it, which it does unless it has a `seed` of its own."""
        return self.seed is None

    @property
    def unit_warnings(self) -> list[str]:
        """A warning for each parameter that was probably given in another unit, such as percent."""
        return [*super().unit_warnings, *slips.in_radius(self.radius)]

    @abstractmethod
    def problem(self, window: Window) -> Problem:
        """The problem that this window poses. `strategies.shortfall.solve` answers it."""

    def assess(self, window: Window, weights: ArrayLike | Mapping[str, float]) -> Decision:
        """The worst-case risk of a portfolio already held. The constraints are ignored.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.
        weights : array-like of shape (assets,) or mapping of str to float
            Fractions of wealth, in the order of `window.assets` or by name. An asset that is not named has
            none.

        Returns
        -------
        Decision
            Its `risk` is a decimal loss per period, and its `scenarios` are the worst case, if one was
            certified.

        Raises
        ------
        InputError
            If the weights do not fit the window's assets, the window is degenerate, or its ambiguity set is
            empty.
        SolverError
            If the solver gives up.
        """
        problem = self.problem(window)
        return self._decision(problem, worst_case_risk(problem, weights, **self._solver_limits(problem)))

    def _optimise(self, window: Window) -> Decision:
        problem = self.problem(window)
        return self._decision(problem, solve(problem, **self._solver_limits(problem)))

    def _solver_limits(self, problem: Problem) -> dict[str, Any]:
        """The keywords of `solve`. Without `max_order`, the order may rise while a solve stays quick."""
        variables = len(problem.factors)
        if problem.residual is not None:
            variables += 1
        quick_order = lowest_order(problem.degree)
        for _ in range(EXTRA_ORDERS):
            if term_count(variables, quick_order + 1) > _QUICK_SIDE:
                break
            quick_order += 1
        max_order = self.max_order or quick_order
        return {"max_order": max_order, "time_limit": self.time_limit, "retries": self.retries}

    def _decision(self, problem: Problem, solution: Solution) -> Decision:
        worst_case = solution.worst_case
        scenarios = None
        warnings: tuple[str, ...] = ()
        if worst_case is not None:
            scenarios = Scenarios(
                names=problem.factors,
                values=worst_case.atoms,
                probabilities=worst_case.probabilities,
                portfolio_returns=worst_case.portfolio_returns,
                residuals=worst_case.residuals,
            )
            atoms = zip(worst_case.pieces.tolist(), worst_case.probabilities.tolist(), strict=True)
            pieces_reached = {piece for piece, probability in atoms if probability > _NEGLIGIBLE_PROBABILITY}
            warnings = self._kink_warning(len(pieces_reached))
        diagnostics: dict[str, Scalar] = {
            "objective": solution.objective,
            "lower_bound": solution.lower_bound,
            "order": solution.order,
            "method": solution.method,
            "attempts": ", ".join(solution.attempts),
        }
        return Decision(
            solution.weights,
            solution.status,
            risk=solution.risk,
            reason=solution.reason,
            diagnostics=diagnostics,
            scenarios=scenarios,
            warnings=warnings,
        )

    def _support(
        self, values: Floats, names: Sequence[str], kind: str, *, with_shock: bool
    ) -> tuple[Box | Ellipsoid, float]:
        return estimate_support(
            values, self.support, self.radius, names=names, kind=kind, with_shock=with_shock
        )

    def _moments(self, window: Window, values: Floats, degree: int) -> Moments:
        seed = window.seed if self.seed is None else self.seed
        halves = random_halves(window.days, self.splits, int(seed), fresh=self.resample == "fresh")
        if degree == 2 and values.shape[1] > _MOST_TABULATED:
            return quadratic_bounds(values, halves)
        return moment_bounds(monomials(values, degree), halves)

    def _require_size(self, variables: int, order: int, way_out: str) -> None:
        if self.max_order is not None:
            checks.whole_number("max_order", self.max_order, order)
        # A box is a quadratic inequality for each variable, and an ellipsoid is a single one.
        support_degrees = [2] * variables if self.support == "box" else [2]
        size_limits.require(variables, order, support_degrees, pieces=1, way_out=way_out)


def lowest_order(degree: int) -> int:
    """The first order of relaxation that holds the moments of this degree: half of it, rounded up."""
    return (degree + 1) // 2
