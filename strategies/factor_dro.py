"""Factor DRO: problem (1.4) of Yang, Yang and Zhong (arXiv:2606.05996), estimated from each window."""

from dataclasses import dataclass

from backtest import checks
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.docstrings import inherit_docs
from strategies.base.factor_model import HIGHEST_DEGREE, FactorModel
from strategies.base.robust_model import RobustModel, lowest_order
from strategies.shortfall import Problem, Residual


@inherit_docs()
@dataclass(frozen=True, kw_only=True)
class FactorDRO(RobustModel, FactorModel):
    """Distributionally robust optimisation (DRO) on factors: the portfolio with the least worst-case risk.

    Each asset's return is a polynomial in the factors. The worst case is over every distribution of the
    factors whose moments lie within bounds. This is the paper's problem (1.4), estimated anew from each
    window. Every parameter is a keyword.

    Parameters
    ----------
    moment_degree : int, default=None
        The highest degree of the factors' bounded moments, from 1 to 4. None takes `degree`. At 1 only the
        means are known, which is very cautious.
    """

    moment_degree: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.moment_degree is not None:
            checks.whole_number("moment_degree", self.moment_degree, 1, HIGHEST_DEGREE)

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
            If the factors are absent, constant, collinear, or too many for the window or for the size limits;
            or if the constraints name an unknown asset or can never be met.
        """
        variables = data.factors.shape[1]
        if self.residuals != "none":
            variables += 1  # the residual shock
        order = lowest_order(max(self.degree, self.moment_degree or 1))
        self._require_size(variables, order, "Use fewer factors (--factor-names), or a lower --degree.")
        super().check_setup(data, window_length)

    def problem(self, window: Window) -> Problem:
        """The problem that this window poses. `strategies.shortfall.solve` answers it.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        Problem
            Problem (1.4), with the fitted polynomials r and the moment bounds of (5.1).

        Raises
        ------
        DegenerateWindowError
            If the factors, or their powers and products, are constant or collinear in this window.
        InputError
            If there are no factors, or too few periods for the regression.
        """
        factors, rows = window.factor_names, self._factor_rows(window)
        support, radius = self._support(rows, factors, "factors", with_shock=self.residuals != "none")
        coefficients, loadings, benchmark = self._regress(window, rows)
        residual = None
        if loadings is not None:
            residual = Residual(loadings, radius if self.support == "box" else None)
        return Problem(
            coefficients,
            support,
            self._moments(window, rows, self.moment_degree or self.degree),
            self.risk_measure,
            residual=residual,
            constraints=self.constraints_for(window),
            assets=window.assets,
            factors=factors,
            benchmark=benchmark,
            risk_limit=self._limit_for(window),
        )
