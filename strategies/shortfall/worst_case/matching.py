"""A finite measure on the support whose moments are as near as can be to given ones.

Extraction gives atoms to a few digits, and the checker wants more, so they are refined here. Started from
rough guesses, and adding a point wherever the miss is largest, the same steps find atoms where the extension
problem would be too large to solve.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from backtest.arrays import Floats
from strategies.shortfall.conic.program import SolveQuota
from strategies.shortfall.polynomials import gradient, monomials
from strategies.shortfall.worst_case.geometry import SupportGeometry

_MATCHED = 2e-8
"""The norm of the missed moments at which refinement stops."""
_NEARLY_MATCHED = 5 * _MATCHED
"""Below this norm no further points are sought."""
_MOST_STEPS = 25
_NNLS_ITERATIONS_PER_POINT = 30
_RANDOM_STARTS = 60
_STALLED_ROUND = 0.8
_STALLED_STEP = 0.99
"""A round of new points, or a step, that leaves more than its share of the miss is the last."""
_FIRST_DAMPING = 0.1
_DAMPING_FALL = 4
_DAMPING_RISE = 8
"""The damping is divided by the first after a step that gains, and multiplied by the second otherwise."""
_DAMPING_TRIALS = 6


class Atoms(NamedTuple):
    """A finite measure."""

    points: Floats
    """(atoms, variables)"""
    masses: Floats
    """(atoms,)"""


def fit_masses(points: Floats, moments: Floats, degree: int) -> tuple[Atoms, Floats]:
    """The best masses on these points, without the points that get none; and the moments missed."""
    values = monomials(points, degree).T
    masses = np.zeros(len(points))
    if len(points):
        with suppress(RuntimeError):  # no convergence: as a candidate this simply loses
            masses = nnls(values, moments, maxiter=_NNLS_ITERATIONS_PER_POINT * len(points))[0]
    return Atoms(points[masses > 0], masses[masses > 0]), moments - values @ masses


def match_moments(
    geometry: SupportGeometry, points: Floats, moments: Floats, degree: int, rounds: int, quota: SolveQuota
) -> Atoms:
    """Atoms for `moments` (terms,) of mass 1, from the guesses `points` and `rounds` searches for more."""
    rng = np.random.default_rng(2)
    atoms, miss = _refine_atoms(geometry, geometry.inside(points), moments, degree)
    for _ in range(rounds):
        quota.seconds_left()
        distance = float(np.linalg.norm(miss))
        if distance < _NEARLY_MATCHED:
            break
        peaks, depths = geometry.descend(-miss / distance, geometry.sample(_RANDOM_STARTS, rng))
        # If no point is higher on this polynomial than its mean would have to be, no measure has the moments.
        if miss @ moments / distance + depths.min(initial=0.0) > distance / 2:
            break
        atoms, miss = _refine_atoms(geometry, np.vstack([atoms.points, peaks[depths < 0]]), moments, degree)
        if np.linalg.norm(miss) > _STALLED_ROUND * distance:
            break
    return atoms


def _refine_atoms(
    geometry: SupportGeometry, points: Floats, moments: Floats, degree: int
) -> tuple[Atoms, Floats]:
    """Levenberg-Marquardt steps on the points, which slide along any edge that they press against."""
    monomial_gradients = gradient(np.eye(len(moments)), geometry.variables, degree)
    atoms, miss = fit_masses(points, moments, degree)
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        distance = float(np.linalg.norm(miss))
        if distance < _MATCHED or not len(atoms.masses):
            break
        values, root_masses = monomials(atoms.points, degree), np.sqrt(atoms.masses)
        sensitivities = (monomial_gradients @ values[:, : monomial_gradients.shape[-1]].T).transpose(2, 0, 1)
        sensitivities = sensitivities @ geometry.free_directions(atoms.points, miss @ sensitivities)
        # Steps are scaled by the root of the mass, so that light atoms are not thrown far.
        jacobian = np.hstack(
            [values.T * root_masses, np.hstack(list(sensitivities * root_masses[:, None, None]))]
        )
        eigenvalues, axes = np.linalg.eigh(jacobian @ jacobian.T)
        for _ in range(_DAMPING_TRIALS):
            step = jacobian.T @ (axes @ (axes.T @ miss / (np.abs(eigenvalues) + damping * distance)))
            shifts = step[len(root_masses) :].reshape(atoms.points.shape) / root_masses[:, None]
            trial_atoms, trial_miss = fit_masses(geometry.inside(atoms.points + shifts), moments, degree)
            if np.linalg.norm(trial_miss) < distance:
                atoms, miss = trial_atoms, trial_miss
                damping /= _DAMPING_FALL
                break
            damping *= _DAMPING_RISE
        if np.linalg.norm(miss) > _STALLED_STEP * distance:
            break
    return atoms, miss
