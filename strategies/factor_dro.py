"""Factor DRO: problem (1.4) of Yang, Yang and Zhong (arXiv:2606.05996), estimated from each window."""

from dataclasses import dataclass

from backtest import checks
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.factor_model import FactorModel
from strategies.base.robust_model import RobustModel
from strategies.shortfall import Problem, Residual
from strategies.shortfall.polynomials import term_count


@dataclass(frozen=True, kw_only=True)
class FactorDRO(RobustModel, FactorModel):
    """The least worst-case risk, with returns polynomial in the factors and the factors' moments bounded.

    Every parameter is a keyword; docs/strategies.md lists them. `moment_degree` is the highest degree of the
    bounded moments, by default `degree`.
    """

    moment_degree: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.moment_degree is not None:
            checks.whole_number("moment_degree", self.moment_degree, 1, 4)

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse, before any decision, what could work in no window."""
        variables = data.factors.shape[1] + (self.residuals != "none")
        order = (max(self.degree, self.moment_degree or 1) + 1) // 2
        self._require_size(variables, order, "Use fewer factors (--factor-names), or a lower --degree.")
        super().check_setup(data, window_length)

    def problem(self, window: Window) -> Problem:
        """The problem that this window poses. `strategies.shortfall.solve` answers it."""
        factors, moment_degree = window.factor_names, self.moment_degree or self.degree
        design = self._design(window, max(self.degree, moment_degree))
        support, radius = self._support(
            window.factor_values, factors, "factors", with_shock=self.residuals != "none"
        )
        fit = self._regress(window, design[:, : term_count(len(factors), self.degree)])
        residual = None
        if self.residuals != "none":
            loadings = fit.residual_loadings(full=self.residuals == "full")
            residual = Residual(loadings, radius if self.support == "box" else None)
        return Problem(
            fit.coefficients,
            support,
            self._moments(window, design[:, : term_count(len(factors), moment_degree)]),
            self.risk_measure,
            residual=residual,
            constraints=self.constraints_for(window),
            assets=window.assets,
            factors=factors,
        )
