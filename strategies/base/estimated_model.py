"""How a model strategy reads its window: as it was, or adapted to the coming period."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.phrases import shown
from backtest.window import Window
from strategies.base.risk_model import RiskModel
from strategies.estimation.benchmark import tracking_weights
from strategies.estimation.means import mean_shifts
from strategies.estimation.rounding import rounded
from strategies.estimation.volatility import rescaled_assets


class Recipe(NamedTuple):
    """The parts of an estimation, each under the name of its parameter."""

    half_life: float
    ridge: float
    volatility_filter: bool
    mean_shrinkage: float


RECIPES = {
    "window": Recipe(half_life=math.inf, ridge=0.0, volatility_filter=False, mean_shrinkage=0.0),
    "adaptive": Recipe(half_life=1.5, ridge=10.0, volatility_filter=True, mean_shrinkage=1.0),
}


@dataclass(frozen=True, kw_only=True)
class EstimatedModel(RiskModel):
    """A strategy whose inputs are estimated from the window.

    Parameters
    ----------
    estimation : {"window", "adaptive"}, default="window"
        "window" takes the window as it was, with every row alike. "adaptive" estimates the coming period. It
        only sets the defaults of its parts, each of which is a parameter too.
    volatility_filter : bool, default=None
        Whether to rescale the window to the coming period's volatility. None is True if `estimation` is
        "adaptive", and otherwise False.
    mean_shrinkage : float, default=None
        The share of the way, from 0 to 1, that each asset's mean moves to the average of them all. None is 1
        if `estimation` is "adaptive", and otherwise 0. No mean moves by more than 3 standard errors.
    """

    estimation: Literal["window", "adaptive"] = "window"
    volatility_filter: bool | None = None
    mean_shrinkage: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("estimation", self.estimation, tuple(RECIPES))
        if not isinstance(self.volatility_filter, bool | np.bool_ | None):
            raise InputError(f"volatility_filter must be true or false, not {shown(self.volatility_filter)}.")
        if self.mean_shrinkage is not None:
            checks.fraction("mean_shrinkage", self.mean_shrinkage, 0, 1)

    @cached_property
    def _recipe(self) -> Recipe:
        """That of `estimation`, with each part that was given in place of its own."""
        parts = {
            name: getattr(self, name) for name in Recipe._fields if getattr(self, name, None) is not None
        }
        return RECIPES[self.estimation]._replace(**parts)

    def _return_rows(self, window: Window) -> Floats:
        """(periods, assets) the returns that stand for the coming period."""
        returns = rounded(window.return_values)
        if self._recipe.volatility_filter:
            returns = rescaled_assets(returns, window.periods_per_year)
        if self._recipe.mean_shrinkage:
            returns = returns + mean_shifts(returns.mean(axis=0), returns, self._recipe.mean_shrinkage)
        return returns

    def _benchmark_rows(self, window: Window, return_rows: Floats) -> Floats:
        """(periods,) the benchmark's returns beside `return_rows`. What the assets track follows them."""
        benchmark = self._benchmark_returns(window)
        if not (self._recipe.volatility_filter or self._recipe.mean_shrinkage):
            return benchmark
        observed = rounded(window.return_values)
        weights = tracking_weights(observed, benchmark)
        tracked, untracked = return_rows @ weights, benchmark - observed @ weights
        if self._recipe.volatility_filter:
            untracked = rescaled_assets(untracked[:, None], window.periods_per_year)[:, 0]
        rows: Floats = tracked + untracked
        shift = self._recipe.mean_shrinkage * float(return_rows.mean() - rows.mean())
        return rows + shift
