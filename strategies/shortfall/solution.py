"""The answer to a problem, in the problem's own units."""

from dataclasses import dataclass, field
from typing import Literal

from backtest.arrays import Floats, Ints
from strategies.shortfall.certificate.evidence import Proof
from strategies.shortfall.problem.scaling import Scaled


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A distribution of the factors that lies in the ambiguity set. It is seldom the only worst one."""

    atoms: Floats
    """(atoms, factors)"""
    probabilities: Floats
    """(atoms,)"""
    portfolio_returns: Floats
    """(atoms,) residual included."""
    pieces: Ints
    """(atoms,) the loss piece that is active at each."""
    residuals: Floats | None = None
    """(atoms,) the residual's shock, in standard deviations."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A portfolio with its worst-case risk, and the evidence for both."""

    status: Literal["certified", "bound"]
    """`certified`: optimal. `bound`: `risk` is a valid upper bound, and `reason` says what is unproved."""
    risk: float
    weights: Floats
    """(assets,)"""
    objective: float
    """The risk plus any turnover penalty."""
    lower_bound: float
    """No portfolio has a lower objective. Minus infinity if no distribution in the set was found."""
    order: int
    worst_case: WorstCase | None
    """For a `bound`, the distribution behind `lower_bound`."""
    method: str
    """How the atoms were found: closed form, flat truncation, extension or exchange."""
    reason: str
    attempts: tuple[str, ...]
    """The solver's settings for each relaxation solved. More than one means a retry, or a higher order."""
    solver_seconds: float
    """Clarabel's own time, over all its programs."""
    _scaled: Scaled = field(repr=False)
    _proof: Proof = field(repr=False)
    _prices: tuple[Floats, ...] = field(repr=False)

    @property
    def sos(self) -> tuple[float, Floats, Floats]:
        """(t, x, w) of (3.12). w is a polynomial in the factors, then the shock if there is a residual.

        E w >= 0 throughout the ambiguity set, and w <= level - l(-x'r - t) on the support. For CVaR,
        w <= t - v - max(-x'r - v, 0) / (1 - confidence) for some number v.
        """
        scaled = self._scaled
        w = scaled.moment_set.pull_back(self._proof.moment_prices, scaled.exposures.shape[1])
        return self.risk, self.weights, scaled.polynomial_in_factors(w) * scaled.size * scaled.pieces.unit
