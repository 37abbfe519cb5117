"""Reading an explorer's data as its scripts do, and the runs that several test files look at."""

import base64
import json
import re
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest import Decision, Scenarios
from backtest.explorer.page import page
from tests.backtest.runs import WINDOW, Fixed, Forecaster, Oracle, Scripted, holding, market, run

NAN = float("nan")
NAMES = [
    "</script><b>x</b>",
    '<a href="https://example.invalid">a</a>',
    "%{x}",
    "$x$",
    "__proto__",
    "it's &amp; <!--",
]


class Contents:
    def __init__(self, result):
        self.html = page(result)
        self.blocks = dict(
            re.findall(r'<script type="text/plain" id="data-([\w-]+)">(.*?)</script>', self.html)
        )
        self.run = self.unpacked("overview")

    def unpacked(self, name):
        return json.loads(zlib.decompress(base64.b64decode(self.blocks[name])))

    def record(self, part, period, strategy=0):
        block, place = divmod(period, self.run["periodsABlock"])
        records = self.unpacked(f"{part}-{block}")[place]
        return records and records[strategy]


class Fearful:
    """Holds equal weights against seeded scenarios, in which the portfolio has only two returns."""

    risk_measure = "expectile:0.9"

    def __init__(self, count):
        self.count = count

    def decide(self, window):
        assets = len(window.assets)
        values = np.random.default_rng(window.days[-1]).normal(0, 0.05, (self.count, assets))
        portfolio = np.where(np.arange(self.count) == 0, -0.06, 0.01)
        case = Scenarios(window.assets, values, np.full(self.count, 1 / self.count), portfolio)
        return Decision(np.full(assets, 1 / assets), "certified", 0.03, scenarios=case)


class OnFactors:
    risk_measure = "cvar:0.9"

    def decide(self, window):
        values = np.array([[0.01] * len(window.factor_names), [-0.08] * len(window.factor_names)])
        case = Scenarios(
            window.factor_names, values, np.array([0.9, 0.1]), values[:, 0], np.array([0.5, -2.0])
        )
        weights = window.rng.dirichlet(np.ones(len(window.assets)))
        diagnostics = {"objective": 0.02, "lower_bound": 0.02 - 3e-9, "order": 2, NAMES[0]: NAMES[1]}
        return Decision(weights, "certified", 0.02, diagnostics=diagnostics, scenarios=case)


def awkward_run():
    """120 weeks in which every label, asset, factor and reason would be markup to someone."""
    data = market(assets=NAMES)
    factors = market(assets=[f"{name}f" for name in NAMES[:4]] + ["constructor"], seed=1).returns
    data = replace(data, factors=factors, benchmark=data.returns.mean(axis=1).rename(NAMES[0]))
    strategies = [
        OnFactors(),
        Fearful(30),
        Forecaster([0.01] * 100 + [NAN] + [0.01] * 19),
        Fixed([1.5, -0.5, 0, 0, 0, 0]),
        Oracle(),
        Scripted([Decision({NAMES[0]: 0.5})] + [Decision.failed(NAMES[0])] * 119),
    ]
    return run(data, dict(zip(NAMES, strategies, strict=True)), cost_bps=10)


def eventful_run(**settings):
    """Eight weeks of cash, holds, a failure, a halt, a delisting and, for the short seller, ruin."""
    data = holding(
        {
            "A": [0.01, 0.02, -0.01, 0.03, 0.01, 0.9, 0.01, 0.01],
            "B": [0.02, 0.01, NAN, 0.04, 0.01, 0.01, 0.02, 0.01],
            "C": [0.0, 0.01, 0.02, 0.01, NAN, NAN, NAN, NAN],
        }
    )
    case = Scenarios(
        ("A", "B"), np.array([[-0.1, -0.2], [0.01, 0.02]]), np.array([0.1, 0.9]), np.array([-0.09, 0.01])
    )
    script = [
        Decision.failed("no data yet"),
        Decision({"A": 0.3, "B": 0.3, "C": 0.2}, "bound", 0.05, "it ran out of time", scenarios=case),
        *[Decision.hold()] * 4,
        Decision({"A": 1.25}, risk=0.04),
        Decision.hold(),
    ]
    strategies = {"careful": Scripted(script), "short": Scripted([Decision({"A": -2.0})] * 8)}
    return run(data, strategies, delisting_return=-0.5, **settings)


def day(result, period):
    return f"{result.dates[period]:%Y-%m-%d}"


def held_rows(table: pd.DataFrame):
    return table.iloc[WINDOW:]
