"""What the three model strategies share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from backtest import checks, slips
from backtest.eligibility import Universe
from backtest.errors import InputError
from backtest.risk import CVaR, RiskMeasure, Shortfall, risk_measure
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.objective import Objective
from strategies.estimation import DegenerateWindowError
from strategies.shortfall import EmptyAmbiguityError, InfeasibleConstraintsError, SolverError
from strategies.shortfall.conic.program import MOST_RETRIES
from strategies.shortfall.problem.loss_pieces import highest_lines

_WINDOW_FAILURES = (DegenerateWindowError, EmptyAmbiguityError, InfeasibleConstraintsError, SolverError)
_NO_KINK_WARNING = "the loss's kink is never reached, so the model optimises a mean and is blind to tails"
_LIMIT_IN_PERCENT = 0.5
"""A limit of half the wealth in one period limits nothing."""
_FARTHEST_LOSS = 1e12
"""Stands for infinity in the search for a kink: no loss comes near it."""


@dataclass(frozen=True, kw_only=True)
class RiskModel(Objective, ABC):
    """A strategy that minimises a risk measure.

    Parameters
    ----------
    loss : str, mapping, Shortfall or CVaR, default="expectile:0.9"
        The risk measure: "expectile:TAU", "cvar:LEVEL", "paper", "piecewise:SLOPES/INTERCEPTS/LEVEL", or a
        mapping of slopes, intercepts and level. All but CVaR are shortfall risks (1.1), of a loss (1.2).
    time_limit : float, default=120.0
        Seconds for one decision. Past it the decision is `bound`, or `failed` if there is no portfolio yet.
    retries : int, default=4
        How often an inexact solve is repeated with more careful settings, from 0 to 4. The solver is always
        Clarabel.
    label : str, default=None
        Its name in the results. None takes the strategy's own name.

    Raises
    ------
    InputError
        If a parameter has the wrong type, or is out of its range.
    """

    takes_model_options: ClassVar[bool] = True

    loss: str | Mapping[str, Any] | Shortfall | CVaR = "expectile:0.9"
    time_limit: float = 120.0
    retries: int = MOST_RETRIES
    label: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        risk_measure(self.loss)
        checks.whole_number("retries", self.retries, 0, MOST_RETRIES)
        checks.number("time_limit", self.time_limit)
        if self.time_limit <= 0:
            raise InputError(f"time_limit must be above 0 seconds, not {self.time_limit:g}.")

    @cached_property
    def risk_measure(self) -> RiskMeasure:
        """The `Shortfall` or `CVaR` that `loss` stands for, which is what `Decision.risk` forecasts."""
        return risk_measure(self.loss)

    @property
    def unit_warnings(self) -> list[str]:
        """A warning for each parameter that was probably given in another unit, such as percent."""
        warnings = super().unit_warnings
        risk_of_cash = float(self.risk_measure.of([0.0]))
        if self.risk_limit is not None and self.risk_limit - risk_of_cash >= _LIMIT_IN_PERCENT:
            warnings.append(slips.in_percent("risk_limit", self.risk_limit, "of wealth a period"))
        return warnings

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
            If the constraints name an unknown asset or can never be met.
        """
        self.check_mandate(list(data.returns.columns))
        self._check_inputs(data)

    def decide(self, window: Window) -> Decision:
        """Choose the portfolio for the period after the window.

        Parameters
        ----------
        window : Window
            The periods that the decision may see.

        Returns
        -------
        Decision
            The weights, in the order of `window.assets`, and their `risk` as a decimal loss per period. It is
            `certified` if optimality was proved, and otherwise `bound`. It is `failed`, with the reason, if
            the window is degenerate, its ambiguity set is empty, its constraints conflict or the solver gives
            up.

        Raises
        ------
        InputError
            If the window is too short for the model or lacks its factors, or the problem is over a size
            limit.
        """
        try:
            decision = self._optimise(window)
        except _WINDOW_FAILURES as error:
            return Decision.failed(str(error))
        unheld = self._unheld_warning(window)
        return replace(decision, warnings=decision.warnings + unheld) if unheld else decision

    @abstractmethod
    def _optimise(self, window: Window) -> Decision: ...

    def _kink_warning(self, pieces_reached: int) -> tuple[str, ...]:
        return (_NO_KINK_WARNING,) if pieces_reached < 2 and self._has_kink else ()

    @cached_property
    def _has_kink(self) -> bool:
        loss = self.risk_measure
        if not isinstance(loss, Shortfall):
            return False
        return len(highest_lines(loss.slopes, loss.intercepts, -_FARTHEST_LOSS, _FARTHEST_LOSS)) > 1


def most_eligible(data: MarketData, window_length: int) -> int:
    """The most assets that are eligible at one time."""
    return Universe(data).most_eligible(window_length)
