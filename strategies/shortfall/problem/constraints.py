"""Which portfolios are allowed, beyond weights that sum to 1."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Limit:
    """A linear constraint on the weights: lower <= coefficients' weights <= upper.

    Each parameter is kept as an attribute. They are checked when the problem is solved.

    Parameters
    ----------
    name : str
        What messages call the constraint.
    coefficients : array-like of shape (assets,)
        For a limit on a group's weight, 1 for each of its members and 0 for the other assets.
    lower : float, default=-inf
        The least value allowed, in the units of the coefficients.
    upper : float, default=inf
        The greatest value allowed. If it equals `lower`, the constraint is an equation.
    """

    name: str
    coefficients: ArrayLike
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraints:
    """Constraints on the weights, which are fractions of wealth and always sum to 1.

    The default is long only: the set X = {x : x >= 0, x_1 + ... + x_n = 1} of (1.3).

    Each parameter is given by keyword and kept as an attribute. They are checked when the problem is solved,
    which raises `InfeasibleConstraintsError` if no portfolio meets them all.

    Parameters
    ----------
    lower : float or array-like of shape (assets,), default=0.0
        The least weight of each asset. It must be finite; below 0 it allows shorting.
    upper : float or array-like of shape (assets,), default=inf
        The greatest weight of each asset.
    limits : sequence of Limit, default=()
        Further linear constraints.
    max_short : float or None, default=None
        The most that the short positions may add up to, as a number of 0 or more.
    previous : array-like of shape (assets,) or None, default=None
        The weights that turnover is measured from. `max_turnover` and `turnover_penalty` need them.
    max_turnover : float or None, default=None
        The most turnover allowed, which is the sum of abs(weights - previous).
    turnover_penalty : float, default=0.0
        Added to the objective for each unit of turnover, in the units of the risk.
    custom : callable or None, default=None
        A function from a cvxpy variable of shape (assets,) to a list of convex cvxpy constraints.
    """

    lower: ArrayLike = 0.0
    upper: ArrayLike = math.inf
    limits: Sequence[Limit] = ()
    max_short: float | None = None
    previous: ArrayLike | None = None
    max_turnover: float | None = None
    turnover_penalty: float = 0.0
    custom: Callable[[Any], Any] | None = None


LONG_ONLY = Constraints()
