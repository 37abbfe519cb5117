"""The problem (1.4): the portfolio with the least worst-case risk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from backtest import checks
from backtest.arrays import Floats
from backtest.risk import RiskMeasure, risk_measure
from strategies.shortfall.errors import ProblemError
from strategies.shortfall.problem import validation
from strategies.shortfall.problem.constraints import LONG_ONLY, Constraints
from strategies.shortfall.problem.moments import Moments
from strategies.shortfall.problem.supports import Ellipsoid, Support


@dataclass(frozen=True, eq=False, init=False)
class Residual:
    """What the factors leave unexplained. Portfolio x also earns |F'x| times a shock.

    The shock has mean 0, variance at most 1 and no correlation with the factors. `loadings` is F
    (assets, any), with F F' the residual covariance, or (assets,) standard deviations. On an ellipsoid the
    shock is one more of its coordinates; on any other support it lies within `bound` of 0.
    """

    loadings: Floats
    bound: float | None

    def __init__(self, loadings: ArrayLike, bound: float | None = None) -> None:
        flat = np.ndim(np.array(loadings, dtype=object) if isinstance(loadings, list) else loadings) == 1
        shape = (None,) if flat else (None, None)
        if bound is not None:
            checks.number("residual.bound", bound, 0.001)
        object.__setattr__(self, "loadings", validation.array("residual.loadings", loadings, *shape))
        object.__setattr__(self, "bound", bound)

    def size(self, weights: Floats) -> float:
        """|F'x|: the standard deviation of the portfolio's residual."""
        return float(
            np.linalg.norm(weights * self.loadings if self.loadings.ndim == 1 else weights @ self.loadings)
        )


class Problem:
    """Minimise the risk of a portfolio under the worst distribution of the factors that fits the moments.

    Parameters
    ----------
    returns
        (assets, terms): each asset's return as a polynomial in the factors, with coefficients in the order
        1, x1, ..., xp, x1^2, x1 x2, ... Its degree follows from its length.
    loss
        A `Shortfall`, a `CVaR`, or the text of one, such as "expectile:0.9".
    assets, factors
        Names, for messages and output.
    """

    def __init__(
        self,
        returns: ArrayLike,
        support: Support,
        moments: Moments,
        loss: RiskMeasure | str = "expectile:0.9",
        *,
        residual: Residual | None = None,
        constraints: Constraints = LONG_ONLY,
        assets: Sequence[str] | None = None,
        factors: Sequence[str] | None = None,
    ) -> None:
        self.returns = validation.array("returns", returns, None, None)
        self.support, self.moments, self.loss = support, moments, risk_measure(loss)
        self.residual, self.constraints = residual, constraints
        self.assets = _names("assets", assets, len(self.returns), "returns has")
        self.factors = _names("factors", factors, support.dimension, "the support has")
        self.return_degree = validation.degree("Each of returns", self.returns.shape[1], support.dimension)
        self.degree = max(self.return_degree, moments.degree(support.dimension), 1 if residual is None else 2)
        if residual is not None:
            if len(residual.loadings) != len(self.assets):
                raise ProblemError(
                    f"residual.loadings must have one entry for each of {len(self.assets)} assets."
                )
            if isinstance(support, Ellipsoid) != (residual.bound is None):
                raise ProblemError(
                    "residual.bound must be left out for an ellipsoid, and given for other supports."
                )

    def holding(self, weights: ArrayLike) -> "Problem":
        """The problem whose only asset is the portfolio `weights` (assets,), which must sum to 1."""
        held = validation.array("weights", weights, len(self.assets))
        if abs(held.sum() - 1) > 1e-3:
            raise ProblemError(
                f"The weights sum to {held.sum():g}. They are fractions of wealth, and must sum to 1."
            )
        residual = self.residual and Residual([self.residual.size(held)], self.residual.bound)
        returns = [held @ self.returns]
        return Problem(
            returns, self.support, self.moments, self.loss, residual=residual, factors=self.factors
        )


def _names(field: str, given: Sequence[str] | None, count: int, counted_in: str) -> tuple[str, ...]:
    names = tuple(f"{field[:-1]}{each + 1}" for each in range(count)) if given is None else tuple(given)
    if len(names) != count:
        raise ProblemError(f"{field} names {len(names)}, and {counted_in} {count}.")
    if len(set(names)) != count:
        raise ProblemError(f"{field} has a name twice.")
    return names
