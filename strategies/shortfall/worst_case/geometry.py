"""Moving many points at once on the support: into it, and downhill on a polynomial."""

import numpy as np

from backtest.arrays import Floats
from strategies.shortfall.polynomials import gradient, monomials, term_count
from strategies.shortfall.problem.scaling import Scaled

_THICKNESS = 1e-9
"""Gives an interior even to a support stated as an equation, well within the checker's tolerance."""
_STEPS = 0.5 ** np.array([0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23])


class Geometry:
    """The support's inequalities with their derivatives."""

    def __init__(self, scaled: Scaled) -> None:
        self.variables, self.reach = scaled.variables, scaled.reach
        self.degree = max(2, scaled.degree, *(each.degree for each in scaled.support))
        self.inequalities = np.array([self._padded(each.coefficients) for each in scaled.support])
        self._slopes = gradient(self.inequalities, self.variables, self.degree)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` points (points, variables), spread over the support, its middle and its edge."""
        scales = np.where(rng.random((count, 1)) < 0.5, self.reach, np.minimum(self.reach, 1.0))
        return self.inside(rng.uniform(-1, 1, (count, self.variables)) * scales)

    def restored(self, points: Floats, depth: float = 1e-12) -> Floats:
        """The points after Newton steps towards `depth` inside every inequality that they miss."""
        points = points.copy()
        for _ in range(30):
            values = monomials(points, self.degree)
            missing = np.maximum(depth - values @ self.inequalities.T, 0.0)
            if not (outside := (missing > depth / 2).any(axis=1)).any():
                break
            normals = _at(self._slopes, values[outside]) * (missing[outside, :, None] > 0)
            step = (np.linalg.pinv(normals, rcond=1e-8) @ missing[outside, :, None])[..., 0]
            points[outside] = np.clip(points[outside] + step, -2 * self.reach, 2 * self.reach)
        return points

    def inside(self, points: Floats, depth: float = 1e-12) -> Floats:
        """The points moved into the support, without those that could not be."""
        points = self.restored(points, depth)
        heights: Floats = monomials(points, self.degree) @ self.inequalities.T
        return points.compress((heights > -_THICKNESS).all(axis=1), axis=0)

    def free_directions(self, points: Floats, push: Floats) -> Floats:
        """(points, variables, variables) projections along the edges that each row of `push` presses on."""
        values = monomials(points, self.degree)
        normals = _at(self._slopes, values)
        pressed = (values @ self.inequalities.T < 1e-7) & ((normals @ push[..., None])[..., 0] < 0)
        normals = normals * pressed[..., None]
        projections: Floats = np.eye(self.variables) - np.linalg.pinv(normals, rcond=1e-8) @ normals
        return projections

    def descend(self, polynomial: Floats, starts: Floats) -> tuple[Floats, Floats]:
        """Local minima (points, variables) on the support, and their values: Newton steps on a barrier."""
        stack = np.vstack([self._padded(polynomial), self.inequalities])
        stack[1:, 0] += _THICKNESS
        slopes = gradient(stack, self.variables, self.degree)
        curvatures = gradient(slopes, self.variables, self.degree - 1)
        points = self.inside(starts, 1e-3)
        for weight in np.repeat(10.0 ** -np.arange(3, 11), (12, 6, 5, 4, 4, 4, 4, 4)) if len(points) else ():
            values = monomials(points, self.degree)
            heights, normals = values @ stack.T, _at(slopes, values)
            pull = np.column_stack([np.ones(len(points)), -weight / heights[:, 1:]])
            walls = normals[:, 1:] * (np.sqrt(weight) / heights[:, 1:, None])
            hessian = (
                np.einsum("pk,pkij->pij", pull, _at(curvatures, values)) + walls.transpose(0, 2, 1) @ walls
            )
            bends, axes = np.linalg.eigh(hessian)
            along = (pull[:, None] @ normals @ axes)[:, 0] / np.maximum(np.abs(bends), 1e-7)
            step = -(axes @ along[..., None])[..., 0]
            step /= np.maximum(1.0, np.abs(step / self.reach).max(axis=1, keepdims=True))
            trials = points[:, None] + np.append(_STEPS, 0.0)[:, None] * step[:, None]
            tried = monomials(trials.reshape(-1, self.variables), self.degree) @ stack.T
            merit = tried[:, 0] - weight * np.log(np.maximum(tried[:, 1:], 1e-300)).sum(axis=1)
            merit[(tried[:, 1:] <= 0).any(axis=1)] = np.inf
            points = trials[np.arange(len(points)), merit.reshape(len(points), -1).argmin(axis=1)]
        points = self.inside(points)
        return points, monomials(points, self.degree) @ stack[0]

    def _padded(self, coefficients: Floats) -> Floats:
        return np.pad(coefficients, (0, term_count(self.variables, self.degree) - len(coefficients)))


def _at(polynomials: Floats, values: Floats) -> Floats:
    """(points, ...) polynomials (..., terms) at points whose monomials are the rows of `values`."""
    terms = polynomials.shape[-1]
    return (values[:, :terms] @ polynomials.reshape(-1, terms).T).reshape(
        len(values), *polynomials.shape[:-1]
    )


def merged(points: Floats, masses: Floats, distance: float) -> tuple[Floats, Floats]:
    """Join points that lie within `distance` of a heavier one, at their centre of mass."""
    left = np.argsort(-masses, kind="stable")
    centers, totals = [], []
    while len(left):
        near = np.abs(points[left] - points[left[0]]).max(axis=1) <= distance
        totals.append(masses[left[near]].sum())
        centers.append(masses[left[near]] @ points[left[near]] / totals[-1])
        left = left[~near]
    return np.array(centers).reshape(-1, points.shape[1]), np.array(totals)
