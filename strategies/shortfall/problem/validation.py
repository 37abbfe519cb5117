"""Turning given numbers into arrays, with messages that name the field."""

import math

import numpy as np
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from strategies.shortfall.errors import ProblemError
from strategies.shortfall.polynomials import degree_of, term_count


def array(field: str, given: ArrayLike, *shape: int | None, infinite: bool = False) -> Floats:
    """A float copy of `given`, with this shape (None is any size) and no NaN."""
    kind = ("one number", "a list of numbers", "a list of equally long lists of numbers")[len(shape)]
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(f"{field} must be {kind}.") from None
    if values.ndim != len(shape) or not values.size:
        raise ProblemError(f"{field} must be {kind}, and not empty.")
    for wanted, size in zip(shape, values.shape, strict=True):
        if wanted not in (None, size):
            expected = " x ".join(str(want or got) for want, got in zip(shape, values.shape, strict=True))
            raise ProblemError(
                f"{field} has size {' x '.join(map(str, values.shape))}, and must have {expected}."
            )
    valid = not math.isnan(np.abs(values).sum()) if infinite else math.isfinite(values.sum())
    if not valid:
        raise ProblemError(f"{field} must hold finite numbers.")
    return values


def degree(field: str, length: int, factors: int, *, constant: bool = True) -> int:
    """The degree that a list of `length` coefficients has, with or without the constant term."""
    omitted = 0 if constant else 1
    fitting_degree = degree_of(length + omitted, factors)
    if fitting_degree is None:
        sizes = ", ".join(str(term_count(factors, example) - omitted) for example in range(1, 5))
        raise ProblemError(
            f"{field} has {length} numbers, which fits no degree: with {factors} factors, degrees 1 to 4 "
            f"have {sizes}."
        )
    return fitting_degree
