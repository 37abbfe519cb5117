"""The simple rules that any model has to beat."""

from dataclasses import dataclass

import numpy as np

from backtest.arrays import Floats
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds.text import listing
from strategies.base.docstrings import inherit_docs
from strategies.minimum_variance import MinimumVariance

__all__ = ["BuyAndHold", "EqualWeight", "InverseVolatility", "MinimumVariance"]

_NO_VOLATILITY = 1e-14
"""A standard deviation of returns below this is only rounding."""


@dataclass(frozen=True, kw_only=True)
class _Baseline:
    """A rule that has no parameter but its label.

    Parameters
    ----------
    label : str, default=None
        Its name in the results. None takes the strategy's own name.
    """

    label: str | None = None

    uses_seed = False


@inherit_docs()
class EqualWeight(_Baseline):
    """The same weight in every eligible asset, restored at each rebalance."""

    def decide(self, window: Window) -> Floats:
        """Divide wealth equally.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        ndarray of shape (assets,)
            Fractions of wealth, in the order of `window.assets`.
        """
        return np.full(len(window.assets), 1 / len(window.assets))


@inherit_docs()
class BuyAndHold(_Baseline):
    """Equal weights in the assets eligible at the start, and no trade after that."""

    uses_previous_weights = True

    def decide(self, window: Window) -> Floats | Decision:
        """Buy if nothing is held; otherwise hold.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        ndarray of shape (assets,) or Decision
            Fractions of wealth, in the order of `window.assets`; `Decision.hold()` once anything is held.
        """
        return Decision.hold() if window.previous_weights.any() else EqualWeight().decide(window)


@inherit_docs()
class InverseVolatility(_Baseline):
    """Weights in proportion to one over each asset's standard deviation in the window."""

    def decide(self, window: Window) -> Floats | Decision:
        """Weigh each asset by one over its standard deviation.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        ndarray of shape (assets,) or Decision
            Fractions of wealth, in the order of `window.assets`; a `failed` decision if an asset never moves.
        """
        deviations: Floats = window.return_values.std(axis=0)
        constant = np.flatnonzero(deviations < _NO_VOLATILITY)
        if len(constant):
            names = listing(window.assets[column] for column in constant)
            return Decision.failed(f"No volatility in the window: {names}.")
        return 1 / deviations / float((1 / deviations).sum())
