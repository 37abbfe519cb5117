"""Atoms in closed form, for degree 2 on one ellipsoid (Sturm and Zhang, 2003).

Write the moment matrix as a sum of v v' and the support as [1 u] G [1 u]' >= 0. Rotating pairs of the v keeps
the sum, and can bring every v'Gv to their mean, which is not negative. Each v is then the atom v[1:] / v[0]
with mass v[0]^2.
"""

import math

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.certificate.evidence import Witness
from strategies.shortfall.conic.cones import eigen
from strategies.shortfall.polynomials import as_gram, products
from strategies.shortfall.problem.scaling import ScaledProblem

_OUTSIDE = 1e-10
"""Atoms are pulled back to the edge if the support's inequality misses by more than this at one."""


def closed_form_witness(
    scaled: ScaledProblem, moments_by_piece: dict[int, Floats], prices: tuple[Floats, ...], noise: float
) -> Witness:
    """At most variables + 1 atoms a piece. Eigenvalues below `noise` times the total mass are dropped."""
    moment_places = products(scaled.variables, 1, 1)
    support_form = as_gram(scaled.support[0].coefficients, scaled.variables, 1)
    least_eigenvalue = noise * sum(moments[0] for moments in moments_by_piece.values())
    vectors_by_piece, pieces = [], []
    for piece, moments in moments_by_piece.items():
        vectors_by_piece.append(decompose(moments[moment_places], support_form, least_eigenvalue))
        pieces += [piece] * len(vectors_by_piece[-1])
    vectors = np.concatenate(vectors_by_piece)
    masses = vectors[:, 0] ** 2
    points = vectors[:, 1:] / vectors[:, :1]
    heights = ((vectors @ support_form) * vectors).sum(axis=1) / masses
    if heights.min(initial=0.0) < -_OUTSIDE:  # atoms on the edge, which rounding left outside
        center = np.linalg.solve(support_form[1:, 1:], -support_form[1:, 0])
        peak = support_form[0, 0] + support_form[0, 1:] @ center
        points = center + (points - center) * np.sqrt(peak / (peak - np.minimum(heights, 0.0)))[:, None]
    return Witness(points, masses / masses.sum(), np.array(pieces, dtype=int), prices)


def decompose(matrix: Floats, form: Floats, least_eigenvalue: float) -> Floats:
    """Rows v (rank, side) with the sum of v v' equal to `matrix`, and the same v' form v for each."""
    values, vectors = eigen(matrix)
    rank = int(np.count_nonzero(values > least_eigenvalue))
    if not rank:
        return vectors[:0]
    factor = vectors[:, -rank:] * np.sqrt(values[-rank:])
    # In this basis the vectors are orthogonal under `form`, so a rotation has no cross term.
    heights, rotation = eigen(factor.T @ form @ factor)
    # An ellipsoid has one positive direction, which is turned against each of the others in turn.
    *depths, height = heights.tolist()
    carried = [0.0] * (rank - 1) + [1.0]
    mean = (height + sum(depths)) / rank
    mixes = []
    for other, depth in enumerate(depths):
        share = 0.0
        if height != depth:
            share = min(max((mean - depth) / (height - depth), 0.0), 1.0)
        cosine, sine = math.sqrt(share), math.sqrt(1 - share)
        mixes.append([cosine * entry for entry in carried])
        mixes[-1][other] = sine
        carried = [-sine * entry for entry in carried]
        carried[other] = cosine
        height = height + depth - mean
    atoms: Floats = np.array([*mixes, carried]) @ (factor @ rotation).T
    return atoms
