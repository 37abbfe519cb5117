"""Each asset's return as a polynomial in the factors, by ordinary least squares."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from backtest.arrays import Floats
from strategies.estimation.degeneracy import DegenerateWindowError

_LEAST_UNEXPLAINED_SHARE = 1e-4
"""The normal equations square the condition number. They are trusted only while the earlier monomials leave
at least this share of each one's sum of squares unexplained."""
_RANK_TOLERANCE = 1e-9
"""A singular value below this share of the largest counts as zero."""
_LEAST_SQUARED_NORM = 1e-300
"""Keeps a column of zeros from being divided by zero."""


class Fit(NamedTuple):
    """A regression of decimal returns on monomials.

    Attributes
    ----------
    coefficients : ndarray of shape (assets, terms)
        Each asset's polynomial: r in (1.4).
    design : ndarray of shape (observations, terms)
        The monomials of the factors at each observation.
    observed : ndarray of shape (observations, assets)
        The decimal returns that were fitted.
    """

    coefficients: Floats
    design: Floats
    observed: Floats

    def residual_loadings(self, *, full: bool) -> Floats:
        """The size of what the regression leaves unexplained, in decimal returns per period.

        Parameters
        ----------
        full : bool
            Whether to keep the covariances between assets.

        Returns
        -------
        ndarray of shape (assets, rank) or (assets,)
            With `full`, a matrix F such that F F' is the unbiased residual covariance. Otherwise each asset's
            residual standard deviation.
        """
        residuals = self.observed - self.design @ self.coefficients.T
        degrees_of_freedom = len(residuals) - self.design.shape[1]
        if full:
            return np.asarray(np.linalg.qr(residuals / math.sqrt(degrees_of_freedom), mode="r")).T
        deviations: Floats = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / degrees_of_freedom)
        return deviations


def fit_returns(design: Floats, returns: Floats) -> Fit:
    """Regress each asset's returns on monomials, by ordinary least squares.

    Parameters
    ----------
    design : ndarray of shape (observations, terms)
        The monomials of the factors at each observation.
    returns : ndarray of shape (observations, assets)
        Decimal returns, with no missing value.

    Returns
    -------
    Fit
        The coefficients, with the data behind them.

    Raises
    ------
    DegenerateWindowError
        If the monomials are collinear.
    """
    gram = design.T @ design
    squared_norms = gram.diagonal()
    cholesky, coefficients, failed = lapack.dposv(gram, design.T @ returns)
    if failed or (cholesky.diagonal() ** 2 / squared_norms).min() < _LEAST_UNEXPLAINED_SHARE:
        norms = np.sqrt(np.maximum(squared_norms, _LEAST_SQUARED_NORM))
        coefficients, _, rank, _ = np.linalg.lstsq(design / norms, returns, rcond=_RANK_TOLERANCE)
        if rank < len(gram):
            raise DegenerateWindowError(
                "The factors' powers and products are collinear. Lower --degree, or leave a factor out."
            )
        coefficients /= norms[:, None]
    return Fit(coefficients.T, design, returns)
