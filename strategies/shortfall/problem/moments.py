"""What is known of the factors' moments: the set B of (1.5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from backtest import checks
from backtest.arrays import Floats
from strategies.shortfall import size_limits
from strategies.shortfall.conic.cones import Cone, side_of, triangle
from strategies.shortfall.errors import EmptyAmbiguityError, ProblemError
from strategies.shortfall.polynomials import products, term_count
from strategies.shortfall.problem import validation
from strategies.shortfall.problem.supports import whitening

MomentKind = Literal["zero", "nonnegative", "second_order", "semidefinite"]


@dataclass(frozen=True, eq=False, init=False)
class MomentConstraint:
    """The expectations of some polynomials, which together lie in a cone.

    Parameters
    ----------
    kind : {"zero", "nonnegative", "second_order", "semidefinite"}
        The cone. "zero": each expectation is 0. "nonnegative": each is 0 or more. "second_order": the first
        is at least the norm of the rest. "semidefinite": they are the lower triangle of a positive
        semidefinite matrix, row by row.
    polynomials : array-like of shape (rows, terms)
        Coefficients in the order 1, x1, ..., xp, x1^2, x1 x2, ..., for factors in their own units.

    Attributes
    ----------
    kind : str
        As given.
    polynomials : ndarray of shape (rows, terms)
        A copy of the coefficients.

    Raises
    ------
    ProblemError
        If `polynomials` is not a matrix of finite numbers, or semidefinite rows fill no triangle.
    InputError
        If `kind` is unknown.
    """

    kind: MomentKind
    polynomials: Floats

    def __init__(self, kind: MomentKind, polynomials: ArrayLike) -> None:
        checks.choice(
            "kind of moment constraint", kind, ("zero", "nonnegative", "second_order", "semidefinite")
        )
        values = validation.array("moments.constraints: polynomials", polynomials, None, None)
        if kind == "semidefinite" and len(triangle(side_of(len(values)))[0]) != len(values):
            raise ProblemError(
                "moments.constraints: a semidefinite constraint lists a lower triangle, so 1, 3, 6, 10, ... "
                f"polynomials, not {len(values)}."
            )
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "polynomials", values)

    def stored(self) -> tuple[Cone, Floats]:
        """The constraint as the solver stores it.

        Returns
        -------
        cone : Cone
            Its kind and number of rows.
        polynomials : ndarray of shape (rows, terms)
            In a semidefinite cone, those off the diagonal are multiplied by the root of 2.
        """
        rows = len(self.polynomials)
        if self.kind == "semidefinite":
            return Cone(self.kind, rows), self.polynomials * triangle(side_of(rows))[2][:, None]
        if self.kind == "second_order" and rows == 1:  # the norm of no entries is 0
            return Cone("nonnegative", rows), self.polynomials
        return Cone(self.kind, rows), self.polynomials


class Moments:
    """Bounds on the moments, and further conic constraints on them: the set B of (1.5).

        lower <= E [x1, ..., xp, x1^2, x1 x2, ..., xp^d] <= upper

    The moments are raw, not central, and of the factors in their own units. `Moments()` allows every
    distribution on the support.

    Parameters
    ----------
    lower : array-like of shape (terms - 1,) or None, default=None
        The least value of each moment, without the constant. -inf is no bound. The degree d follows from the
        length.
    upper : array-like of shape (terms - 1,) or None, default=None
        The greatest value of each. inf is no bound. Give both `lower` and `upper`, or neither.
    constraints : sequence of MomentConstraint, default=()
        Further constraints, which hold together with the bounds.

    Attributes
    ----------
    lower, upper : ndarray of shape (terms - 1,)
        Copies of the bounds. Empty if none were given.
    constraints : tuple of MomentConstraint
        As given.

    Raises
    ------
    ProblemError
        If only one of `lower` and `upper` is given, their lengths differ, or one holds NaN.
    EmptyAmbiguityError
        If a lower bound is above its upper bound.
    """

    def __init__(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        constraints: Sequence[MomentConstraint] = (),
    ) -> None:
        if (lower is None) != (upper is None):
            raise ProblemError(
                "moments needs both lower and upper. Use null, or infinity, where there is no bound."
            )
        self.constraints = tuple(constraints)
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        if lower is not None and upper is not None:
            self.lower = validation.array("moments.lower", lower, None, infinite=True)
            self.upper = validation.array("moments.upper", upper, len(self.lower), infinite=True)
            crossed = (self.lower > self.upper) | (self.lower == math.inf) | (self.upper == -math.inf)
            if crossed.any():
                at = int(crossed.argmax())
                raise EmptyAmbiguityError(
                    f"The ambiguity set is empty: moments.lower[{at}] = {self.lower[at]:g} is above "
                    f"moments.upper[{at}] = {self.upper[at]:g}."
                )

    @classmethod
    def delage_ye(cls, mean: ArrayLike, covariance: ArrayLike, gamma1: float, gamma2: float) -> "Moments":
        """The set of Delage and Ye (2010), around an estimated mean and covariance.

        With d = factors - mean: E[d]' covariance^-1 E[d] <= gamma1, and E[d d'] <= gamma2 * covariance.

        Parameters
        ----------
        mean : array-like of shape (factors,)
            In the factors' units.
        covariance : array-like of shape (factors, factors)
            Symmetric and positive definite.
        gamma1 : float
            The squared Mahalanobis distance within which the true mean lies. At 0 the mean is exact.
        gamma2 : float
            The multiple of `covariance` that bounds the second moments about `mean`, 0 or more.

        Returns
        -------
        Moments
            It has two conic constraints, and no bounds.

        Raises
        ------
        ProblemError
            If the shapes disagree, or `covariance` is not symmetric and positive definite.
        InputError
            If `gamma1` or `gamma2` is negative.
        LimitError
            If there are too many factors to solve for.
        """
        center = validation.array("moments.delage_ye.mean", mean, None)
        size, field = len(center), "moments.delage_ye.covariance"
        size_limits.require(size, 1, (), 1, "Use fewer factors.")
        whitener = whitening(field, validation.array(field, covariance, size, size))
        checks.number("moments.delage_ye.gamma1", gamma1, 0)
        checks.number("moments.delage_ye.gamma2", gamma2, 0)
        deviations = np.column_stack([-whitener @ center, whitener])
        mean_rows = np.vstack([math.sqrt(gamma1) * np.eye(1, size + 1), deviations])
        rows, columns, _ = triangle(size)
        covariance_rows = np.zeros((len(rows), term_count(size, 2)))
        for entry, (row, column) in enumerate(zip(rows, columns, strict=True)):
            np.subtract.at(
                covariance_rows[entry], products(size, 1, 1), np.outer(deviations[row], deviations[column])
            )
        covariance_rows[rows == columns, 0] += gamma2
        # A cone of radius 0 has no interior, so an exact mean is stated as equations.
        mean_constraint = (
            MomentConstraint("second_order", mean_rows) if gamma1 else MomentConstraint("zero", deviations)
        )
        return cls(constraints=(mean_constraint, MomentConstraint("semidefinite", covariance_rows)))

    def degree(self, factors: int) -> int:
        """The highest degree that is constrained.

        Parameters
        ----------
        factors : int
            The number of factors.

        Returns
        -------
        int
            The degree d of (1.5). It is 0 if there are no bounds and no constraints.

        Raises
        ------
        ProblemError
            If the length of the bounds or of a polynomial fits no degree with this many factors.
        """
        degrees = [validation.degree("moments.lower", len(self.lower), factors, constant=False)]
        for number, constraint in enumerate(self.constraints):
            field = f"moments.constraints[{number}].polynomials"
            degrees.append(validation.degree(field, constraint.polynomials.shape[1], factors))
        return max(degrees)
