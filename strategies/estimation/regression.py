"""Each asset's return as a polynomial in the factors, by ordinary least squares."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from backtest.arrays import Floats
from strategies.estimation.degeneracy import DegenerateWindowError


class Fit(NamedTuple):
    """A regression of decimal returns on monomials."""

    coefficients: Floats
    """(assets, terms)"""
    design: Floats
    """(observations, terms)"""
    observed: Floats
    """(observations, assets)"""

    def residual_loadings(self, *, full: bool) -> Floats:
        """F (assets, rank) with F F' the unbiased residual covariance; or else (assets,) its deviations."""
        errors = self.observed - self.design @ self.coefficients.T
        freedom = len(errors) - self.design.shape[1]
        if full:
            return np.asarray(np.linalg.qr(errors / math.sqrt(freedom), mode="r")).T
        deviations: Floats = np.sqrt(np.einsum("ij,ij->j", errors, errors) / freedom)
        return deviations


def fit_returns(design: Floats, returns: Floats) -> Fit:
    """Regress `returns` (observations, assets) on the monomials `design` (observations, terms)."""
    gram = design.T @ design
    squares = gram.diagonal()
    factor, coefficients, trouble = lapack.dposv(gram, design.T @ returns)
    # The normal equations square the condition number, so they are trusted only while it is small.
    if trouble or (factor.diagonal() ** 2 / squares).min() < 1e-4:
        norms = np.sqrt(np.maximum(squares, 1e-300))
        coefficients, _, rank, _ = np.linalg.lstsq(design / norms, returns, rcond=1e-9)
        if rank < len(gram):
            raise DegenerateWindowError(
                "The factors' powers and products are collinear. Lower --degree, or leave a factor out."
            )
        coefficients /= norms[:, None]
    return Fit(coefficients.T, design, returns)
