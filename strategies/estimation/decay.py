"""Half-lives in years, as weights on the rows of a window."""

import numpy as np

from backtest.arrays import Floats


def decay(half_life: float, periods_per_year: int) -> float:
    """The share that is left after one period, for a half-life in years."""
    return float(0.5 ** (1 / (half_life * periods_per_year)))


def recency_weights(rows: int, half_life: float, periods_per_year: int) -> Floats:
    """(rows,) weights of mean 1, oldest row first, that halve every `half_life` years into the past."""
    weights: Floats = decay(half_life, periods_per_year) ** np.arange(rows - 1.0, -1.0, -1.0)
    return weights / float(weights.mean())


def effective_rows(weights: Floats) -> float:
    """How many rows of equal weight would give a mean as precise as these weights do."""
    return float(weights.sum() ** 2 / (weights @ weights))
