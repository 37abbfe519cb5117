"""Naming the variables that make an estimate impossible."""

from collections.abc import Sequence

import numpy as np

from backtest.arrays import Floats
from backtest.errors import InputError
from datafeeds.text import listing

_CONSTANT_SHARE = 1e-12
"""A variable whose standard deviation is at most this share of its size varies only by rounding."""
_LEAST_EIGENVALUE = 1e-10
"""Below this eigenvalue, inverting a correlation matrix loses more than ten of the sixteen digits."""
_LEAST_LOADING = 1e-3
"""A variable with less weight than this in a collinear combination is not named as a part of it."""


class DegenerateWindowError(InputError):
    """Some variables are constant or collinear in these observations.

    It is an `InputError`. A model strategy that meets it in one window fails that decision, and the run goes
    on.
    """


def require_variation(values: Floats, names: Sequence[str], kind: str) -> None:
    """Require that the variables of a sample vary independently.

    Parameters
    ----------
    values : ndarray of shape (observations, variables)
        The sample, with no missing value.
    names : sequence of str
        The variables' names, for messages.
    kind : str
        What the variables are, in the plural, for messages: "factors" or "assets".

    Raises
    ------
    DegenerateWindowError
        If some are constant or collinear. It names them.
    """
    constant = np.flatnonzero(values.std(axis=0) <= _CONSTANT_SHARE * np.abs(values).max(axis=0))
    if len(constant):
        culprits = listing(names[column] for column in constant.tolist())
        raise DegenerateWindowError(f"Constant {kind}: {culprits}. Leave them out.")
    eigenvalues, eigenvectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(values, rowvar=False)))
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        collinear = np.flatnonzero(np.abs(eigenvectors[:, 0]) > _LEAST_LOADING)
        culprits = listing(names[column] for column in collinear.tolist())
        raise DegenerateWindowError(f"Collinear {kind}: {culprits}. Leave one of them out.")
