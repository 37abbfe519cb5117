"""Sample average approximation: problem (5.8), which takes the window for the true distribution."""

from dataclasses import dataclass

from backtest.strategy import Decision, Scalar
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.factor_model import FactorModel
from strategies.base.risk_model import most_eligible
from strategies.estimation.rounding import rounded
from strategies.shortfall.sample_average import require_sample_size, solve_sample


@dataclass(frozen=True, kw_only=True)
class SAA(FactorModel):
    """The least risk over the window's own outcomes.

    These are the observed returns, or with `residuals="none"` the returns that the factors explain. Every
    parameter is a keyword; docs/strategies.md lists them.
    """

    uses_seed = False

    @property
    def regresses(self) -> bool:
        """Whether it needs the factors."""
        return self.residuals == "none"

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse, before any decision, what could work in no window."""
        require_sample_size(window_length * most_eligible(data, window_length), 2)
        super().check_setup(data, window_length)

    def _optimise(self, window: Window) -> Decision:
        returns = rounded(window.return_values)
        if self.regresses:
            design = self._design(window, self.degree)
            returns = design @ self._regress(window, design).coefficients.T
        found = solve_sample(
            returns, self.risk_measure, self.constraints_for(window), self.time_limit, self.retries
        )
        diagnostics: dict[str, Scalar] = {
            "objective": found.objective,
            "lower_bound": found.lower_bound,
            "attempts": ", ".join(found.attempts),
        }
        told = self._kink_warning(found.pieces_reached)
        return Decision(found.weights, found.status, found.risk, found.reason, diagnostics, warnings=told)
