"""The simple rules that any model has to beat."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtest import checks, slips
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.phrases import shown
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds import MarketData
from datafeeds.text import listing
from strategies.base.docstrings import inherit_docs
from strategies.minimum_variance import MinimumVariance

__all__ = ["BuyAndHold", "EqualWeight", "FixedWeight", "InverseVolatility", "MinimumVariance"]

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
        return Decision.hold() if window.is_invested else EqualWeight().decide(window)


@dataclass(frozen=True)
class FixedWeight:
    """The same given weights, restored at each rebalance. What is left is cash.

    The weight of an asset that is not eligible, or has ended, waits in cash. A halted asset stays as it is
    held, and the others make up the difference.

    Parameters
    ----------
    weights : mapping of str to float, or Series
        Fractions of wealth by asset. They may be negative, and a sum above 1 borrows.
    label : str, default=None
        Its name in the results. None takes the strategy's own name.

    Raises
    ------
    InputError
        If `weights` is not a table of numbers, or is empty.
    """

    weights: Mapping[str, float]
    label: str | None = None

    uses_seed = False
    holds_cash = True

    def __post_init__(self) -> None:
        given: object = self.weights
        if not isinstance(given, Mapping | pd.Series) or not len(given):
            raise InputError(f'weights must be a table such as {{"A": 0.6, "B": 0.3}}, not {shown(given)}.')
        for name, weight in given.items():
            checks.number(f"The weight of {name}", weight)
        object.__setattr__(self, "weights", {str(name): float(weight) for name, weight in given.items()})

    @property
    def unit_warnings(self) -> list[str]:
        """list of str: a warning if the weights were probably given in percent."""
        name, largest = max(self.weights.items(), key=lambda pair: abs(pair[1]))
        if abs(largest) < slips.UNHEARD_OF_LEVERAGE:
            return []
        return [slips.in_percent(f"{name}'s fixed weight", largest, "of wealth")]

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse a weight for what is no asset.

        Parameters
        ----------
        data : MarketData
            All the data of the run.
        window_length : int
            The number of periods in each window.

        Raises
        ------
        InputError
            If `weights` names something that `data` lacks.
        """
        for name in self.weights:
            checks.choice("asset in weights:", name, list(data.returns.columns))

    def decide(self, window: Window) -> Decision:
        """Ask for the weights again.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        Decision
            With weights by name, and a warning of any asset that is not eligible.
        """
        offered = {*window.assets, *window.in_gap}
        weights = {name: weight for name, weight in self.weights.items() if name in offered}
        absent = [name for name in self.weights if name not in offered]
        warnings = tuple(f"{name} is not eligible, so its weight is in cash" for name in absent)
        return Decision(weights, warnings=warnings)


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
