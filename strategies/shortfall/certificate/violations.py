"""Measuring how a constraint is missed: against its own size, and by what the miss may be worth."""

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.conic.cones import Cone, eigen, triangle, unpack, violation
from strategies.shortfall.problem.region import Block


def row_sizes(block: Block, variables: Floats, assets: int) -> Floats:
    """(rows,) the size, at most 1, against which a miss in each row of the block is judged.

    A row's size is that of its terms at this portfolio. So a huge coefficient on an asset that is not held
    cannot excuse a miss among the others.
    """
    magnitudes = np.abs(variables)
    magnitudes[assets:] = np.maximum(magnitudes[assets:], 1.0)  # auxiliaries are scaled to be about 1
    sizes, least_coefficient = np.abs(block.constant), np.ones(len(block.constant))
    for row, column, pattern, coefficients in block.terms:
        rows, absolute = pattern.rows + row, np.abs(coefficients)
        sizes = sizes + np.bincount(
            rows, absolute * magnitudes[pattern.columns + column], len(block.constant)
        )
        np.minimum.at(least_coefficient, rows, np.where(absolute > 0, absolute, 1.0))
    start = 0
    for kind, count in block.cones:
        if kind not in ("zero", "nonnegative"):  # such a cone allows only one scale for all of its rows
            sizes[start : start + count] = sizes[start : start + count].max()
            least_coefficient[start : start + count] = least_coefficient[start : start + count].min()
        start += count
    return np.minimum(sizes + least_coefficient, 1.0)


def worth_of_violation(cones: tuple[Cone, ...], values: Floats, multipliers: Floats) -> float:
    """What `values` (rows,) gain by lying outside the cones: each miss times its multiplier."""
    worth, start = 0.0, 0
    for cone in cones:
        rows = slice(start, start + cone.rows)
        worth += float(np.abs(multipliers[rows]) @ _miss(cone, values[rows]))
        start += cone.rows
    return worth


def _miss(cone: Cone, values: Floats) -> Floats:
    """(rows,) how far each value must move to bring them all into the cone."""
    if cone.kind == "zero":
        return np.abs(values)
    if cone.kind == "nonnegative":
        return np.maximum(-values, 0.0)
    if cone.kind == "semidefinite":
        eigenvalues, vectors = eigen(unpack(values))
        negative_part = (vectors * np.minimum(eigenvalues, 0.0)) @ vectors.T
        rows, columns, weights = triangle(len(eigenvalues))
        entries: Floats = np.abs(negative_part[rows, columns]) * weights
        return entries
    distance = violation((cone,), values)
    if cone.kind == "second_order":
        return np.append(distance, np.zeros(cone.rows - 1))
    return np.full(cone.rows, distance)
