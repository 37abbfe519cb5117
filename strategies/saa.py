"""Sample average approximation: problem (5.8), which takes the window for the true distribution."""

from dataclasses import dataclass

from backtest.arrays import Floats
from backtest.strategy import Decision, Scalar
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.docstrings import inherit_docs
from strategies.base.factor_model import FactorModel
from strategies.base.risk_model import most_eligible
from strategies.shortfall.polynomials import monomials
from strategies.shortfall.sample_average import require_sample_size, solve_sample


@inherit_docs()
@dataclass(frozen=True, kw_only=True)
class SAA(FactorModel):
    """Sample average approximation (SAA): the least risk over the window's own outcomes.

    These are the observed returns, or with `residuals="none"` the returns that the factors explain, as in the
    paper's problem (5.8). Only then do `degree`, `fit`, `half_life` and `ridge` matter. Every parameter is a
    keyword.
    """

    uses_seed = False

    @property
    def regresses(self) -> bool:
        """Whether it needs the factors, which it does only with `residuals="none"`."""
        return self.residuals == "none"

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
            If the sample is over the size limit, the constraints name an unknown asset or can never be met,
            or a regression is needed and the factors do not allow one.
        """
        require_sample_size(window_length * most_eligible(data, window_length), pieces=2)
        super().check_setup(data, window_length)

    def _optimise(self, window: Window) -> Decision:
        returns, benchmark = self._fitted_rows(window) if self.regresses else self._observed_rows(window)
        solution = solve_sample(
            returns,
            self.risk_measure,
            self.constraints_for(window),
            self.time_limit,
            self.retries,
            benchmark=benchmark,
            risk_limit=self._limit_for(window),
        )
        diagnostics: dict[str, Scalar] = {
            "objective": solution.objective,
            "lower_bound": solution.lower_bound,
            "attempts": ", ".join(solution.attempts),
        }
        return Decision(
            solution.weights,
            solution.status,
            risk=solution.risk,
            reason=solution.reason,
            diagnostics=diagnostics,
            warnings=self._kink_warning(solution.pieces_reached),
        )

    def _observed_rows(self, window: Window) -> tuple[Floats, Floats | None]:
        """(periods, assets) the returns, and (periods,) any benchmark's."""
        returns = self._return_rows(window)
        return returns, self._benchmark_rows(window, returns) if self.relative else None

    def _fitted_rows(self, window: Window) -> tuple[Floats, Floats | None]:
        """The same, as far as the factors explain them."""
        factor_rows = self._factor_rows(window)
        design, model = monomials(factor_rows, self.degree), self._regress(window, factor_rows)
        benchmark = None if model.benchmark is None else design @ model.benchmark.returns
        return design @ model.coefficients.T, benchmark
