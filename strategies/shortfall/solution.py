"""The answer to a problem, in the problem's own units."""

from dataclasses import dataclass, field
from typing import Literal

from backtest.arrays import Floats, Ints
from strategies.shortfall.certificate.evidence import GoalEvidence, Proof
from strategies.shortfall.problem.scaling import ScaledProblem


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A distribution of the factors that lies in the ambiguity set. It is seldom the only worst one.

    It is mu* = sum_i theta_i delta(u_i) of Step 4 of Algorithm 4.1.

    Attributes
    ----------
    atoms : ndarray of shape (atoms, factors)
        The points u_i, in the factors' units.
    probabilities : ndarray of shape (atoms,)
        The theta_i, which are positive and sum to 1.
    portfolio_returns : ndarray of shape (atoms,)
        The portfolio's return at each atom, residual included, in the units of the returns.
    pieces : ndarray of int of shape (atoms,)
        The loss piece that is active at each atom, counted from 0.
    residuals : ndarray of shape (atoms,) or None
        The residual's shock at each atom, in standard deviations. None if the problem has no residual.
    """

    atoms: Floats
    probabilities: Floats
    portfolio_returns: Floats
    pieces: Ints
    residuals: Floats | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A portfolio with its worst-case risk, and the evidence for both.

    `solve` and `worst_case_risk` return one, and `check` judges it again.

    Attributes
    ----------
    status : {"certified", "bound"}
        "certified": the portfolio is optimal. "bound": `risk` is a valid upper bound on its worst-case risk,
        and `reason` says what is unproved.
    risk : float
        The worst-case risk, t of (1.4), in the units of the returns. Higher is worse.
    weights : ndarray of shape (assets,)
        The portfolio, x of (1.4), as fractions of wealth in the order of `Problem.assets`.
    objective : float
        The risk plus any turnover penalty. With expected returns, minus the expected return in place of the
        risk.
    lower_bound : float
        No portfolio has a lower objective; under a risk limit with no expected returns, none that is as
        fully invested. Minus infinity if no distribution in the set was found.
    order : int
        The order k of the relaxation that proves `risk`.
    worst_case : WorstCase or None
        The distribution behind `lower_bound`. None if none was found.
    method : str
        How the atoms were found: "closed form", "completion", "flat truncation", "extension" or "exchange".
        It is "none" if there is no worst case.
    reason : str
        Why the status is "bound". Empty for a certified answer.
    attempts : tuple of str
        The solver's settings for each relaxation solved. More than one means a retry, or a higher order.
    solver_seconds : float
        Clarabel's own time, over all its programs.
    """

    status: Literal["certified", "bound"]
    risk: float
    weights: Floats
    objective: float
    lower_bound: float
    order: int
    worst_case: WorstCase | None
    method: str
    reason: str
    attempts: tuple[str, ...]
    solver_seconds: float
    _scaled: ScaledProblem = field(repr=False)
    _proof: Proof = field(repr=False)
    _prices: tuple[Floats, ...] = field(repr=False)
    _variables: Floats = field(repr=False)
    _multiple: float = field(default=1.0, repr=False)
    """Of the fully invested portfolio that the proof is for."""
    _goal: GoalEvidence | None = field(default=None, repr=False)

    @property
    def sos(self) -> tuple[float, Floats, Floats]:
        """The solution (t, x, w) of the sum-of-squares side (3.12).

        E w >= 0 throughout the ambiguity set, and w <= level - l(-x'r - t) on the support. For CVaR,
        w <= t - v - max(-x'r - v, 0) / (1 - confidence) for some number v.

        Returns
        -------
        t : float
            The same as `risk`.
        x : ndarray of shape (assets,)
            The same as `weights`.
        w : ndarray of shape (terms,)
            The coefficients of a polynomial of degree `Problem.degree`, in the order of `monomials`. Its
            variables are the factors in their own units, then the shock if there is a residual.
        """
        scaled = self._scaled
        w = scaled.moment_set.pull_back(self._proof.moment_prices, scaled.terms)
        return (
            self.risk,
            self.weights,
            scaled.polynomial_in_factors(w) * scaled.size * scaled.pieces.unit * self._multiple,
        )
