"""A strategy's answer, checked and put in the one form that the engine stores."""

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
