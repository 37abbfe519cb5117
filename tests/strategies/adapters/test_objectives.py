"""Risk limits, expected returns, relative risk and adaptive estimation in the hosts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
import strategies
from tests.helpers import market, prices_of

WINDOW = 40
PLAIN = market(WINDOW + 3)
VIEWS = market(WINDOW + 3, seed=1).returns.abs() / 10
DATA = replace(PLAIN, signals={"views": VIEWS}, benchmark=PLAIN.factors["f0"])
OBJECTIVES = {
    "a limit": {"risk_limit": 0.005, "estimation": "adaptive"},
    "max-return": {"risk_limit": 0.02, "objective": "max-return", "expected_returns": "views"},
    "relative": {"relative": True, "max_weight": 0.5},
}
pytestmark = [
    pytest.mark.parametrize("name", ["FactorDRO", "ClassicDRO", "SAA"]),
    pytest.mark.parametrize("options", OBJECTIVES.values(), ids=OBJECTIVES),
]


def ours(name, options) -> pd.Series:
    result = backtest.run(DATA, {"s": getattr(strategies, name)(**options)}, window=WINDOW)
    assert set(result.decisions["status"]) == {"certified"}
    assert (result.weights("s").sum(axis=1) < 0.9).all() or options.get("risk_limit") != 0.005
    return result.returns["s"]


def test_in_skfolio(name, options):
    selection = pytest.importorskip("skfolio.model_selection")
    from strategies.adapters import to_skfolio

    folds = selection.WalkForward(test_size=1, train_size=WINDOW)
    tables = {
        "factors": DATA.factors,
        "signals": pd.concat({"views": VIEWS}, axis=1),
        "benchmark": DATA.benchmark,
    }
    path = selection.cross_val_predict(
        getattr(to_skfolio, name)(**options), DATA.returns, cv=folds, params=tables
    )
    np.testing.assert_allclose(path.returns, ours(name, options), rtol=0, atol=1e-8)


def test_in_bt(name, options):
    bt = pytest.importorskip("bt")
    from strategies.adapters.to_bt import WeighByStrategy

    tables = {"factors": DATA.factors, "signals": {"views": VIEWS}, "benchmark": DATA.benchmark}
    weigh = WeighByStrategy(getattr(strategies, name)(**options), window=WINDOW, **tables)
    test = bt.Backtest(
        bt.Strategy("s", [weigh, bt.algos.Rebalance()]), prices_of(DATA.returns), integer_positions=False
    )
    test.run()
    expected = ours(name, options)
    np.testing.assert_allclose(
        test.strategy.values.pct_change().loc[expected.index], expected, rtol=0, atol=1e-8
    )
