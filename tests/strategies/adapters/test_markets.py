"""Cash, signals, a rate and a benchmark in the hosts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.helpers import market, prices_of

RETURNS = market(16).returns
TABLES = {
    "signals": {"score": market(16, seed=1).returns},
    "risk_free": RETURNS["A"].abs() / 100,
    "benchmark": RETURNS["B"],
}


def tilt(window):
    last = window.signals["score"].iloc[-1] + window.benchmark.iloc[-1] + 100 * window.risk_free.iloc[-1]
    return 5 * last


tilt.holds_cash = True


@pytest.fixture(scope="module")
def ours() -> pd.Series:
    return backtest.run(replace(market(16), **TABLES), tilt, window=6, cash_return=0).returns["tilt"]


def test_in_skfolio(ours):
    selection = pytest.importorskip("skfolio.model_selection")
    from strategies.adapters.to_skfolio import StrategyEstimator

    folds = selection.WalkForward(test_size=1, train_size=6)
    params = TABLES | {"signals": pd.concat(TABLES["signals"], axis=1)}
    path = selection.cross_val_predict(StrategyEstimator(tilt), RETURNS, cv=folds, params=params)
    first = StrategyEstimator(tilt).fit(RETURNS.iloc[:6], **TABLES)
    assert first.weights_.tolist() == path.portfolios[0].weights.tolist()
    np.testing.assert_allclose(path.returns, ours, rtol=0, atol=1e-12)


def test_in_bt(ours):
    bt = pytest.importorskip("bt")
    from strategies.adapters.to_bt import WeighByStrategy

    weigh = WeighByStrategy(tilt, window=6, **TABLES | {"signals": {"score": "scores"}})
    test = bt.Backtest(
        bt.Strategy("tilt", [weigh, bt.algos.Rebalance()]),
        prices_of(RETURNS),
        integer_positions=False,
        additional_data={"scores": TABLES["signals"]["score"]},
    )
    test.run()
    np.testing.assert_allclose(test.strategy.values.pct_change().loc[ours.index], ours, rtol=0, atol=1e-8)
