"""What a model strategy is after: the least risk, or the most that a risk limit allows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from backtest import checks, slips
from backtest.arrays import Floats
from backtest.errors import InputError
from backtest.phrases import shown
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.mandate import Mandate
from strategies.estimation import DegenerateWindowError
from strategies.estimation.rounding import rounded
from strategies.shortfall import RiskLimit

_NO_BENCHMARK = "relative needs a benchmark, and the data has none. Give --benchmark."
_LEVERAGE_IN_PERCENT = 20
"""Nobody borrows so many times their wealth."""


@dataclass(frozen=True, kw_only=True)
class Objective(Mandate):
    """A mandate, with what to make of it.

    Parameters
    ----------
    risk_limit : float, default=None
        The most that a decision's `risk` may be, as a decimal loss per period. Cash makes up the difference.
        None stays fully invested.
    max_leverage : float, default=1.0
        With a risk limit, the most that the weights may sum to. Above 1, cash is borrowed.
    objective : {"min-risk", "max-return"}, default="min-risk"
        "min-risk" takes the least risky portfolio, scaled up to any limit. "max-return" takes the highest
        expected return above that of cash within the limit, which it needs.
    relative : bool, default=False
        Whether the risk is that of the portfolio's return less the benchmark's.
    """

    risk_limit: float | None = None
    max_leverage: float = 1.0
    objective: Literal["min-risk", "max-return"] = "min-risk"
    relative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("objective", self.objective, ("min-risk", "max-return"))
        if not isinstance(self.relative, bool | np.bool_):
            raise InputError(f"relative must be true or false, not {shown(self.relative)}.")
        RiskLimit(1.0 if self.risk_limit is None else self.risk_limit, self.max_leverage)
        if self.risk_limit is None and self.objective == "max-return":
            raise InputError(
                "objective=max-return needs a limit on the risk. Give --risk-limit, such as 0.03."
            )
        if self.risk_limit is not None and self.risk_limit <= 0:
            raise InputError(
                f"risk_limit must be above 0, not {self.risk_limit:g}. It is a loss per period, such as 0.03."
            )

    @property
    def holds_cash(self) -> bool:
        """Whether the weights may sum to other than 1, which they may under a risk limit."""
        return self.risk_limit is not None

    @property
    def risk_is_relative(self) -> bool:
        """Whether `risk` is to be judged on losses against the benchmark, which it is with `relative`."""
        return bool(self.relative)

    @property
    def unit_warnings(self) -> list[str]:
        """A warning for each parameter that was probably given in another unit, or that has no effect."""
        warnings = super().unit_warnings
        if self.risk_limit is None and self.max_leverage != 1:
            warnings.append("max_leverage has no effect without a risk_limit.")
        if self.expected_returns and self.objective == "min-risk" and self.min_annual_return is None:
            warnings.append(
                "expected_returns has no effect without objective=max-return or min_annual_return."
            )
        if self.max_leverage >= _LEVERAGE_IN_PERCENT:
            warnings.append(slips.in_percent("max_leverage", self.max_leverage, "of wealth"))
        return warnings

    @property
    def _most_invested(self) -> float | None:
        return self.max_leverage if self.holds_cash else None

    @property
    def _needs_expected_returns(self) -> bool:
        return self.objective == "max-return" or super()._needs_expected_returns

    def _check_inputs(self, data: MarketData) -> None:
        if self.relative and data.benchmark is None:
            raise InputError(_NO_BENCHMARK)
        if self.expected_returns is not None:
            self._require_signal(list(data.signals))

    def _limit_for(self, window: Window) -> RiskLimit | None:
        if self.risk_limit is None:
            return None
        if self.objective == "min-risk":
            return RiskLimit(self.risk_limit, self.max_leverage)
        # The coming period's rate is not known yet, so the last one stands for it.
        cash = 0.0 if window.risk_free_values is None else float(window.risk_free_values[-1])
        if np.isnan(cash):
            raise DegenerateWindowError("The risk-free rate has no value for the window's last period.")
        return RiskLimit(self.risk_limit, self.max_leverage, np.nan_to_num(self._expected(window) - cash))

    def _benchmark_returns(self, window: Window) -> Floats:
        """(periods,)."""
        if window.benchmark_values is None:
            raise InputError(_NO_BENCHMARK)
        returns = rounded(window.benchmark_values)
        if np.isnan(returns).any():
            raise DegenerateWindowError("The benchmark lacks returns in this window.")
        return returns
