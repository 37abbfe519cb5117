"""Least squares that favours recent rows, and holds back the terms that mostly fit noise."""

import math
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats
from strategies.estimation.regression import fit_returns
from strategies.estimation.volatility import ASSET_FILTER, ratio


class WeightedFit(NamedTuple):
    """A weighted ridge regression of decimal returns on monomials."""

    coefficients: Floats
    """(assets, terms)"""
    residuals: Floats
    """(rows, assets)"""
    weights: Floats
    """(rows,) with a mean of 1."""
    degrees_of_freedom: float
    """The expected weighted sum of squared residuals over their variance: rows less terms in a plain fit."""

    def residual_loadings(self, *, full: bool) -> Floats:
        """F (assets, rank) with F F' the weighted residual covariance, or else deviations (assets,)."""
        if full:
            scaled = self.residuals * np.sqrt(self.weights / self.degrees_of_freedom)[:, None]
            return np.asarray(np.linalg.qr(scaled, mode="r")).T
        deviations: Floats = np.sqrt(self.weights @ self.residuals**2 / self.degrees_of_freedom)
        return deviations

    def coming_loadings(self, periods_per_year: int, *, full: bool) -> Floats:
        """`residual_loadings`, with each asset at the coming period's residual volatility."""
        squares = self.residuals**2
        long_run = self.weights @ squares / len(squares)
        coming = ASSET_FILTER.variances(squares, long_run, periods_per_year)[-1]
        scales = np.sqrt(ratio(coming, long_run, otherwise=1.0))
        return (self.residual_loadings(full=full).T * scales).T


def fit_weighted(
    design: Floats, returns: Floats, weights: Floats, ridge: float, free_terms: int
) -> WeightedFit:
    """Regress `returns` (rows, assets) on `design` (rows, terms), with `weights` (rows,) of mean 1.

    Each term after the first `free_terms` has `ridge` times its own weighted sum of squares for a penalty, so
    the answer does not depend on the factors' units.
    """
    roots = np.sqrt(weights)[:, None]
    scaled = design * roots
    penalties = math.sqrt(ridge) * np.diag(np.linalg.norm(scaled, axis=0))[free_terms:]
    # A ridge is least squares on further rows, each of which asks one coefficient to be 0.
    stacked = np.vstack([scaled, penalties])
    targets = np.vstack([returns * roots, np.zeros((len(penalties), returns.shape[1]))])
    coefficients = fit_returns(stacked, targets).coefficients
    residuals = returns - design @ coefficients.T
    return WeightedFit(coefficients, residuals, weights, _degrees_of_freedom(stacked, weights))


def _degrees_of_freedom(stacked: Floats, weights: Floats) -> float:
    """trace((I - H) W (I - H)), where H = Q Q' takes the weighted returns to their fitted values."""
    basis = np.linalg.qr(stacked)[0][: len(weights)]
    weighted_gram = (basis.T * weights) @ basis
    return float(weights.sum() - 2 * weighted_gram.trace() + (weighted_gram * (basis.T @ basis)).sum())
