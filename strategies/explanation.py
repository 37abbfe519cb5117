"""The worst case behind one decision of a run, in the data's own names and units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from backtest import checks
from backtest.engine.result import Result
from backtest.errors import InputError
from backtest.strategy import Scenarios
from strategies.classic_dro import ClassicDRO
from strategies.factor_dro import FactorDRO
from strategies.shortfall import Problem
from strategies.shortfall.polynomials import monomials, term_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS: dict[str, type[FactorDRO | ClassicDRO]] = {"factor-dro": FactorDRO, "classic-dro": ClassicDRO}
_BINDING = 1e-4
"""A moment binds when it is within this share of its range from an end."""


@dataclass(frozen=True, eq=False)
class Explanation:
    """One decision, and the market that hurts it most. Returns are decimal, per period."""

    result: Result
    label: str
    date: pd.Timestamp
    """The end of the period held."""

    @property
    def decision(self) -> pd.Series:
        """Its row of `Result.decisions`."""
        decisions = self.result.decisions
        return decisions[(decisions["strategy"] == self.label) & (decisions["date"] == self.date)].iloc[0]

    @property
    def weights(self) -> pd.Series:
        """(assets,) what was held."""
        weights = self.result.weights(self.label)
        return weights[weights.index == self.date].iloc[0]

    @property
    def scenarios(self) -> pd.DataFrame:
        """A row a scenario, worst first: probability, portfolio return, each variable, any residual."""
        case = self._worst_case()
        names, columns = (
            ["probability", "portfolio", *case.names],
            [case.probabilities, case.portfolio_returns, case.values],
        )
        if case.residuals is not None:
            names, columns = [*names, "residual (sd)"], [*columns, case.residuals]
        order = np.argsort(case.portfolio_returns, kind="stable")
        return pd.DataFrame(
            np.column_stack(columns)[order], pd.RangeIndex(1, len(order) + 1, name="scenario"), names
        )

    @property
    def moments(self) -> pd.DataFrame:
        """A row for each bounded moment: lower, worst_case, upper, and which end `binds`, if any."""
        case, problem = self._worst_case(), self._problem()
        lower, upper = problem.moments.lower, problem.moments.upper
        degree = problem.moments.degree(len(case.names))
        values = (case.probabilities @ monomials(case.values, degree))[1:]
        near = _BINDING * (upper - lower)
        binds = np.select([values - lower <= near, upper - values <= near], ["lower", "upper"], "")
        names = pd.Index(term_names(case.names, degree)[1:], name="moment")
        return pd.DataFrame({"lower": lower, "worst_case": values, "upper": upper, "binds": binds}, names)

    @property
    def problem(self) -> Problem:
        """The problem that was solved, rebuilt from the run's data and settings."""
        if self.result.strategies[self.label].parameters.get("constraints") is not None:
            raise InputError(
                f"{self.label} had constraints written in Python, which a run does not store. In Python, "
                "strategy.problem(result.window(label, date)) gives its problem."
            )
        return self._problem()

    def plot(self) -> "Figure":
        """Draw the scenarios."""
        from backtest.plots import scenarios

        self._worst_case()
        return scenarios(self.result, self.label, self.date)

    def _repr_html_(self) -> str:
        return self.scenarios.to_html(float_format="{:.4f}".format)

    def _worst_case(self) -> Scenarios:
        case = self.result.scenarios(self.label, self.date)
        if case is None:
            why = self.decision["reason"] or "Only the DRO strategies have one."
            raise InputError(f"{self.label} has no worst case for {self.date:%Y-%m-%d}. {why}")
        return case

    def _problem(self) -> Problem:
        info = self.result.strategies[self.label]
        if info.name not in _MODELS:
            raise InputError(
                f"Only factor-dro and classic-dro have a problem to rebuild, and {self.label} is neither."
            )
        parameters = {name: value for name, value in info.parameters.items() if name != "constraints"}
        strategy = _MODELS[info.name](**parameters)
        return strategy.problem(self.result.window(self.label, self.date))


def explain(result: Result, label: str | None = None, date: str | pd.Timestamp | None = None) -> Explanation:
    """The decision of `label` for the period ending on `date`; by default the first DRO strategy's last."""
    if label is None:
        label = next(
            (each for each, info in result.strategies.items() if info.name in _MODELS), result.labels[0]
        )
    checks.choice("strategy", label, result.labels)
    return Explanation(result, label, result.decision_date(date))
