"""Restating conic constraints so that their rows and auxiliary variables are about 1 in size.

A user's constraint may be in any unit: illiquidity per dollar is near 1e-9, and its square near 1e-18. A
tolerance means nothing until that unit is taken out. Scales are fitted on the logarithms of the coefficients
(Curtis and Reid, 1972), among the maps that keep each cone as it is, so the feasible weights do not change.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import Cone, side_of, triangle

_MOST_ABOVE_TYPICAL = 100
"""A coefficient over this many times its row's others belongs to an asset that can hardly be held."""
_RIDGE = 1e-10
"""Leaves at 1 a scale that no coefficient fixes."""


def row_unit(coefficients: Floats, constant: float) -> float:
    """The size of a row with these coefficients on the weights and this size of constant; 0 if empty."""
    sizes = np.abs(coefficients[coefficients != 0])
    if not len(sizes):
        return constant
    typical = max(float(np.median(sizes)), constant)
    return max(min(float(sizes.max()), _MOST_ABOVE_TYPICAL * typical), constant / _MOST_ABOVE_TYPICAL)


class _Group(NamedTuple):
    """Rows that share one scale. Its logarithm is the mean of two of the fit's parameters, or one twice."""

    rows: range
    parameters: tuple[int, int]


def balanced(cones: tuple[Cone, ...], matrix: Any, weights: int) -> Any:
    """The sparse `matrix` (rows, 1 + variables), whose product with (1, v) lies in `cones`, in units near 1.

    The first `weights` variables keep their units. The others are auxiliary, and are rescaled.
    """
    from scipy import sparse

    matrix = sparse.csr_array(matrix)
    starts = np.cumsum([0, *(cone.rows for cone in cones)])[:-1].tolist()
    hyperbolic = [
        start for cone, start in zip(cones, starts, strict=True) if _is_hyperbolic(cone, matrix, start)
    ]
    # On its first two rows (a, b) such a cone says (a + b)(a - b) >= |rest|^2, and each factor has a scale.
    turn: Any = sparse.eye_array(matrix.shape[0], format="lil")
    for start in hyperbolic:
        turn[start : start + 2, start : start + 2] = [[1, 1], [1, -1]]
    turn = turn.tocsr()
    matrix = turn @ matrix
    matrix.eliminate_zeros()

    groups = list(_groups(cones, starts, set(hyperbolic)))
    row_logs, auxiliary_logs = _fitted_logarithms(matrix, groups, weights)
    restate = sparse.diags_array(np.exp(row_logs), format="lil")
    for cone, start in zip(cones, starts, strict=True):
        if cone.kind == "exponential":  # y exp(x / y) <= z allows z its own scale, if x moves with it
            restate[start, start + 1] = math.exp(row_logs[start]) * (row_logs[start + 2] - row_logs[start])
    turn_back = sparse.diags_array(1 / (turn @ turn).diagonal()) @ turn
    columns = sparse.diags_array(np.concatenate([np.ones(1 + weights), np.exp(auxiliary_logs)]))
    return turn_back @ (restate.tocsr() @ matrix) @ columns


def _is_hyperbolic(cone: Cone, matrix: Any, start: int) -> bool:
    """Whether it is |(y - t, rest)| <= y + t, which is how cvxpy states squares, powers and inverses."""
    if cone.kind != "second_order" or cone.rows < 3:
        return False
    first, second = np.abs(matrix[start : start + 2].toarray())
    return bool(np.array_equal(first, second))


def _groups(cones: tuple[Cone, ...], starts: list[int], hyperbolic: set[int]) -> Iterator[_Group]:
    """The scalings that keep each cone. A parameter is numbered as one of its cone's rows."""
    for cone, start in zip(cones, starts, strict=True):
        end = start + cone.rows
        if cone.kind in ("zero", "nonnegative"):
            yield from (_Group(range(row, row + 1), (row, row)) for row in range(start, end))
        elif cone.kind == "semidefinite":
            rows, columns, _ = triangle(side_of(cone.rows))
            for entry, row, column in zip(range(start, end), rows.tolist(), columns.tolist(), strict=True):
                yield _Group(range(entry, entry + 1), (start + row, start + column))
        elif cone.kind == "exponential":
            yield _Group(range(start, start + 2), (start, start))
            yield _Group(range(start + 2, end), (start + 2, start + 2))
        elif start in hyperbolic:
            yield _Group(range(start, start + 1), (start, start))
            yield _Group(range(start + 1, start + 2), (start + 1, start + 1))
            yield _Group(range(start + 2, end), (start, start + 1))
        else:
            yield _Group(range(start, end), (start, start))


def _fitted_logarithms(matrix: Any, groups: list[_Group], weights: int) -> tuple[Floats, Floats]:
    """The logarithms of the scales of the rows (rows,) and of the auxiliary variables (auxiliaries,).

    Each group gives one equation for its terms in the weights and the constant, and one for each auxiliary:
    that once scaled they have size 1.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    height, auxiliaries = matrix.shape[0], matrix.shape[1] - 1 - weights
    entries: list[tuple[int, int, float]] = []
    log_sizes: list[float] = []
    for group in groups:
        stored = slice(matrix.indptr[group.rows.start], matrix.indptr[group.rows.stop])
        columns, sizes = matrix.indices[stored], np.abs(matrix.data[stored])
        known = row_unit(
            sizes[(columns > 0) & (columns <= weights)], float(sizes[columns == 0].max(initial=0))
        )
        observed: list[tuple[int | None, float]] = [(None, known)] if known else []
        for column in np.unique(columns[columns > weights]).tolist():
            observed.append((column - 1 - weights, float(sizes[columns == column].max())))
        for auxiliary, size in observed:
            entries += [(len(log_sizes), parameter, 0.5) for parameter in group.parameters]
            if auxiliary is not None:
                entries.append((len(log_sizes), height + auxiliary, 1.0))
            log_sizes.append(math.log(size))
    if not entries:
        return np.zeros(height), np.zeros(auxiliaries)
    equations, unknowns, values = zip(*entries, strict=True)
    design = sparse.csc_array((values, (equations, unknowns)), (len(log_sizes), height + auxiliaries))
    normal = design.T @ design + _RIDGE * sparse.eye_array(height + auxiliaries)
    logs = spsolve(normal.tocsc(), -(design.T @ np.array(log_sizes)))
    row_logs = np.zeros(height)
    for group in groups:
        row_logs[group.rows.start : group.rows.stop] = logs[list(group.parameters)].mean()
    return row_logs, logs[height:]
