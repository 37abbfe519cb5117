"""What a problem may ask for beyond the least risk: a limit on it, and risk relative to a benchmark."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from backtest import checks
from backtest.arrays import Floats
from strategies.shortfall.errors import ProblemError
from strategies.shortfall.problem import validation

MOST_LEVERAGE = 100
"""A leverage, weight, short total, turnover or penalty over so many times wealth is taken for a mistake."""


@dataclass(frozen=True, eq=False, init=False)
class RiskLimit:
    """The most risk that a portfolio may have. Its weights may then sum to less than 1, or more.

    The rest is cash, which counts as earning 0. Without `expected_returns`, the least risky fully invested
    portfolio is scaled until it meets the limit or `max_leverage`. Where scaling does not apply, the answer
    is the most invested portfolio within the limit. That is so if scaling would break a constraint, and with
    a benchmark, turnover terms, constraints in Python, or a loss that does not scale.

    Parameters
    ----------
    risk : float
        The limit, in the units of the returns.
    max_leverage : float, default=1.0
        The most that the weights may sum to: above 0, and at most 100.
    expected_returns : array-like of shape (assets,) or None, default=None
        Per period, above that of cash. With these the answer has the highest expected return, less any
        turnover penalty, and among equals the least risk.

    Attributes
    ----------
    risk, max_leverage, expected_returns
        As given.

    Raises
    ------
    InputError
        If a number is not finite or is out of its range.
    """

    risk: float
    max_leverage: float
    expected_returns: Floats | None

    def __init__(
        self, risk: float, max_leverage: float = 1.0, expected_returns: ArrayLike | None = None
    ) -> None:
        checks.number("The risk limit", risk)
        checks.number("max_leverage", max_leverage, 0, MOST_LEVERAGE)
        if max_leverage == 0:
            raise ProblemError("max_leverage must be above 0, or nothing could be held.")
        if expected_returns is not None:
            expected_returns = validation.array("expected_returns", expected_returns, None)
        object.__setattr__(self, "risk", float(risk))
        object.__setattr__(self, "max_leverage", float(max_leverage))
        object.__setattr__(self, "expected_returns", expected_returns)


@dataclass(frozen=True, eq=False, init=False)
class Benchmark:
    """A return that is taken off the portfolio's, so that the risk is that of the difference.

    With a `Residual` of loadings F, the difference has a residual of size |(F'x - loadings, deviation)|.

    Parameters
    ----------
    returns : array-like of shape (terms,)
        Its return as a polynomial in the factors, as long as each asset's.
    loadings : array-like of shape (columns of F,) or None, default=None
        The part of its residual that it shares with the assets. Where F is diagonal, entry i is its weight
        in asset i times that asset's deviation. None shares nothing.
    deviation : float, default=0.0
        The standard deviation of the part that is its own.

    Attributes
    ----------
    returns, loadings, deviation
        As given.

    Raises
    ------
    InputError
        If a number is not finite, or `deviation` is negative.
    """

    returns: Floats
    loadings: Floats | None
    deviation: float

    def __init__(self, returns: ArrayLike, loadings: ArrayLike | None = None, deviation: float = 0.0) -> None:
        checks.number("benchmark.deviation", deviation, 0)
        if loadings is not None:
            loadings = validation.array("benchmark.loadings", loadings, None)
        object.__setattr__(self, "returns", validation.array("benchmark.returns", returns, None))
        object.__setattr__(self, "loadings", loadings)
        object.__setattr__(self, "deviation", float(deviation))


def residual_of(benchmark: Benchmark, shocks: int) -> Floats:
    """(shocks + 1,) the benchmark's loadings on the assets' shocks, and then on its own."""
    shared = np.zeros(shocks) if benchmark.loadings is None else benchmark.loadings
    return np.append(shared, benchmark.deviation)
