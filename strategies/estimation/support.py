"""The support of a sample: an ellipsoid or a box, of a fixed radius or just large enough."""

import math
from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from strategies.estimation.degeneracy import DegenerateWindowError, require_variation
from strategies.shortfall import Box, Ellipsoid, ProblemError


def estimate_support(
    values: Floats, shape: str, radius: float | str, *, names: Sequence[str], kind: str, with_shock: bool
) -> tuple[Box | Ellipsoid, float]:
    """The support of `values` (observations, variables), and its radius in standard deviations.

    A `cover` ellipsoid is the smallest of the sample covariance's shape that holds every observation, and a
    `cover` box runs from the least observation to the greatest. `with_shock` widens an ellipsoid by the root
    of 2, so that it holds a residual shock of the same radius beside any observation.
    """
    mean = values.sum(axis=0) / len(values)
    centered = values - mean
    covariance = centered.T @ centered / (len(values) - 1)
    if shape == "box":
        require_variation(values, names, kind)
        deviations = np.sqrt(covariance.diagonal())
        if isinstance(radius, str):
            return Box(values.min(axis=0), values.max(axis=0)), float(np.abs(centered / deviations).max())
        return Box(mean - radius * deviations, mean + radius * deviations), radius
    try:
        if (covariance.diagonal() <= 1e-24 * mean**2).any():
            raise ProblemError("A variable is constant but for rounding.")
        ellipsoid = Ellipsoid(mean, covariance, 1.0)
    except ProblemError as error:
        require_variation(values, names, kind)
        raise DegenerateWindowError(f"The {kind} are nearly collinear. Leave one of them out.") from error
    if isinstance(radius, str):
        white = centered @ ellipsoid.whitening.T
        radius = math.sqrt(np.einsum("ij,ij->i", white, white).max()) * (1 + 1e-12)
    ellipsoid.radius = radius * math.sqrt(1 + with_shock)
    return ellipsoid, radius
