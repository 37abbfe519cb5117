"""The support of a sample: an ellipsoid or a box, of a fixed radius or just large enough."""

import math
from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from strategies.estimation.degeneracy import DegenerateWindowError, require_variation
from strategies.shortfall import Box, Ellipsoid, ProblemError

_CONSTANT_VARIANCE_SHARE = 1e-24
"""A variance of at most this share of the squared mean is only rounding."""
_COVER_MARGIN = 1e-12
"""Keeps the farthest observation inside a `cover` ellipsoid in spite of rounding."""


def estimate_support(
    values: Floats, shape: str, radius: float | str, *, names: Sequence[str], kind: str, with_shock: bool
) -> tuple[Box | Ellipsoid, float]:
    """Estimate the set S on which the distributions of (1.4) are supported.

    Parameters
    ----------
    values : ndarray of shape (observations, variables)
        The sample, with no missing value.
    shape : {"ellipsoid", "box"}
        An ellipsoid has the sample's mean for its centre, and the shape of its covariance.
    radius : float or "cover"
        In standard deviations from the mean. A "cover" ellipsoid is the smallest that holds every
        observation, and a "cover" box runs from the least observation to the greatest.
    names : sequence of str
        The variables' names, for messages.
    kind : str
        What the variables are, in the plural, for messages: "factors" or "assets".
    with_shock : bool
        Widen an ellipsoid by the root of 2, so that it holds a residual shock of the same radius beside any
        observation. A box is left as it is.

    Returns
    -------
    support : Box or Ellipsoid
        In the units of `values`.
    radius : float
        In standard deviations, before any widening. For a "cover" box, that of the farthest value.

    Raises
    ------
    DegenerateWindowError
        If some variables are constant or collinear.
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
        if (covariance.diagonal() <= _CONSTANT_VARIANCE_SHARE * mean**2).any():
            raise ProblemError("A variable is constant but for rounding.")
        ellipsoid = Ellipsoid(mean, covariance, 1.0)
    except ProblemError as error:
        require_variation(values, names, kind)
        raise DegenerateWindowError(f"The {kind} are nearly collinear. Leave one of them out.") from error
    if isinstance(radius, str):
        whitened = centered @ ellipsoid.whitening.T
        radius = math.sqrt(np.einsum("ij,ij->i", whitened, whitened).max()) * (1 + _COVER_MARGIN)
    ellipsoid.radius = radius * math.sqrt(2) if with_shock else float(radius)
    return ellipsoid, radius
