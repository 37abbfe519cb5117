"""The cone S[g]_k of (2.5): moment vectors whose moment and localizing matrices are semidefinite."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import Cone, triangle
from strategies.shortfall.conic.patterns import Pattern
from strategies.shortfall.conic.program import Program
from strategies.shortfall.polynomials import products, term_count

_CONSTANT_ONE = np.array([True]).tobytes()
"""The nonzero terms of the polynomial 1, whose localizing matrix is the moment matrix (2.4)."""


class Inequality(NamedTuple):
    """A polynomial that is 0 or more on the support."""

    coefficients: Floats
    degree: int

    @property
    def half_degree(self) -> int:
        """The orders that its localizing matrix gives up."""
        return (self.degree + 1) // 2


class Localizer(NamedTuple):
    """One matrix of the cone, as a linear map of the moments."""

    cone: Cone
    pattern: Pattern
    values: Floats


def localizers(support: Sequence[Inequality], variables: int, order: int) -> list[Localizer]:
    """The moment matrix, then one localizing matrix for each inequality.

        S[g]_k = {y : M_k[y] >= 0, and L_(g_i)^(k)[y] >= 0 for each i}        (2.5)

    g is `support`, k is `order`, and >= 0 means positive semidefinite.
    """
    matrices = [Localizer(*_localizer_layout(variables, order, 0, _CONSTANT_ONE))]
    for coefficients, degree in support:
        used = coefficients != 0
        cone, pattern, weights = _localizer_layout(variables, order, degree, used.tobytes())
        matrices.append(Localizer(cone, pattern, (coefficients[used, None] * weights).ravel()))
    return matrices


def constrain_moments(program: Program, column: int, matrices: Sequence[Localizer]) -> list[slice]:
    """Keep the moments that start at `column` in the cone. Returns each matrix's rows."""
    rows = []
    for cone, pattern, values in matrices:
        first = program.rows(cone)
        program.add(first, column, pattern, values)
        rows.append(slice(first, first + cone.rows))
    return rows


@lru_cache(maxsize=256)
def _localizer_layout(variables: int, order: int, degree: int, used: bytes) -> tuple[Cone, Pattern, Floats]:
    """The cone, pattern and entry weights of (2.3), for a polynomial whose nonzero terms `used` marks."""
    half = order - (degree + 1) // 2
    side = term_count(variables, half)
    first, second, weights = triangle(side)
    entries = products(variables, half, half)[first, second]
    columns = products(variables, degree, 2 * half)[np.frombuffer(used, bool)][:, entries]
    pattern = Pattern(np.tile(np.arange(len(entries)), len(columns)), columns.ravel())
    return Cone("semidefinite" if side > 1 else "nonnegative", len(entries)), pattern, weights
