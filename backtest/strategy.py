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
    """A distribution with finitely many outcomes: the worst case behind a decision.

    Attributes
    ----------
    names : tuple of str
        The variables: the factors, or the assets for a model without factors.
    values : ndarray of shape (scenarios, variables)
        The variables' decimal returns in each scenario.
    probabilities : ndarray of shape (scenarios,)
        The probability of each scenario.
    portfolio_returns : ndarray of shape (scenarios,)
        The chosen portfolio's decimal return in each scenario, residual included. For relative risk it is
        that return less the benchmark's.
    residuals : ndarray of shape (scenarios,) or None, default=None
        The shock that the factors leave unexplained, in standard deviations. None if the model has none.
    """

    names: tuple[str, ...]
    values: Floats
    probabilities: Floats
    portfolio_returns: Floats
    residuals: Floats | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    """Target weights with what is known about them. A strategy may return bare weights instead.

    The engine checks a decision when it receives it, and raises `StrategyError` if it is unusable.

    Attributes
    ----------
    weights : Series, mapping, array-like of shape (assets,) or None
        Fractions of wealth, by asset name or in the order of `window.assets`. An asset that is not named gets
        0. Unless the strategy sets `holds_cash`, they must sum to 1 within 1e-6, and are then rescaled. None
        keeps the portfolio.
    status : {"ok", "certified", "bound", "failed"}, default="ok"
        "ok" makes no claim. "certified" says that the weights are proved optimal, and "bound" that `risk` is
        an upper bound, with optimality unproved. With "failed" the weights are ignored and the portfolio is
        held.
    risk : float or None, default=None
        The risk of the coming period in the strategy's `risk_measure`, as a decimal loss, with cash counted
        as earning 0. It stands, with `scenarios`, until a decision trades, fails, or states a risk or
        scenarios of its own.
    reason : str, default=""
        Why it failed, or why optimality is unproved.
    diagnostics : mapping of str to float, int, str, bool or None, default={}
        Further columns for `Result.decisions` and decisions.csv. None may be named as a standard column.
    scenarios : Scenarios or None, default=None
        The worst case behind the weights.
    warnings : tuple of str, default=()
        The run reports each distinct text once, with its count.
    forecast : float or None, default=None
        `risk`, calibrated on the strategy's own past. `backtest.weights(..., forecast=True)` fills it in. A
        run works out its own, and does not read this from a strategy.
    """

    weights: Weights | None
    status: Status = "ok"
    risk: float | None = None
    reason: str = ""
    diagnostics: Mapping[str, Scalar] = field(default_factory=dict)
    scenarios: Scenarios | None = None
    warnings: tuple[str, ...] = ()
    forecast: float | None = None

    @classmethod
    def failed(cls, reason: str) -> "Decision":
        """Give no answer this period. The portfolio is held, and the summary counts the failure.

        Parameters
        ----------
        reason : str
            What went wrong. It is recorded with the decision.

        Returns
        -------
        Decision
            With no weights, and the status "failed".
        """
        return cls(None, "failed", reason=reason)

    @classmethod
    def hold(cls) -> "Decision":
        """Do not trade this period. The standing risk, forecast and worst case stay in force.

        Returns
        -------
        Decision
            With no weights, and the status "ok".
        """
        return cls(None)


class Strategy(Protocol):
    """Anything with a `decide` method whose answer depends on the window alone.

    A strategy need not inherit from this class, and every attribute is optional.

    Attributes
    ----------
    label : str
        Its name in the results. By default its installed name, or that of its class or function.
    holds_cash : bool, default=False
        Its weights may have any sum. What they lack of 1 is cash, which is borrowed if they exceed it.
    uses_previous_weights : bool, default=False
        It reads `window.previous_weights`, so its decisions are made in order.
    uses_seed : bool
        True if it reads `window.seed` or `window.rng`, so that `seeds=N` repeats it. False lets a sweep share
        its decisions between seeds. If it is absent, neither happens.
    looks_ahead : bool, default=False
        It reads `window.whole_sample`. Every output marks such a strategy.
    risk_measure : Shortfall, CVaR or str, default=None
        What `Decision.risk` measures.
    risk_is_relative : bool, default=False
        `Decision.risk` is that of its return less the benchmark's, and is judged so. The data must have one.
    check_setup : callable
        Called as `check_setup(data, window_length)` on a throwaway copy, before any decision. It may refuse
        the data by raising `InputError`.
    """

    def decide(self, window: Window) -> Weights | Decision:
        """Choose the portfolio for the period after the window.

        Parameters
        ----------
        window : Window
            The past that this decision may see. It has at least one asset.

        Returns
        -------
        Decision, Series, mapping or array-like of shape (assets,)
            A decision, or bare weights in any form of `Decision.weights` but None.
        """
        ...
