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
from strategies.shortfall.problem.scaling import Scaled
from strategies.shortfall.relaxation.moment_program import Relaxed


def closed_form_witness(scaled: Scaled, relaxed: Relaxed, noise: float) -> Witness:
    """At most variables + 1 atoms a piece. Eigenvalues below `noise` times the total mass are dropped."""
    table = products(scaled.variables, 1, 1)
    shape = as_gram(scaled.support[0].coefficients, scaled.variables, 1)
    least = noise * sum(moments[0] for moments in relaxed.moments.values())
    found, pieces = [], []
    for piece, moments in relaxed.moments.items():
        found.append(decompose(moments[table], shape, least))
        pieces += [piece] * len(found[-1])
    vectors = np.concatenate(found)
    masses = vectors[:, 0] ** 2
    points = vectors[:, 1:] / vectors[:, :1]
    heights = ((vectors @ shape) * vectors).sum(axis=1) / masses
    if heights.min(initial=0.0) < -1e-10:  # atoms on the edge, which rounding left outside
        center = np.linalg.solve(shape[1:, 1:], -shape[1:, 0])
        peak = shape[0, 0] + shape[0, 1:] @ center
        points = center + (points - center) * np.sqrt(peak / (peak - np.minimum(heights, 0.0)))[:, None]
    return Witness(
        points, masses / masses.sum(), np.array(pieces, dtype=int), relaxed.proof.allocation.prices
    )


def decompose(matrix: Floats, shape: Floats, least: float) -> Floats:
    """Rows v (rank, side) with the sum of v v' equal to `matrix`, and the same v' shape v for each."""
    values, vectors = eigen(matrix)
    rank = int(np.count_nonzero(values > least))
    if not rank:
        return vectors[:0]
    factor = vectors[:, -rank:] * np.sqrt(values[-rank:])
    # In this basis the vectors are orthogonal under `shape`, so a rotation has no cross term.
    heights, turn = eigen(factor.T @ shape @ factor)
    # An ellipsoid has one positive direction, which is turned against each of the others in turn.
    *depths, height = heights.tolist()
    carried, mean = [0.0] * (rank - 1) + [1.0], (height + sum(depths)) / rank
    mixes = []
    for other, depth in enumerate(depths):
        share = min(max((mean - depth) / (height - depth), 0.0), 1.0) if height != depth else 0.0
        cosine, sine = math.sqrt(share), math.sqrt(1 - share)
        mixes.append([cosine * each for each in carried])
        mixes[-1][other] = sine
        carried = [-sine * each for each in carried]
        carried[other], height = cosine, height + depth - mean
    atoms: Floats = np.array([*mixes, carried]) @ (factor @ turn).T
    return atoms
