"""A strategy's answer, checked and put in the one form that the engine stores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from backtest.arrays import Floats
from backtest.strategy import Scalar, Scenarios, Status

DECISION_COLUMNS = ("date", "strategy", "status", "risk", "turnover", "reason", "assets", "look_ahead")


@dataclass(frozen=True, slots=True, eq=False)
class Outcome:
    """One checked decision."""

    weights: Floats | None
    """One for every asset in the data; None keeps the portfolio."""
    status: Status
    risk: float | None
    reason: str
    assets: int
    """How many were eligible."""
    diagnostics: Mapping[str, Scalar]
    warnings: tuple[str, ...]
    scenarios: Scenarios | None
    seconds: float

    @property
    def only_holds(self) -> bool:
        """Whether it leaves everything as it stands: no trade, no failure, and no new risk or worst case."""
        states_risk = self.risk is not None and not math.isnan(self.risk)
        return self.weights is None and self.status != "failed" and not states_risk and self.scenarios is None


def targets_of(outcomes: Mapping[int, Outcome], before: float = math.inf) -> dict[int, Floats]:
    """The weights (assets,) of the decisions that set any before a row, by row."""
    return {
        row: outcome.weights
        for row, outcome in outcomes.items()
        if row < before and outcome.weights is not None
    }
