"""The simple rules that any model has to beat."""

import math
from dataclasses import dataclass

import numpy as np

from backtest.arrays import Floats
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds.text import listing


@dataclass(frozen=True, kw_only=True)
class _Baseline:
    label: str | None = None

    uses_seed = False


class EqualWeight(_Baseline):
    """The same weight in every eligible asset, restored at each rebalance."""

    def decide(self, window: Window) -> Floats:
        """(assets,) weights."""
        return np.full(len(window.assets), 1 / len(window.assets))


class BuyAndHold(_Baseline):
    """Equal weights in the assets eligible at the start, and no trade after that."""

    uses_previous_weights = True

    def decide(self, window: Window) -> Floats | Decision:
        """Buy if nothing is held; otherwise hold."""
        return Decision.hold() if window.previous_weights.any() else EqualWeight().decide(window)


class InverseVolatility(_Baseline):
    """Weights in proportion to one over each asset's standard deviation in the window."""

    def decide(self, window: Window) -> Floats | Decision:
        """(assets,) weights, or a failure if an asset never moves."""
        deviations: Floats = window.return_values.std(axis=0)
        if len(flat := np.flatnonzero(deviations < 1e-14)):
            return Decision.failed(
                f"No volatility in the window: {listing(window.assets[each] for each in flat)}."
            )
        return 1 / deviations / float((1 / deviations).sum())


class MinimumVariance(_Baseline):
    """The long-only portfolio with the least sample variance in the window."""

    def decide(self, window: Window) -> Floats | Decision:
        """(assets,) weights, or a failure if the solver gives up."""
        from scipy.optimize import nnls

        centered = window.return_values - window.return_values.mean(axis=0)
        centered /= math.sqrt((centered**2).sum() / centered.shape[1]) or 1.0
        # The least |C w|^2 + (sum(w) - 1)^2 over w >= 0 is a multiple of the minimum-variance portfolio.
        matrix = np.vstack([centered, np.ones(centered.shape[1])])
        try:
            weights: Floats = nnls(
                matrix, np.append(np.zeros(len(centered)), 1.0), maxiter=100 * len(matrix.T)
            )[0]
        except RuntimeError as error:
            return Decision.failed(f"The solver failed: {error}")
        return weights / float(weights.sum())
