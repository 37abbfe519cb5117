"""cone(B) of (3.7): the moment set as conic rows that are linear in the moments, mass included."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from strategies.shortfall.conic.cones import Cone
from strategies.shortfall.conic.patterns import Pattern, nonzeros
from strategies.shortfall.problem.region import Block

ConicRows = list[tuple[Cone, Floats]]
"""Each cone, with the polynomials (rows, terms) whose expectations lie in it."""


def moment_set(floors: Floats, ceilings: Floats, conic_rows: ConicRows, places: Ints) -> Block:
    """The rows of floors <= moments <= ceilings, each (terms,) and infinite where open, then `conic_rows`.

    `places` says where each of the terms of `conic_rows` stands among the moments.
    """
    box = _layout_of(floors, ceilings)
    on_mass = np.concatenate([-floors[box.floored], ceilings[box.capped]])
    terms = [(0, 0, box.pattern, np.concatenate([on_mass, box.on_moment]))]
    cones, height = box.cones, len(on_mass)
    for cone, rows in conic_rows:
        placed = np.zeros((len(rows), len(floors)))
        placed[:, places[: rows.shape[1]]] = rows
        terms.append((height, 0, *nonzeros(placed)))
        cones, height = (*cones, cone), height + cone.rows
    return Block("the moment set", cones, np.zeros(height), tuple(terms))


def box_prices(floors: Floats, ceilings: Floats, polynomial: Floats) -> Floats:
    """(rows,) the multipliers of a box's rows that give `polynomial` (terms,), with the least constant."""
    box = _layout_of(floors, ceilings)
    prices = np.concatenate([polynomial[box.floored], -polynomial[box.capped]])
    equations = np.count_nonzero(floors == ceilings)
    prices[equations:] = np.maximum(prices[equations:], 0.0)
    return prices


def box_as_rows(lower: Floats, upper: Floats) -> ConicRows:
    """Bounds (terms - 1,) on the moments as general rows, which survive a shift of the factors."""
    box = moment_set(np.append(-math.inf, lower), np.append(math.inf, upper), [], np.zeros(0, int))
    matrix = np.column_stack([box.at(unit) for unit in np.eye(len(lower) + 1)])
    ends = np.cumsum([cone.rows for cone in box.cones])
    return [(cone, matrix[end - cone.rows : end]) for cone, end in zip(box.cones, ends, strict=True)]


class _BoxLayout(NamedTuple):
    """The rows `moment - floor * mass`, exact moments first, and then the rows `ceiling * mass - moment`."""

    cones: tuple[Cone, ...]
    floored: Ints
    """The moment in each row of the first kind."""
    capped: Ints
    """The moment in each row of the second kind."""
    pattern: Pattern
    """Every row's entry for the mass, and then every row's entry for its moment."""
    on_moment: Floats
    """The values of the latter: 1 in rows of the first kind, and -1 in the others."""


def _layout_of(floors: Floats, ceilings: Floats) -> _BoxLayout:
    return _box_layout(
        np.isfinite(floors).tobytes(), np.isfinite(ceilings).tobytes(), (floors == ceilings).tobytes()
    )


@lru_cache(maxsize=64)
def _box_layout(*masks: bytes) -> _BoxLayout:
    """The layout for these masks over the moments. They come as bytes, so that the cache can hash them."""
    has_floor, has_ceiling, is_exact = (np.frombuffer(mask, bool) for mask in masks)
    floored = np.concatenate([np.flatnonzero(is_exact), np.flatnonzero(has_floor & ~is_exact)])
    capped = np.flatnonzero(has_ceiling & ~is_exact)
    moments, equations = np.concatenate([floored, capped]), int(is_exact.sum())
    cones = (Cone("zero", equations), Cone("nonnegative", len(moments) - equations))
    rows = np.arange(len(moments))
    return _BoxLayout(
        cones=tuple(cone for cone in cones if cone.rows),
        floored=floored,
        capped=capped,
        pattern=Pattern(np.concatenate([rows, rows]), np.concatenate([np.zeros_like(moments), moments])),
        on_moment=np.concatenate([np.ones(len(floored)), -np.ones(len(capped))]),
    )
