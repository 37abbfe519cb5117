"""The cones in use, with semidefinite matrices stored as Clarabel stores them."""

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import lapack

from backtest.arrays import Floats, Ints

Kind = Literal["zero", "nonnegative", "second_order", "semidefinite", "exponential"]

TO_DUAL_EXPONENTIAL = np.array([[1.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]])
"""A vector is in the dual of the exponential cone when its image under this map is in the cone."""
_TINY = 1e-300
"""Stands in for 0 where the exponential cone divides or takes a logarithm."""
_LARGEST_EXPONENT = 700.0
"""exp overflows a little above this."""


class Cone(NamedTuple):
    """A cone over consecutive rows. A semidefinite one of side n has n (n + 1) / 2."""

    kind: Kind
    rows: int


def side_of(rows: int) -> int:
    """The side of a semidefinite cone with this many rows."""
    return math.isqrt(2 * rows)


@lru_cache(maxsize=128)
def triangle(side: int) -> tuple[Ints, Ints, Floats]:
    """Row, column and weight of each stored entry. Off the diagonal the weight is the root of 2."""
    rows, columns = np.tril_indices(side)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2))


@lru_cache(maxsize=128)
def _unpacking(rows: int) -> tuple[Ints, Floats]:
    side = side_of(rows)
    first, second, weights = triangle(side)
    place = np.empty((side, side), dtype=int)
    place[first, second] = place[second, first] = np.arange(rows)
    return place, 1 / weights[place]


def unpack(stored: Floats) -> Floats:
    """(side, side) the symmetric matrix that `stored` (rows,) holds."""
    place, weights = _unpacking(len(stored))
    return stored[place] * weights


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Ascending eigenvalues and the eigenvectors of a symmetric matrix, at a third of NumPy's overhead."""
    values, vectors, _ = lapack.dsyev(matrix)
    return values, vectors


def least_eigenvalue(matrix: Floats) -> float:
    """Of a symmetric matrix; NaN if it cannot be found."""
    values, _, failed = lapack.dsyev(matrix, compute_v=0)
    return math.nan if failed else float(values[0])


def violation(cones: tuple[Cone, ...], values: Floats) -> float:
    """How far `values` (rows,) lie outside the cones; 0 inside."""
    worst, start = 0.0, 0
    for kind, rows in cones:
        part = values[start : start + rows]
        start += rows
        match kind:
            case "zero":
                miss = np.abs(part).max()
            case "nonnegative":
                miss = -part.min()
            case "second_order":
                miss = math.sqrt(part[1:] @ part[1:]) - part[0]
            case "semidefinite":
                miss = -least_eigenvalue(unpack(part))
            case "exponential":
                miss = _exponential_violation(part)
        worst = math.inf if math.isnan(miss) else max(worst, float(miss))
    return worst


def into_dual(cones: tuple[Cone, ...], values: Floats) -> Floats:
    """`values` (rows,), moved into the dual cones wherever they lie outside."""
    moved, start = values.copy(), 0
    for cone in cones:
        part = moved[start : start + cone.rows]
        start += cone.rows
        match cone.kind:
            case "nonnegative":
                np.maximum(part, 0.0, out=part)
            case "second_order":
                part[0] += violation((cone,), part)
            case "semidefinite":
                rows, columns, _ = triangle(side_of(cone.rows))
                part[rows == columns] += violation((cone,), part)
            case "exponential":
                part[0] = min(part[0], -_TINY)
                part[2] = max(part[2], _exponential(part[0] - part[1], -part[0]))
    return moved


def _exponential_violation(point: Floats) -> float:
    """How far (x, y, z) is from y exp(x / y) <= z and y, z >= 0, by the lesser of two forms of the miss."""
    x, y, z = point[0], max(point[1], _TINY), max(point[2], _TINY)
    logarithmic_miss = x - y * (math.log(z) - math.log(y))
    direct_miss = _exponential(x, y) - z
    return float(max(-point[1:].min(), min(logarithmic_miss, direct_miss)))


def _exponential(x: float, y: float) -> float:
    return y * math.exp(min(float(x) / float(y), _LARGEST_EXPONENT))
