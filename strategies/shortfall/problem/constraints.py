"""Which portfolios are allowed, beyond weights that sum to 1."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Limit:
    """lower <= coefficients' weights <= upper. `coefficients` is (assets,); `name` appears in messages."""

    name: str
    coefficients: ArrayLike
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraints:
    """Constraints on the weights, which are fractions of wealth. The default is long-only."""

    lower: ArrayLike = 0.0
    """One number or (assets,). It must be finite; below 0 it allows shorting."""
    upper: ArrayLike = math.inf
    limits: Sequence[Limit] = ()
    max_short: float | None = None
    """The most that the short positions may add up to."""
    previous: ArrayLike | None = None
    """(assets,) the weights that turnover is measured from."""
    max_turnover: float | None = None
    turnover_penalty: float = 0.0
    """Added to the objective for each unit of turnover, in the units of the risk."""
    custom: Callable[[Any], Any] | None = None
    """A function from a cvxpy variable (assets,) to a list of convex cvxpy constraints."""


LONG_ONLY = Constraints()
