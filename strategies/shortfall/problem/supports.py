"""Where the factors may lie."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from backtest import checks
from backtest.arrays import Floats
from strategies.shortfall import size_limits
from strategies.shortfall.conic.moment_cone import Inequality
from strategies.shortfall.errors import EmptySupportError, ProblemError, UnboundedSupportError
from strategies.shortfall.polynomials import from_gram, trimmed
from strategies.shortfall.problem import validation
from strategies.shortfall.problem.enclosure import bounding_box, box_inequalities, is_ellipsoid, rescaled


class Box:
    """lower <= factors <= upper, each (factors,), in the factors' units."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = validation.array("support.box.lower", lower, None, infinite=True)
        self.upper = validation.array("support.box.upper", upper, len(self.lower), infinite=True)
        self.dimension = len(self.lower)
        self.degrees: tuple[int, ...] = (2,) * self.dimension
        widths = self.upper - self.lower
        if widths.min() < 0:
            raise EmptySupportError(
                f"The support is empty: support.box.lower is above upper for factor {widths.argmin() + 1}."
            )
        if not np.isfinite(widths).all():
            raise UnboundedSupportError("The support is unbounded: support.box needs finite bounds.")
        if widths.min() == 0:
            raise ProblemError(
                f"support.box fixes factor {widths.argmin() + 1} at one value. Remove that factor."
            )

    @property
    def extent(self) -> tuple[Floats, Floats]:
        """The centre and half-widths (factors,) of a box that holds the support."""
        return (self.lower + self.upper) / 2, (self.upper - self.lower) / 2

    def inequalities(self, origin: Floats, spread: Floats) -> list[Inequality]:
        """The support in u, where factors = origin + spread * u."""
        return box_inequalities((self.lower - origin) / spread, (self.upper - origin) / spread)


class Ellipsoid:
    """(factors - center)' covariance^-1 (factors - center) <= radius^2, in the factors' units."""

    degrees: tuple[int, ...] = (2,)

    def __init__(self, center: ArrayLike, covariance: ArrayLike, radius: float) -> None:
        self.center = validation.array("support.ellipsoid.center", center, None)
        self.dimension = size = len(self.center)
        self.covariance = validation.array("support.ellipsoid.covariance", covariance, size, size)
        checks.number("support.ellipsoid.radius", radius)
        if radius <= 0:
            raise EmptySupportError(
                f"The support is empty: support.ellipsoid.radius is {radius:g}, not above 0."
            )
        self.radius = float(radius)
        self.whitening = whitening("support.ellipsoid.covariance", self.covariance)

    @property
    def extent(self) -> tuple[Floats, Floats]:
        """The centre and half-widths (factors,) of a box that holds the support."""
        return self.center, self.radius * np.sqrt(self.covariance.diagonal())

    def inequalities(self, origin: Floats, spread: Floats) -> list[Inequality]:
        """The support in u, where factors = origin + spread * u."""
        affine = np.empty((self.dimension, self.dimension + 1))
        affine[:, 0], affine[:, 1:] = self.whitening @ (origin - self.center), self.whitening * spread
        coefficients = from_gram(affine.T @ affine, self.dimension, 1) / -(self.radius**2)
        coefficients[0] += 1
        return [Inequality(coefficients, 2)]


class Semialgebraic:
    """Every polynomial is 0 or more. Each is a coefficient list in `factors` variables."""

    def __init__(self, polynomials: Sequence[ArrayLike], factors: int) -> None:
        checks.whole_number("The number of factors", factors, 1)
        size_limits.require(factors, 1, (), 1, "Use fewer factors.")
        self.dimension = factors
        self.polynomials: list[Floats] = []
        self._given: list[Inequality] = []
        for number, each in enumerate(polynomials):
            field = f"support.polynomials[{number}]"
            self.polynomials.append(validation.array(field, each, None))
            validation.degree(field, len(self.polynomials[-1]), factors)
            coefficients, degree = trimmed(self.polynomials[-1], factors)
            if degree:
                self._given.append(Inequality(coefficients, degree))
            elif coefficients[0] < 0:
                raise EmptySupportError(f"The support is empty: {field} is a negative constant.")
        # The relaxations converge only if some sum of squares shows the set to be bounded. An ellipsoid
        # does; otherwise the bounding box is added, which changes the set in no way.
        self._boxed = not any(is_ellipsoid(each, factors) for each in self._given)
        self.degrees = tuple(each.degree for each in self._given) + (2,) * factors * self._boxed

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The centre and half-widths (factors,) of a box that holds the support."""
        return bounding_box(self._given, self.dimension)

    def inequalities(self, origin: Floats, spread: Floats) -> list[Inequality]:
        """The support in u, where factors = origin + spread * u."""
        center, half = self.extent
        box = Box(center - half, center + half).inequalities(origin, spread) if self._boxed else []
        return [rescaled(each, origin, spread) for each in self._given] + box


Support = Box | Ellipsoid | Semialgebraic


def whitening(field: str, covariance: Floats) -> Floats:
    """(n, n) the lower-triangular W with W covariance W' = I."""
    factor, trouble = lapack.dpotrf(covariance, lower=1)
    variances = covariance.diagonal()
    if trouble or (factor.diagonal() ** 2 / variances).min() < 1e-12:
        raise ProblemError(f"{field} must be positive definite: no variable may be constant or collinear.")
    if ((covariance - covariance.T) ** 2 / variances / variances[:, None]).max() > 1e-16:
        raise ProblemError(f"{field} must be symmetric.")
    inverse: Floats = lapack.dtrtri(factor, lower=1)[0]
    return inverse
