"""The worst case behind one decision of a run, in the data's own names and units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from backtest.engine.result import Result
from backtest.errors import InputError
from backtest.record.track import SETTING_COLUMN, StrategyInfo
from backtest.strategy import Scenarios
from strategies.classic_dro import ClassicDRO
from strategies.factor_dro import FactorDRO
from strategies.shortfall import Problem
from strategies.shortfall.polynomials import moments_of, term_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS: dict[str, type[FactorDRO | ClassicDRO]] = {"factor-dro": FactorDRO, "classic-dro": ClassicDRO}
_BINDING_SHARE = 1e-4
"""A moment binds when it is within this share of its range from an end."""


@dataclass(frozen=True, eq=False)
class Explanation:
    """One decision, and the market that hurts it most. Returns are decimal, per period.

    `explain` makes one.

    Attributes
    ----------
    result : Result
        The run.
    label : str
        The strategy that decided.
    date : Timestamp
        The date that the decision was made for: the end of the first period that it was held.
    asked : Timestamp or None, default=None
        The day that was asked about, on which this decision was in force.
    """

    result: Result
    label: str
    date: pd.Timestamp
    asked: pd.Timestamp | None = None

    @property
    def decision(self) -> pd.Series:
        """Its row of `Result.decisions`.

        Returns
        -------
        Series
            The status, risk, turnover, reason and diagnostics.
        """
        decisions = self.result.decisions
        return decisions[(decisions["strategy"] == self.label) & (decisions["date"] == self.date)].iloc[0]

    @property
    def info(self) -> StrategyInfo:
        """What the run remembers of the strategy that decided.

        Returns
        -------
        StrategyInfo
            Its name, parameters and risk measure. For a tuned strategy, those of the candidate that it chose.
        """
        info = self.result.strategies[self.label]
        return info if info.tuning is None else info.tuning.candidates[self.decision[SETTING_COLUMN]]

    @property
    def weights(self) -> pd.Series:
        """What was held.

        Returns
        -------
        Series of shape (assets,)
            Fractions of wealth at the start of the period, after trading.
        """
        weights = self.result.weights(self.label)
        return weights[weights.index == self.date].iloc[0]

    @property
    def scenarios(self) -> pd.DataFrame:
        """The worst-case distribution: a row for each scenario, worst first.

        Returns
        -------
        DataFrame of shape (scenarios, columns)
            `probability`, the `portfolio`'s return, the return of each variable, and for a model with
            residuals `residual (sd)`, the shock in standard deviations.

        Raises
        ------
        InputError
            If the decision has no worst case.
        """
        worst_case = self._worst_case()
        names = ["probability", "portfolio", *worst_case.names]
        columns = [worst_case.probabilities, worst_case.portfolio_returns, worst_case.values]
        if worst_case.residuals is not None:
            names.append("residual (sd)")
            columns.append(worst_case.residuals)
        order = np.argsort(worst_case.portfolio_returns, kind="stable")
        ranks = pd.RangeIndex(1, len(order) + 1, name="scenario")
        return pd.DataFrame(np.column_stack(columns)[order], index=ranks, columns=names)

    @property
    def moments(self) -> pd.DataFrame:
        """The worst case's moments beside their bounds, which are those of (5.2).

        Returns
        -------
        DataFrame of shape (moments, 4)
            `lower`, `worst_case`, `upper`, and the end that `binds`: "lower", "upper" or empty.

        Raises
        ------
        InputError
            If the decision has no worst case, or the strategy is neither factor-dro nor classic-dro.
        """
        worst_case, problem = self._worst_case(), self._problem()
        lower, upper = problem.moments.lower, problem.moments.upper
        degree = problem.moments.degree(len(worst_case.names))
        values = moments_of(worst_case.values, worst_case.probabilities, degree)[1:]
        tolerance = _BINDING_SHARE * (upper - lower)
        binds = np.select([values - lower <= tolerance, upper - values <= tolerance], ["lower", "upper"], "")
        names = pd.Index(term_names(worst_case.names, degree)[1:], name="moment")
        return pd.DataFrame({"lower": lower, "worst_case": values, "upper": upper, "binds": binds}, names)

    @property
    def problem(self) -> Problem:
        """The problem that was solved, rebuilt from the run's data and settings.

        Returns
        -------
        Problem
            What `strategies.shortfall.solve` takes.

        Raises
        ------
        InputError
            If the strategy is neither factor-dro nor classic-dro, or had constraints written in Python.
        """
        if self.info.parameters.get("constraints") is not None:
            raise InputError(
                f"{self.label} had constraints written in Python, which a run does not store. In Python, "
                "strategy.problem(result.window(label, date)) gives its problem."
            )
        return self._problem()

    def plot(self) -> "Figure":
        """Draw the scenarios.

        Returns
        -------
        Figure
            That of `backtest.plots.scenarios`.

        Raises
        ------
        InputError
            If the decision has no worst case.
        """
        from backtest.plots import scenarios

        self._worst_case()
        return scenarios(self.result, self.label, self.asked or self.date)

    def _repr_html_(self) -> str:
        table = self.scenarios.to_html(float_format="{:.4f}".format)
        return f"<p>The decision for the period ending {self.date:%Y-%m-%d}</p>\n{table}"

    def _worst_case(self) -> Scenarios:
        worst_case = self.result.scenarios(self.label, self.date)
        if worst_case is None:
            reason = self.decision["reason"] or "Only the DRO strategies have one."
            raise InputError(f"{self.label} has no worst case for {self.date:%Y-%m-%d}. {reason}")
        return worst_case

    def _problem(self) -> Problem:
        info = self.info
        if info.name not in _MODELS:
            raise InputError(
                f"Only factor-dro and classic-dro have a problem to rebuild, and {self.label} is neither."
            )
        parameters = {name: value for name, value in info.parameters.items() if name != "constraints"}
        strategy = _MODELS[info.name](**parameters)
        return strategy.problem(self.result.window(self.label, self.date))


def explain(result: Result, label: str | None = None, date: str | pd.Timestamp | None = None) -> Explanation:
    """Look into the decision in force on a date, and the worst case behind it.

    Parameters
    ----------
    result : Result
        A run, fresh or loaded.
    label : str, default=None
        The strategy. None takes the first DRO strategy, or the first of all if there is none.
    date : str or Timestamp, default=None
        Any day of the run, as YYYY-MM-DD. None takes the last.

    Returns
    -------
    Explanation
        Its tables are computed when they are read.

    Raises
    ------
    InputError
        If no strategy has that label, or the date cannot be read or is outside the run.
    """
    if label is None:
        robust = (name for name, info in result.strategies.items() if info.name in _MODELS)
        label = next(robust, result.labels[0])
    decided = result.decision_date(date, label=label)
    return Explanation(result, label, decided, result.dates[-1] if date is None else pd.Timestamp(date))
