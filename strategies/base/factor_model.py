"""What factor DRO and SAA share: returns as polynomials in the factors."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.estimated_model import EstimatedModel
from strategies.base.half_life import checked_half_life, half_life_slips
from strategies.estimation import fit_returns, require_variation
from strategies.estimation.benchmark import factor_benchmark
from strategies.estimation.decay import effective_rows, recency_weights
from strategies.estimation.means import mean_shifts
from strategies.estimation.rounding import rounded
from strategies.estimation.volatility import market_surge, rescaled_factors
from strategies.estimation.weighted_regression import fit_weighted
from strategies.shortfall import Benchmark
from strategies.shortfall.polynomials import monomials, term_count

HIGHEST_DEGREE = 4
"""Of the return polynomials, and of the bounded moments."""
_MOST_RIDGE = 1_000_000
"""This already leaves a millionth of a term."""


class ReturnModel(NamedTuple):
    """The coming period's decimal returns, given the factors."""

    coefficients: Floats
    """(assets, terms) each asset's polynomial."""
    loadings: Floats | None
    """Those of a `Residual`, or None if the residuals are left out."""
    benchmark: Benchmark | None
    """For relative risk."""


class _Fit(NamedTuple):
    """A regression, and what it saw. For relative risk the benchmark is the last of the returns."""

    factors: Floats
    returns: Floats
    coefficients: Floats
    loadings: Floats | None


_LAST_WHOLE_SAMPLE_FIT: WeakKeyDictionary[MarketData, tuple[object, _Fit]] = WeakKeyDictionary()
"""With what it depends on. It serves every window until the eligible assets change."""


@dataclass(frozen=True, kw_only=True)
class FactorModel(EstimatedModel):
    """A strategy that regresses returns on the factors.

    Parameters
    ----------
    degree : int, default=2
        The degree of each asset's return as a polynomial in the factors, from 1 to 4.
    residuals : {"none", "diagonal", "full"}, default="diagonal"
        What the regression leaves unexplained: left out as in the paper, uncorrelated across assets, or with
        its whole covariance. SAA uses the observed returns unless this is "none".
    fit : {"rolling", "whole-sample"}, default="rolling"
        "rolling" refits on each window. "whole-sample" fits on all the data as the paper does, which is
        look-ahead and is marked so in every output.
    half_life : float, default=None
        The years in which a row's weight in the regression halves; inf weighs all alike. None is 1.5 if
        `estimation` is "adaptive", and otherwise inf.
    ridge : float, default=None
        The penalty on each term above degree 1, as a multiple of its own sum of squares. None is 10 if
        `estimation` is "adaptive", and otherwise 0.
    """

    degree: int = 2
    residuals: Literal["none", "diagonal", "full"] = "diagonal"
    fit: Literal["rolling", "whole-sample"] = "rolling"
    half_life: float | None = None
    ridge: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("degree", self.degree, 1, HIGHEST_DEGREE)
        checks.choice("residuals", self.residuals, ("none", "diagonal", "full"))
        checks.choice("fit", self.fit, ("rolling", "whole-sample"))
        if self.half_life is not None:
            object.__setattr__(self, "half_life", checked_half_life(self.half_life))
        if self.ridge is not None:
            checks.number("ridge", self.ridge, 0, _MOST_RIDGE)
        if self.looks_ahead and (self._recipe.half_life < math.inf or self._recipe.volatility_filter):
            raise InputError(
                "fit=whole-sample is one regression for all dates, so it cannot follow recent rows. Use "
                "fit=rolling, or half_life=inf and volatility_filter=false."
            )

    @property
    def unit_warnings(self) -> list[str]:
        """A warning for each parameter that was probably given in another unit, such as percent."""
        return [*super().unit_warnings, *half_life_slips(self._recipe.half_life)]

    @property
    def regresses(self) -> bool:
        """Whether it needs the factors."""
        return True

    @property
    def looks_ahead(self) -> bool:
        """Whether the regression sees the future."""
        return self.regresses and self.fit == "whole-sample"

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse, before any decision, what could work in no window.

        Parameters
        ----------
        data : MarketData
            All the data of the run.
        window_length : int
            The number of periods in each window.

        Raises
        ------
        InputError
            If the constraints can never be met, or the factors do not allow a regression.
        """
        super().check_setup(data, window_length)
        if self.regresses:
            self._require_rows(data.factors.shape[1], window_length, data.periods_per_year)
            require_variation(data.factors.to_numpy(), list(data.factors.columns), "factors")

    def _factor_rows(self, window: Window) -> Floats:
        """(periods, factors) the factors that stand for the coming period."""
        self._require_rows(len(window.factor_names), len(window.days), window.periods_per_year)
        if not self._recipe.volatility_filter:
            return window.factor_values
        market_returns = rounded(window.return_values).mean(axis=1)
        return rescaled_factors(window.factor_values, market_returns, window.periods_per_year)

    def _regress(self, window: Window, factor_rows: Floats) -> ReturnModel:
        """Fit the observed returns. Any shrinkage is of the means that they would have over `factor_rows`."""
        fit_to = self._fit_to_whole_sample if self.looks_ahead else self._fit_to_window
        factors, returns, coefficients, loadings = fit_to(window)
        residuals = returns - monomials(factors, self.degree) @ coefficients.T if self.relative else None
        if self._recipe.mean_shrinkage:
            means = coefficients @ monomials(factor_rows, self.degree).mean(axis=0)
            coefficients = coefficients.copy()
            coefficients[:, 0] += mean_shifts(means, returns, self._recipe.mean_shrinkage)
        if residuals is None:
            return ReturnModel(coefficients, loadings, benchmark=None)
        benchmark = factor_benchmark(coefficients, loadings, residuals)
        return ReturnModel(coefficients[:-1], None if loadings is None else loadings[:-1], benchmark)

    def _fit_to_window(self, window: Window) -> _Fit:
        factors, returns = window.factor_values, rounded(window.return_values)
        if self.relative:
            returns = np.column_stack([returns, self._benchmark_returns(window)])
        return _Fit(factors, returns, *self._fit(factors, returns, window.periods_per_year))

    def _fit_to_whole_sample(self, window: Window) -> _Fit:
        data = window.whole_sample
        inputs = (tuple(window.assets), self.relative, self.degree, self.residuals, self._recipe)
        last = _LAST_WHOLE_SAMPLE_FIT.get(data)
        if last is not None and last[0] == inputs:
            return last[1]
        table = data.returns[list(window.assets)]
        if self.relative:
            table = pd.concat([table, data.benchmark], axis="columns", sort=False)
        table = table.dropna()
        factors, returns = data.factors.loc[table.index].to_numpy(), table.to_numpy()
        fit = _Fit(factors, returns, *self._fit(factors, returns, data.periods_per_year))
        _LAST_WHOLE_SAMPLE_FIT[data] = inputs, fit
        return fit

    def _fit(self, factors: Floats, returns: Floats, periods_per_year: int) -> tuple[Floats, Floats | None]:
        """The coefficients, and the residuals' loadings unless those are left out."""
        recipe, full, left_out = self._recipe, self.residuals == "full", self.residuals == "none"
        design = monomials(factors, self.degree)
        if recipe.half_life == math.inf and not recipe.ridge and not recipe.volatility_filter:
            plain = fit_returns(design, returns)
            return plain.coefficients, None if left_out else plain.residual_loadings(full=full)
        weights = recency_weights(len(design), recipe.half_life, periods_per_year)
        fit = fit_weighted(design, returns, weights, recipe.ridge, term_count(factors.shape[1], 1))
        if left_out:
            return fit.coefficients, None
        if recipe.volatility_filter:
            surge = market_surge(factors, returns.mean(axis=1), periods_per_year)
            return fit.coefficients, surge * fit.coming_loadings(periods_per_year, full=full)
        return fit.coefficients, fit.residual_loadings(full=full)

    def _require_rows(self, factors: int, rows: int, periods_per_year: int) -> None:
        if not factors:
            raise InputError(
                "It needs factors, and the data has none. Give --factors (a file, ff3, ff5 or carhart), or "
                "choose other strategies with --strategy."
            )
        terms = term_count(factors, self.degree)
        if rows <= terms:
            raise InputError(
                f"Too few rows: degree {self.degree} in {factors} factors has {terms} coefficients, so "
                f"the window needs {terms + 1} rows and has {rows}. Raise --window, or lower --degree."
            )
        half_life = self._recipe.half_life
        if half_life < math.inf:
            free_terms = term_count(factors, 1) if self._recipe.ridge else terms
            worth = effective_rows(recency_weights(rows, half_life, periods_per_year))
            if worth <= free_terms:
                raise InputError(
                    f"Too few rows: a half-life of {half_life:g} years leaves the weight of {worth:.1f} "
                    f"rows, for {free_terms} free coefficients. Raise --half-life or --window."
                )
