"""The covariances behind minimum variance."""

import math

import numpy as np

from backtest.arrays import Floats

_DIAGONAL_SHARE = 0.1
"""How far the exponentially weighted covariance is shrunk to its diagonal."""


def sample_root(returns: Floats) -> Floats:
    """(rows, assets) R with R'R in proportion to the sample covariance of `returns` (rows, assets)."""
    centered: Floats = returns - returns.mean(axis=0)
    return centered


def ledoit_wolf_root(returns: Floats) -> Floats:
    """(rows + assets, assets) R with R'R the covariance of Ledoit and Wolf (2004), shrunk to the identity."""
    rows, assets = returns.shape
    root = sample_root(returns) / math.sqrt(rows)
    row_squares = (root**2).sum(axis=1)
    mean_variance = row_squares.sum() / assets
    # R'R and R R' have the same norm, and the smaller costs less.
    gram = root.T @ root if assets < rows else root @ root.T
    squared_norm = (gram**2).sum()
    distance = squared_norm - assets * mean_variance**2
    noise = (row_squares**2).sum() - squared_norm / rows
    shrinkage = float(np.clip(noise / distance, 0, 1)) if distance > 0 else 0.0
    return _shrunk(root, np.full(assets, mean_variance), shrinkage)


def weighted_root(returns: Floats, weights: Floats) -> Floats:
    """(rows + assets, assets) R with R'R the covariance under `weights` (rows,), shrunk to its diagonal."""
    shares = weights / weights.sum()
    root = (returns - shares @ returns) * np.sqrt(shares)[:, None]
    return _shrunk(root, (root**2).sum(axis=0), _DIAGONAL_SHARE)


def _shrunk(root: Floats, variances: Floats, shrinkage: float) -> Floats:
    return np.vstack([math.sqrt(1 - shrinkage) * root, np.diag(np.sqrt(shrinkage * variances))])
