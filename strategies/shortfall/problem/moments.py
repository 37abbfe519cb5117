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

    `polynomials` is (rows, terms), constant included. `zero`: each is 0. `nonnegative`: each is 0 or more.
    `second_order`: the first is at least the norm of the rest. `semidefinite`: they are the lower triangle
    of a positive semidefinite matrix, row by row.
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
        """The cone, and the rows (rows, terms) as the solver stores them."""
        rows = len(self.polynomials)
        if self.kind == "semidefinite":
            return Cone(self.kind, rows), self.polynomials * triangle(side_of(rows))[2][:, None]
        return Cone(
            "nonnegative" if rows == 1 and self.kind == "second_order" else self.kind, rows
        ), self.polynomials


class Moments:
    """Bounds on the moments, and further conic constraints on them.

    `lower` and `upper` are (terms - 1,): they leave out the constant, and may hold infinities.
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
        """The set of Delage and Ye (2010), for `mean` (factors,) and `covariance` (factors, factors).

        With d = factors - mean: E[d]' covariance^-1 E[d] <= gamma1, and E[d d'] <= gamma2 * covariance.
        """
        center = validation.array("moments.delage_ye.mean", mean, None)
        size, field = len(center), "moments.delage_ye.covariance"
        size_limits.require(size, 1, (), 1, "Use fewer factors.")
        white = whitening(field, validation.array(field, covariance, size, size))
        checks.number("moments.delage_ye.gamma1", gamma1, 0)
        checks.number("moments.delage_ye.gamma2", gamma2, 0)
        deviations = np.column_stack([-white @ center, white])
        first = np.vstack([math.sqrt(gamma1) * np.eye(1, size + 1), deviations])
        rows, columns, _ = triangle(size)
        second = np.zeros((len(rows), term_count(size, 2)))
        for entry, (row, column) in enumerate(zip(rows, columns, strict=True)):
            np.subtract.at(second[entry], products(size, 1, 1), np.outer(deviations[row], deviations[column]))
        second[rows == columns, 0] += gamma2
        # A cone of radius 0 has no interior, so an exact mean is stated as equations.
        near = MomentConstraint("second_order", first) if gamma1 else MomentConstraint("zero", deviations)
        return cls(constraints=(near, MomentConstraint("semidefinite", second)))

    def degree(self, factors: int) -> int:
        """The highest degree that is constrained."""
        degrees = [validation.degree("moments.lower", len(self.lower), factors, constant=False)]
        for number, each in enumerate(self.constraints):
            field = f"moments.constraints[{number}].polynomials"
            degrees.append(validation.degree(field, each.polynomials.shape[1], factors))
        return max(degrees)
