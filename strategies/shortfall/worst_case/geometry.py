"""Moving many points at once on the support: into it, and downhill on a polynomial."""

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.polynomials import gradient, monomials, term_count
from strategies.shortfall.problem.scaling import ScaledProblem

_THICKNESS = 1e-9
"""Gives an interior even to a support stated as an equation, well within the checker's tolerance."""
_STEP_LENGTHS = 0.5 ** np.array([0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23])
"""The shares of a Newton step that the line search tries."""
_ROUNDING_DEPTH = 1e-12
"""How far inside an inequality a point is put, so that rounding leaves it there."""
_BARRIER_START_DEPTH = 1e-3
_BARRIER_WEIGHTS = np.repeat(10.0 ** -np.arange(3, 11), (12, 6, 5, 4, 4, 4, 4, 4))
"""The barrier's weight at each Newton step: it falls from 1e-3 to 1e-10, with most steps at the start."""
_MOST_PULL_STEPS = 30
_DEPENDENT_NORMALS = 1e-8
"""Singular values of the edges' normals below this share of the largest count as 0."""
_ON_EDGE = 1e-7
"""An inequality whose value is below this is active."""
_LEAST_CURVATURE = 1e-7
"""Keeps a Newton step finite along a flat direction."""
_LEAST_LOG_ARGUMENT = 1e-300


class SupportGeometry:
    """The support's inequalities with their derivatives."""

    def __init__(self, scaled: ScaledProblem) -> None:
        self.variables, self.reach = scaled.variables, scaled.reach
        self.degree = max(2, scaled.degree, *(inequality.degree for inequality in scaled.support))
        self.inequalities = np.array([self._padded(inequality.coefficients) for inequality in scaled.support])
        self._gradients = gradient(self.inequalities, self.variables, self.degree)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` points (points, variables), spread over the support, its middle and its edge."""
        scales = np.where(rng.random((count, 1)) < 0.5, self.reach, np.minimum(self.reach, 1.0))
        return self.inside(rng.uniform(-1, 1, (count, self.variables)) * scales)

    def pulled_in(self, points: Floats, depth: float = _ROUNDING_DEPTH) -> Floats:
        """The points after Newton steps towards `depth` inside every inequality that they miss."""
        points = points.copy()
        for _ in range(_MOST_PULL_STEPS):
            values = monomials(points, self.degree)
            missing = np.maximum(depth - values @ self.inequalities.T, 0.0)
            outside = (missing > depth / 2).any(axis=1)
            if not outside.any():
                break
            normals = _evaluate(self._gradients, values[outside]) * (missing[outside, :, None] > 0)
            step = (np.linalg.pinv(normals, rcond=_DEPENDENT_NORMALS) @ missing[outside, :, None])[..., 0]
            points[outside] = np.clip(points[outside] + step, -2 * self.reach, 2 * self.reach)
        return points

    def inside(self, points: Floats, depth: float = _ROUNDING_DEPTH) -> Floats:
        """The points moved into the support, without those that could not be."""
        points = self.pulled_in(points, depth)
        heights: Floats = monomials(points, self.degree) @ self.inequalities.T
        return points.compress((heights > -_THICKNESS).all(axis=1), axis=0)

    def free_directions(self, points: Floats, push: Floats) -> Floats:
        """(points, variables, variables) projections along the edges that each row of `push` presses on."""
        values = monomials(points, self.degree)
        normals = _evaluate(self._gradients, values)
        on_edge = values @ self.inequalities.T < _ON_EDGE
        pushed_outward = (normals @ push[..., None])[..., 0] < 0
        pressed = on_edge & pushed_outward
        normals = normals * pressed[..., None]
        projections: Floats = (
            np.eye(self.variables) - np.linalg.pinv(normals, rcond=_DEPENDENT_NORMALS) @ normals
        )
        return projections

    def descend(self, polynomial: Floats, starts: Floats) -> tuple[Floats, Floats]:
        """Local minima (points, variables) on the support, and their values: Newton steps on a barrier."""
        polynomials = np.vstack([self._padded(polynomial), self.inequalities])
        polynomials[1:, 0] += _THICKNESS
        gradients = gradient(polynomials, self.variables, self.degree)
        hessians = gradient(gradients, self.variables, self.degree - 1)
        points = self.inside(starts, _BARRIER_START_DEPTH)
        for weight in _BARRIER_WEIGHTS:
            if not len(points):
                break
            values = monomials(points, self.degree)
            heights, normals = values @ polynomials.T, _evaluate(gradients, values)
            multipliers = np.column_stack([np.ones(len(points)), -weight / heights[:, 1:]])
            barrier_normals = normals[:, 1:] * (np.sqrt(weight) / heights[:, 1:, None])
            hessian = (
                np.einsum("pk,pkij->pij", multipliers, _evaluate(hessians, values))
                + barrier_normals.transpose(0, 2, 1) @ barrier_normals
            )
            curvatures, axes = np.linalg.eigh(hessian)
            step_on_axes = (multipliers[:, None] @ normals @ axes)[:, 0] / np.maximum(
                np.abs(curvatures), _LEAST_CURVATURE
            )
            step = -(axes @ step_on_axes[..., None])[..., 0]
            step /= np.maximum(1.0, np.abs(step / self.reach).max(axis=1, keepdims=True))
            trials = points[:, None] + np.append(_STEP_LENGTHS, 0.0)[:, None] * step[:, None]
            trial_heights = monomials(trials.reshape(-1, self.variables), self.degree) @ polynomials.T
            merit = trial_heights[:, 0] - weight * np.log(
                np.maximum(trial_heights[:, 1:], _LEAST_LOG_ARGUMENT)
            ).sum(axis=1)
            merit[(trial_heights[:, 1:] <= 0).any(axis=1)] = np.inf
            points = trials[np.arange(len(points)), merit.reshape(len(points), -1).argmin(axis=1)]
        points = self.inside(points)
        return points, monomials(points, self.degree) @ polynomials[0]

    def _padded(self, coefficients: Floats) -> Floats:
        return np.pad(coefficients, (0, term_count(self.variables, self.degree) - len(coefficients)))


def _evaluate(polynomials: Floats, values: Floats) -> Floats:
    """(points, ...) polynomials (..., terms) at points whose monomials are the rows of `values`."""
    terms = polynomials.shape[-1]
    return (values[:, :terms] @ polynomials.reshape(-1, terms).T).reshape(
        len(values), *polynomials.shape[:-1]
    )


def merge_nearby(points: Floats, masses: Floats, distance: float) -> tuple[Floats, Floats]:
    """Join points that lie within `distance` of a heavier one, at their centre of mass."""
    remaining = np.argsort(-masses, kind="stable")
    centers, totals = [], []
    while len(remaining):
        near = np.abs(points[remaining] - points[remaining[0]]).max(axis=1) <= distance
        totals.append(masses[remaining[near]].sum())
        centers.append(masses[remaining[near]] @ points[remaining[near]] / totals[-1])
        remaining = remaining[~near]
    return np.array(centers).reshape(-1, points.shape[1]), np.array(totals)
