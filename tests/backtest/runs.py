"""Small seeded runs, with strategies whose behaviour is known."""

import warnings

import numpy as np
import pandas as pd

import backtest
from backtest import Decision, Scenarios
from datafeeds import MarketData

WINDOW = 4
AWKWARD = ["<b>A&B</b>", "$X$", "=1+1", "_hidden", r"$\frac{$"]


def calendar(periods, step="W-FRI"):
    return pd.date_range("2001-01-05", periods=periods, freq=step, unit="s")


def market(periods=120, assets=3, step="W-FRI", seed=0, **more):
    names = [f"S{number}" for number in range(assets)] if isinstance(assets, int) else assets
    values = np.random.default_rng(seed).normal(0.002, 0.02, (periods + WINDOW, len(names)))
    return MarketData(pd.DataFrame(values, calendar(len(values), step), names), **more)


def holding(columns, step="W-FRI", **series):
    """Data whose held periods have exactly these returns, by asset; `series` are one value a held period."""

    def padded(values):
        return pd.Series([0.0] * WINDOW + list(values), calendar(len(values) + WINDOW, step))

    returns = pd.DataFrame({name: padded(values) for name, values in columns.items()})
    return MarketData(returns, **{key: padded(values).rename("index") for key, values in series.items()})


def run(data, strategies, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", backtest.RunWarning)
        return backtest.run(data, strategies, window=WINDOW, jobs=1, progress=False, **settings)


def run_each(columns, step="W-FRI", **series):
    """A strategy for each asset, which holds only that."""
    return run(holding(columns, step, **series), {name: Fixed({name: 1.0}) for name in columns})


def equal(window):
    return np.full(len(window.assets), 1 / len(window.assets))


def cash(window):
    return Decision.hold()


class Fixed:
    def __init__(self, weights):
        self.weights = weights

    def decide(self, window):
        return self.weights


class Dice:
    uses_seed = True

    def decide(self, window):
        return window.rng.dirichlet(np.ones(len(window.assets)))


class Oracle:
    looks_ahead = True

    def decide(self, window):
        returns = window.whole_sample.returns
        return {returns.iloc[returns.index.get_loc(window.dates[-1]) + 1].idxmax(): 1.0}


class Forecaster:
    """Holds equal weights. `risks` is one forecast or one a held period; NaN fails that decision."""

    def __init__(self, risks, measure="expectile:0.9", status="certified"):
        self.risks, self.measure, self.status = risks, measure, status
        self.risk_measure = measure

    def decide(self, window):
        step = (window.dates[-1] - calendar(WINDOW)[-1]).days // 7
        risk = self.risks[step] if isinstance(self.risks, list) else self.risks
        if np.isnan(risk):
            return Decision.failed("the solver stalled")
        values = window.return_values[-3:]
        case = Scenarios(window.assets, values, np.array([0.5, 0.3, 0.2]), values.mean(axis=1))
        reason = "the order reached its cap" if self.status == "bound" else ""
        return Decision(equal(window), self.status, risk, reason, scenarios=case)


class Scripted:
    """Gives the decisions in `script`, one for each week that its window has moved on."""

    holds_cash = True

    def __init__(self, script, measure="expectile:0.9", risk_is_relative=False):
        self.script, self.risk_measure, self.risk_is_relative = script, measure, risk_is_relative

    def decide(self, window):
        return self.script[(window.dates[-1] - calendar(WINDOW)[-1]).days // 7]
