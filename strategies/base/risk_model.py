"""What the three model strategies share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from backtest import checks
from backtest.errors import InputError
from backtest.risk import CVaR, RiskMeasure, Shortfall, risk_measure
from backtest.strategy import Decision
from backtest.window import Window
from datafeeds import MarketData
from strategies.base.mandate import Mandate
from strategies.estimation import DegenerateWindowError
from strategies.shortfall import EmptyAmbiguityError, InfeasibleConstraintsError, SolverError
from strategies.shortfall.conic.program import MOST_RETRIES
from strategies.shortfall.problem.loss_pieces import highest_lines

_FAILURES = (DegenerateWindowError, EmptyAmbiguityError, InfeasibleConstraintsError, SolverError)
_NO_KINK = "the loss's kink is never reached, so the model optimises a mean and is blind to tails"


@dataclass(frozen=True, kw_only=True)
class RiskModel(Mandate, ABC):
    """A strategy that minimises a risk measure.

    Parameters
    ----------
    loss
        "expectile:0.9", "paper", "cvar:0.95", "piecewise:SLOPES/INTERCEPTS/LEVEL", a `Shortfall` or a `CVaR`.
    time_limit
        Seconds for one decision. Past it the decision is `bound`, or `failed` if there is no portfolio yet.
    retries
        How often an inexact solve is repeated with more careful settings. The solver is always Clarabel.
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
        """What `Decision.risk` forecasts."""
        return risk_measure(self.loss)

    def check_setup(self, data: MarketData, window_length: int) -> None:
        """Refuse, before any decision, what could work in no window."""
        self.check_mandate(list(data.returns.columns))

    def decide(self, window: Window) -> Decision:
        """The least risky portfolio. A window that has none gives a `failed` decision with the reason."""
        try:
            return self._optimise(window)
        except _FAILURES as error:
            return Decision.failed(str(error))

    @abstractmethod
    def _optimise(self, window: Window) -> Decision: ...

    def _kink_warning(self, pieces_reached: int) -> tuple[str, ...]:
        return (_NO_KINK,) if pieces_reached < 2 and self._has_kink else ()

    @cached_property
    def _has_kink(self) -> bool:
        loss = self.risk_measure
        return (
            isinstance(loss, Shortfall) and len(highest_lines(loss.slopes, loss.intercepts, -1e12, 1e12)) > 1
        )


def most_eligible(data: MarketData, window_length: int) -> int:
    """The most assets that have a full window at one time."""
    unbroken, most = np.zeros(data.returns.shape[1], dtype=int), 0
    for present in data.returns.notna().to_numpy():
        unbroken = (unbroken + 1) * present
        most = max(most, int(np.count_nonzero(unbroken >= window_length)))
    return most
