"""What a strategy is, and what it may answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

import pandas as pd

from backtest.arrays import Floats
from backtest.window import Window

Status = Literal["certified", "bound", "ok", "failed"]
Weights = pd.Series | Mapping[str, float] | Sequence[float] | Floats
Scalar = float | int | str | bool | None


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A distribution with finitely many outcomes: the worst case behind a decision."""

    names: tuple[str, ...]
    """(variables,) the factors, or the assets for a model without factors."""
    values: Floats
    """(scenarios, variables) decimal returns."""
    probabilities: Floats
    """(scenarios,)."""
    portfolio_returns: Floats
    """(scenarios,) the chosen portfolio's decimal return in each, residual included."""
    residuals: Floats | None = None
    """(scenarios,) the shock that the factors leave unexplained, in standard deviations."""


@dataclass(frozen=True, eq=False)
class Decision:
    """Target weights with what is known about them. A strategy may return bare weights instead."""

    weights: Weights | None
    """Fractions of wealth that sum to 1, by asset name or in column order. None keeps the portfolio."""
    status: Status = "ok"
    risk: float | None = None
    """The risk forecast for the coming period, in the strategy's `risk_measure`."""
    reason: str = ""
    """Why it failed, or why optimality is unproved."""
    diagnostics: Mapping[str, Scalar] = field(default_factory=dict)
    """Further columns for decisions.csv."""
    scenarios: Scenarios | None = None
    warnings: tuple[str, ...] = ()
    """The run reports each distinct text once, with its count."""

    @classmethod
    def failed(cls, reason: str) -> "Decision":
        """No answer this period. The portfolio is held, and the summary counts the failure."""
        return cls(None, "failed", reason=reason)

    @classmethod
    def hold(cls) -> "Decision":
        """Do not trade this period."""
        return cls(None)


class Strategy(Protocol):
    """Anything with a `decide` method whose answer depends on the window alone.

    The engine also reads these attributes, where a strategy has them:

    label : str
        Its name in the results.
    uses_previous_weights : bool
        It reads `window.previous_weights`, so its decisions are made in order.
    uses_seed : bool
        It reads `window.seed` or `window.rng`, so `seeds=N` repeats it.
    looks_ahead : bool
        It reads `window.whole_sample`.
    risk_measure : Shortfall, CVaR or their text
        What `Decision.risk` forecasts.
    check_setup(data, window_length)
        Called once on a throwaway copy, before any decision; it may raise `InputError`.
    """

    def decide(self, window: Window) -> Weights | Decision:
        """Choose the portfolio for the period after the window."""
        ...
