"""A finite measure on the support whose moments are as near as can be to given ones.

Extraction gives atoms to a few digits, and the checker wants more, so they are sharpened here. Started from
rough guesses, and adding a point wherever the miss is largest, the same steps find atoms where the extension
problem would be too large to solve.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from backtest.arrays import Floats
from strategies.shortfall.conic.program import Quota
from strategies.shortfall.polynomials import gradient, monomials
from strategies.shortfall.worst_case.geometry import Geometry

_CLOSE = 2e-8
_STEPS = 25


class Atoms(NamedTuple):
    """A finite measure."""

    points: Floats
    """(atoms, variables)"""
    masses: Floats
    """(atoms,)"""


def weighed(points: Floats, moments: Floats, degree: int) -> tuple[Atoms, Floats]:
    """The best masses on these points, without the points that get none; and the moments missed."""
    values = monomials(points, degree).T
    try:
        masses = nnls(values, moments, maxiter=30 * len(points))[0] if len(points) else np.zeros(0)
    except RuntimeError:  # no convergence: as a candidate this simply loses
        masses = np.zeros(len(points))
    return Atoms(points[masses > 0], masses[masses > 0]), moments - values @ masses


def match(
    geometry: Geometry, points: Floats, moments: Floats, degree: int, rounds: int, quota: Quota
) -> Atoms:
    """Atoms for `moments` (terms,) of mass 1, from the guesses `points` and `rounds` searches for more."""
    rng = np.random.default_rng(2)
    atoms, miss = _sharpened(geometry, geometry.inside(points), moments, degree)
    for _ in range(rounds):
        quota.left()
        if (distance := float(np.linalg.norm(miss))) < 5 * _CLOSE:
            break
        peaks, depths = geometry.descend(-miss / distance, geometry.sample(60, rng))
        # If no point is higher on this polynomial than its mean would have to be, no measure has the moments.
        if miss @ moments / distance + depths.min(initial=0.0) > distance / 2:
            break
        atoms, miss = _sharpened(geometry, np.vstack([atoms.points, peaks[depths < 0]]), moments, degree)
        if np.linalg.norm(miss) > 0.8 * distance:
            break
    return atoms


def _sharpened(geometry: Geometry, points: Floats, moments: Floats, degree: int) -> tuple[Atoms, Floats]:
    """Levenberg-Marquardt steps on the points, which slide along any edge that they press against."""
    slopes = gradient(np.eye(len(moments)), geometry.variables, degree)
    atoms, miss = weighed(points, moments, degree)
    caution = 0.1
    for _ in range(_STEPS):
        if (distance := float(np.linalg.norm(miss))) < _CLOSE or not len(atoms.masses):
            break
        values, roots = monomials(atoms.points, degree), np.sqrt(atoms.masses)
        moves = (slopes @ values[:, : slopes.shape[-1]].T).transpose(2, 0, 1)
        moves = moves @ geometry.free_directions(atoms.points, miss @ moves)
        # Steps are scaled by the root of the mass, so that light atoms are not thrown far.
        jacobian = np.hstack([values.T * roots, np.hstack(list(moves * roots[:, None, None]))])
        sizes, axes = np.linalg.eigh(jacobian @ jacobian.T)
        for _ in range(6):
            step = jacobian.T @ (axes @ (axes.T @ miss / (np.abs(sizes) + caution * distance)))
            shifts = step[len(roots) :].reshape(atoms.points.shape) / roots[:, None]
            trial = weighed(geometry.inside(atoms.points + shifts), moments, degree)
            if np.linalg.norm(trial[1]) < distance:
                (atoms, miss), caution = trial, caution / 4
                break
            caution *= 8
        if np.linalg.norm(miss) > 0.99 * distance:
            break
    return atoms, miss
