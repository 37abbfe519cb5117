"""A benchmark as a portfolio of the assets and a part of its own, so that a portfolio can track it.

Estimated apart from the assets, even a benchmark that is one of them would seem impossible to follow.
"""

import numpy as np

from backtest.arrays import Floats
from strategies.estimation.degeneracy import DegenerateWindowError
from strategies.shortfall import Benchmark

_MOST_STEPS_AN_ASSET = 100


def tracking_weights(returns: Floats, benchmark: Floats) -> Floats:
    """(assets,) the long positions in `returns` (rows, assets) that move most like `benchmark` (rows,)."""
    from scipy.optimize import nnls

    centered = returns - returns.mean(axis=0)
    try:
        weights: Floats = nnls(
            centered, benchmark - benchmark.mean(), maxiter=_MOST_STEPS_AN_ASSET * centered.shape[1]
        )[0]
    except RuntimeError as error:
        raise DegenerateWindowError("No portfolio that tracks the benchmark was found.") from error
    return weights


def factor_benchmark(coefficients: Floats, loadings: Floats | None, residuals: Floats) -> Benchmark:
    """The benchmark of a factor model that was fitted with it as the last asset.

    `coefficients` are (assets + 1, terms), `loadings` are those of a `Residual` for as many, and `residuals`
    are (rows, assets + 1).
    """
    if loadings is None:
        return Benchmark(coefficients[-1])
    if loadings.ndim == 2:
        return Benchmark(coefficients[-1], loadings[-1])
    of_assets, of_benchmark = residuals[:, :-1], residuals[:, -1]
    # Each half of the rows judges the other's fit. With many assets, a fit on all of them would miss nothing.
    missed = 0.0
    for fitted, judged in ((slice(0, None, 2), slice(1, None, 2)), (slice(1, None, 2), slice(0, None, 2))):
        weights = tracking_weights(of_assets[fitted], of_benchmark[fitted])
        missed += float(((of_benchmark[judged] - of_assets[judged] @ weights) ** 2).sum())
    total = float(of_benchmark @ of_benchmark)
    if not missed < total:
        return Benchmark(coefficients[-1], deviation=loadings[-1])
    shared = tracking_weights(of_assets, of_benchmark) * loadings[:-1]
    return Benchmark(coefficients[-1], shared, deviation=loadings[-1] * np.sqrt(missed / total))
