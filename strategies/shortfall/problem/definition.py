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
from strategies.shortfall.problem.goals import Benchmark, RiskLimit, residual_of
from strategies.shortfall.problem.moments import Moments
from strategies.shortfall.problem.supports import Ellipsoid, Support

_LEAST_SHOCK_BOUND = 0.001
"""In standard deviations of the shock."""
_BUDGET_TOLERANCE = 1e-3
"""Given weights may miss a sum of 1 by this much, as rounded ones do."""


@dataclass(frozen=True, eq=False, init=False)
class Residual:
    """What the factors leave unexplained. Portfolio x also earns |F'x| times a shock.

    The shock has mean 0, variance at most 1 and no correlation with the factors.

    Parameters
    ----------
    loadings : array-like of shape (assets, any) or (assets,)
        F, with F F' the covariance of the residuals, in the units of the returns. A vector holds the standard
        deviations of uncorrelated residuals.
    bound : float or None, default=None
        How far the shock may lie from 0, in standard deviations: 0.001 or more. Leave it out for an
        `Ellipsoid`, where the shock is one more coordinate. Every other support needs it.

    Attributes
    ----------
    loadings : ndarray of shape (assets, any) or (assets,)
        A copy of the loadings.
    bound : float or None
        As given.

    Raises
    ------
    ProblemError
        If `loadings` is not a vector or a matrix of finite numbers.
    InputError
        If `bound` is not a number in its range.
    """

    loadings: Floats
    bound: float | None

    def __init__(self, loadings: ArrayLike, bound: float | None = None) -> None:
        flat = (
            np.ndim(np.array(loadings, dtype=object) if isinstance(loadings, list | tuple) else loadings) == 1
        )
        shape = (None,) if flat else (None, None)
        if bound is not None:
            checks.number("residual.bound", bound, _LEAST_SHOCK_BOUND)
        object.__setattr__(self, "loadings", validation.array("residual.loadings", loadings, *shape))
        object.__setattr__(self, "bound", bound)

    def size(self, weights: Floats) -> float:
        """The standard deviation of a portfolio's residual.

        Parameters
        ----------
        weights : ndarray of shape (assets,)
            The portfolio x, as fractions of wealth.

        Returns
        -------
        float
            |F'x|, in the units of the returns.
        """
        return float(np.linalg.norm(_portfolio_loadings(self, weights)))


class Problem:
    """Minimise the risk of a portfolio under the worst distribution of the factors that fits the moments.

        minimise t   subject to   E_mu l(-x' r(xi) - t) <= lambda for every mu in M,   x in X        (1.4)
        M = {mu : mu is a distribution on S, and E_mu [xi]_d lies in B}                              (1.5)

    r is `returns`, S is `support`, B is `moments`, l and lambda are `loss`, X is `constraints`, and d is
    `degree`. Pass the problem to `solve`.

    Parameters
    ----------
    returns : array-like of shape (assets, terms)
        Each asset's return as a polynomial in the factors, with coefficients in the order
        1, x1, ..., xp, x1^2, x1 x2, ... Its degree follows from its length. The risk has the same units.
    support : Box, Ellipsoid or Semialgebraic
        Where the factors may lie.
    moments : Moments
        What is known of the factors' moments.
    loss : Shortfall, CVaR or str, default="expectile:0.9"
        The risk measure, or the text of one.
    residual : Residual or None, default=None
        The part of the returns that the factors leave unexplained. The paper has none.
    constraints : Constraints, default=long only
        Which portfolios are allowed.
    assets : sequence of str or None, default=None
        Names for messages and output. None gives "asset1", "asset2", ...
    factors : sequence of str or None, default=None
        The same for the factors. None gives "factor1", "factor2", ...
    benchmark : Benchmark or None, default=None
        With one, the risk is that of the portfolio's return less the benchmark's.
    risk_limit : RiskLimit or None, default=None
        With one, the portfolio may hold cash, and takes as much as the limit allows.

    Attributes
    ----------
    returns : ndarray of shape (assets, terms)
        A copy of the coefficients.
    support, moments, residual, constraints, benchmark, risk_limit
        As given.
    loss : Shortfall or CVaR
        The risk measure.
    assets, factors : tuple of str
        The names.
    return_degree : int
        The degree of `returns`.
    degree : int
        The higher of the degrees of the returns and of the moments: at least 1, or 2 with a residual.

    Raises
    ------
    ProblemError
        If the sizes of the parts disagree, a coefficient is not finite, a name appears twice, or
        `residual.bound` does not suit the support.
    InputError
        If `loss` is not a risk measure.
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
        benchmark: Benchmark | None = None,
        risk_limit: RiskLimit | None = None,
    ) -> None:
        self.returns = validation.array("returns", returns, None, None)
        self.support, self.moments, self.loss = support, moments, risk_measure(loss)
        self.residual, self.constraints = residual, constraints
        self.assets = _names("assets", assets, len(self.returns), "returns has")
        self.factors = _names("factors", factors, support.dimension, "the support has")
        self.return_degree = validation.degree("Each of returns", self.returns.shape[1], support.dimension)
        least_degree = 1 if residual is None else 2  # the shock's variance is a second moment
        self.degree = max(self.return_degree, moments.degree(support.dimension), least_degree)
        if residual is not None:
            if len(residual.loadings) != len(self.assets):
                raise ProblemError(
                    f"residual.loadings must have one entry for each of {len(self.assets)} assets."
                )
            if isinstance(support, Ellipsoid) != (residual.bound is None):
                raise ProblemError(
                    "residual.bound must be left out for an ellipsoid, and given for other supports."
                )
        self.benchmark, self.risk_limit = benchmark, risk_limit
        if benchmark is not None:
            _check_benchmark(benchmark, self.returns.shape[1], residual)
        if risk_limit is not None and risk_limit.expected_returns is not None:
            validation.array("expected_returns", risk_limit.expected_returns, len(self.assets))

    def holding(self, weights: ArrayLike) -> "Problem":
        """The problem whose only asset is a given portfolio. Its risk is that portfolio's worst-case risk.

        Parameters
        ----------
        weights : array-like of shape (assets,)
            Fractions of wealth, which must sum to 1 within 0.001 unless the problem has a risk limit.

        Returns
        -------
        Problem
            It has the same support, moments and loss, the portfolio's residual, and default constraints.
            Any benchmark is taken off that one asset, and there is no risk limit.

        Raises
        ------
        ProblemError
            If the weights have the wrong shape, are not finite or do not sum to 1.
        """
        held = validation.array("weights", weights, len(self.assets))
        if self.risk_limit is None and abs(held.sum() - 1) > _BUDGET_TOLERANCE:
            raise ProblemError(
                f"The weights sum to {held.sum():g}. They are fractions of wealth, and must sum to 1."
            )
        returns, residual = [held @ self.returns], None
        if self.benchmark is not None:
            returns = [returns[0] - self.benchmark.returns]
        if self.residual is not None:
            loadings = _portfolio_loadings(self.residual, held)
            if self.benchmark is not None:
                loadings = np.append(loadings, 0.0) - residual_of(self.benchmark, len(loadings))
            residual = Residual([np.linalg.norm(loadings)], self.residual.bound)
        return Problem(
            returns, self.support, self.moments, self.loss, residual=residual, factors=self.factors
        )


def _portfolio_loadings(residual: Residual, weights: Floats) -> Floats:
    """(shocks,) F'x."""
    return weights * residual.loadings if residual.loadings.ndim == 1 else weights @ residual.loadings


def _check_benchmark(benchmark: Benchmark, terms: int, residual: Residual | None) -> None:
    validation.array("benchmark.returns", benchmark.returns, terms)
    if residual is None and (benchmark.loadings is not None or benchmark.deviation):
        raise ProblemError("benchmark.loadings and benchmark.deviation need the problem to have a residual.")
    if residual is not None and benchmark.loadings is not None:
        validation.array("benchmark.loadings", benchmark.loadings, residual.loadings.shape[-1])


def _names(field: str, given: Sequence[str] | None, count: int, counted_in: str) -> tuple[str, ...]:
    names = (
        tuple(f"{field[:-1]}{position + 1}" for position in range(count)) if given is None else tuple(given)
    )
    if len(names) != count:
        raise ProblemError(f"{field} names {len(names)}, and {counted_in} {count}.")
    if len(set(names)) != count:
        raise ProblemError(f"{field} has a name twice.")
    return names
