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

_COLLINEAR = 1e-12
"""A variable is collinear if those before it leave less than this share of its variance unexplained."""
_ASYMMETRIC = 1e-16
"""The largest squared difference allowed between a correlation and its mirror image."""


class Box:
    """The support lower <= factors <= upper.

    In (3.11) it is one quadratic for each factor: g_i(xi) = (xi_i - lower_i)(upper_i - xi_i) >= 0.

    Parameters
    ----------
    lower : array-like of shape (factors,)
        The least value of each factor, in its own units.
    upper : array-like of shape (factors,)
        The greatest value of each, above its least.

    Attributes
    ----------
    lower, upper : ndarray of shape (factors,)
        Copies of the bounds.
    dimension : int
        The number of factors.
    degrees : tuple of int
        The degree of each of the inequalities g_i.

    Raises
    ------
    EmptySupportError
        If a lower bound is above its upper bound.
    UnboundedSupportError
        If a bound is infinite.
    ProblemError
        If the lengths differ, a bound is NaN, or a factor is fixed at one value.
    """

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
        """A box that holds the support.

        Returns
        -------
        center : ndarray of shape (factors,)
            Its centre, in the factors' units.
        half_widths : ndarray of shape (factors,)
            Half of its width along each factor.
        """
        return (self.lower + self.upper) / 2, (self.upper - self.lower) / 2

    def inequalities(self, origin: Floats, spread: Floats) -> list[Inequality]:
        """The inequalities g_i of (3.11) in the variables u, where factors = origin + spread * u.

        Parameters
        ----------
        origin : ndarray of shape (factors,)
            The factors at u = 0.
        spread : ndarray of shape (factors,)
            The size of a unit of u, in the factors' units.

        Returns
        -------
        list of Inequality
            The coefficients and degree of each polynomial in u that is 0 or more on the support.
        """
        return box_inequalities((self.lower - origin) / spread, (self.upper - origin) / spread)


class Ellipsoid:
    """The support (factors - center)' covariance^-1 (factors - center) <= radius^2.

    In (3.11) it is one quadratic. A problem of degree 2 on it is exact at order 1, and its worst case has a
    closed form.

    Parameters
    ----------
    center : array-like of shape (factors,)
        In the factors' units.
    covariance : array-like of shape (factors, factors)
        Symmetric and positive definite, in the factors' units squared.
    radius : float
        The greatest Mahalanobis distance from the centre, above 0.

    Attributes
    ----------
    center, covariance : ndarray
        Copies of those given.
    radius : float
        As given.
    whitening : ndarray of shape (factors, factors)
        The lower-triangular W with W covariance W' = I.
    dimension : int
        The number of factors.
    degrees : tuple of int
        The degree of each of the inequalities g_i.

    Raises
    ------
    EmptySupportError
        If `radius` is 0 or less.
    ProblemError
        If the shapes disagree, or `covariance` is not symmetric and positive definite.
    InputError
        If `radius` is not a finite number.
    """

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
        """A box that holds the support.

        Returns
        -------
        center : ndarray of shape (factors,)
            Its centre, in the factors' units.
        half_widths : ndarray of shape (factors,)
            Half of its width along each factor.
        """
        return self.center, self.radius * np.sqrt(self.covariance.diagonal())

    def inequalities(self, origin: Floats, spread: Floats) -> list[Inequality]:
        """The inequalities g_i of (3.11) in the variables u, where factors = origin + spread * u.

        Parameters
        ----------
        origin : ndarray of shape (factors,)
            The factors at u = 0.
        spread : ndarray of shape (factors,)
            The size of a unit of u, in the factors' units.

        Returns
        -------
        list of Inequality
            The coefficients and degree of each polynomial in u that is 0 or more on the support.
        """
        affine = np.empty((self.dimension, self.dimension + 1))
        affine[:, 0], affine[:, 1:] = self.whitening @ (origin - self.center), self.whitening * spread
        coefficients = from_gram(affine.T @ affine, self.dimension, 1) / -(self.radius**2)
        coefficients[0] += 1
        return [Inequality(coefficients, 2)]


class Semialgebraic:
    """The support on which every one of some polynomials is 0 or more.

        S = {xi : g_1(xi) >= 0, ..., g_m(xi) >= 0}        (3.11)

    The set must be bounded, which is checked when a problem on it is first solved. Unless one of the g_i
    describes an ellipsoid, the inequalities of a box that holds the set are added.

    Parameters
    ----------
    polynomials : sequence of array-like of shape (terms,)
        The g_i, with coefficients in the order 1, x1, ..., xp, x1^2, x1 x2, ..., for factors in their own
        units. Their degrees may differ.
    factors : int
        The number of factors p.

    Attributes
    ----------
    polynomials : list of ndarray of shape (terms,)
        Copies of the coefficients.
    dimension : int
        The number of factors.
    degrees : tuple of int
        The degree of each of the inequalities g_i that is not constant, then those of any added box.

    Raises
    ------
    EmptySupportError
        If a polynomial is a negative constant.
    ProblemError
        If a polynomial's length fits no degree, or a coefficient is not finite.
    InputError
        If `factors` is not a whole number of 1 or more.
    LimitError
        If there are too many factors to solve for.
    """

    def __init__(self, polynomials: Sequence[ArrayLike], factors: int) -> None:
        checks.whole_number("The number of factors", factors, 1)
        size_limits.require(factors, 1, (), 1, "Use fewer factors.")
        self.dimension = factors
        self.polynomials: list[Floats] = []
        self._given: list[Inequality] = []
        for number, polynomial in enumerate(polynomials):
            field = f"support.polynomials[{number}]"
            self.polynomials.append(validation.array(field, polynomial, None))
            validation.degree(field, len(self.polynomials[-1]), factors)
            coefficients, degree = trimmed(self.polynomials[-1], factors)
            if degree:
                self._given.append(Inequality(coefficients, degree))
            elif coefficients[0] < 0:
                raise EmptySupportError(f"The support is empty: {field} is a negative constant.")
        # The relaxations converge only if some sum of squares shows the set to be bounded. An ellipsoid
        # does; otherwise the bounding box is added, which changes the set in no way.
        self._needs_box = not any(is_ellipsoid(inequality, factors) for inequality in self._given)
        self.degrees = tuple(inequality.degree for inequality in self._given)
        if self._needs_box:
            self.degrees += (2,) * factors

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """A box that holds the support.

        Returns
        -------
        center : ndarray of shape (factors,)
            Its centre, in the factors' units.
        half_widths : ndarray of shape (factors,)
            Half of its width along each factor.

        Raises
        ------
        EmptySupportError
            If no point meets the inequalities.
        UnboundedSupportError
            If the set cannot be shown to be bounded.
        LimitError
            If the relaxations that find the box are too large.
        """
        return bounding_box(self._given, self.dimension)

    def inequalities(self, origin: Floats, spread: Floats) -> list[Inequality]:
        """The inequalities g_i of (3.11) in the variables u, where factors = origin + spread * u.

        Parameters
        ----------
        origin : ndarray of shape (factors,)
            The factors at u = 0.
        spread : ndarray of shape (factors,)
            The size of a unit of u, in the factors' units.

        Returns
        -------
        list of Inequality
            The coefficients and degree of each polynomial in u that is 0 or more on the support.
        """
        center, half = self.extent
        box = Box(center - half, center + half).inequalities(origin, spread) if self._needs_box else []
        return [rescaled(inequality, origin, spread) for inequality in self._given] + box


Support = Box | Ellipsoid | Semialgebraic


def whitening(field: str, covariance: Floats) -> Floats:
    """(n, n) the lower-triangular W with W covariance W' = I."""
    factor, failed = lapack.dpotrf(covariance, lower=1)
    variances = covariance.diagonal()
    if failed or (factor.diagonal() ** 2 / variances).min() < _COLLINEAR:
        raise ProblemError(f"{field} must be positive definite: no variable may be constant or collinear.")
    if ((covariance - covariance.T) ** 2 / variances / variances[:, None]).max() > _ASYMMETRIC:
        raise ProblemError(f"{field} must be symmetric.")
    inverse: Floats = lapack.dtrtri(factor, lower=1)[0]
    return inverse
