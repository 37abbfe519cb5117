"""What factor DRO and SAA share: returns as polynomials in the factors."""

from dataclasses import dataclass
from typing import Literal

from backtest import checks
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.risk_model import RiskModel
from strategies.estimation import Fit, fit_returns, require_variation
from strategies.estimation.rounding import rounded
from strategies.shortfall.polynomials import monomials, term_count

HIGHEST_DEGREE = 4
"""Of the return polynomials, and of the bounded moments."""


@dataclass(frozen=True, kw_only=True)
class FactorModel(RiskModel):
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
    """

    degree: int = 2
    residuals: Literal["none", "diagonal", "full"] = "diagonal"
    fit: Literal["rolling", "whole-sample"] = "rolling"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("degree", self.degree, 1, HIGHEST_DEGREE)
        checks.choice("residuals", self.residuals, ("none", "diagonal", "full"))
        checks.choice("fit", self.fit, ("rolling", "whole-sample"))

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
            self._require_rows(data.factors.shape[1], window_length)
            require_variation(data.factors.to_numpy(), list(data.factors.columns), "factors")

    def _design(self, window: Window, degree: int) -> Floats:
        self._require_rows(len(window.factor_names), len(window.days))
        return monomials(window.factor_values, degree)

    def _regress(self, window: Window, design: Floats) -> Fit:
        if not self.looks_ahead:
            return fit_returns(design, rounded(window.return_values))
        data = window.whole_sample
        returns = data.returns[list(window.assets)].dropna()
        return fit_returns(
            monomials(data.factors.loc[returns.index].to_numpy(), self.degree), returns.to_numpy()
        )

    def _require_rows(self, factors: int, rows: int) -> None:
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
