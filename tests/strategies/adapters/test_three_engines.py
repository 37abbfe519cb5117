"""One strategy earns the same in our engine and in two that we did not write."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import backtest
import datafeeds
import strategies
from datafeeds import MarketData
from tests.helpers import prices_of

CASES = [
    ("FactorDRO", {}, 1),
    ("FactorDRO", {"loss": "paper", "radius": 3, "resample": "fresh", "residuals": "none", "seed": 5}, 1),
    ("ClassicDRO", {}, 1),
    ("SAA", {}, 1),
    ("SAA", {"max_short": 0.3, "max_turnover": 0.05}, 1),
    ("FactorDRO", {"turnover_penalty": 0.001}, 3),
    ("EqualWeight", {}, 3),
    ("BuyAndHold", {}, 1),
]


class Market(NamedTuple):
    prices: pd.DataFrame
    data: MarketData


@pytest.fixture(scope="module", params=["sample", "paper"])
def market(request: pytest.FixtureRequest) -> Market:
    """Each leaves a multiple of three weeks after the first window."""
    if request.param == "sample":
        source = datafeeds.sample()
        source = source.select(end=source.returns.index[250 + 23])
    else:
        folder: Path = request.getfixturevalue("real_data")
        source = datafeeds.load(
            prices=folder / "prices/yahoo",
            factors=folder / "french/202112/F-F_Research_Data_5_Factors_2x3_daily.CSV",
            start="2001-02-09",
            end="2007-11-02",
        )
    # bt reads prices, so the others get the returns of those very prices, to the last bit.
    prices = prices_of(source.returns)
    return Market(prices, MarketData(datafeeds.load(prices=prices).returns, source.factors))


def in_skfolio(market: Market, name: str, settings: dict[str, Any], every: int) -> Any:
    selection = pytest.importorskip("skfolio.model_selection")
    from strategies.adapters import to_skfolio

    data = market.data
    if name in to_skfolio.__all__:
        model = getattr(to_skfolio, name)(**settings)
    else:
        model = to_skfolio.StrategyEstimator(getattr(strategies, name)(**settings))
    path = selection.cross_val_predict(
        model,
        data.returns,
        cv=selection.WalkForward(test_size=every, train_size=250),
        params={"factors": data.factors},
        portfolio_params={"weight_drift": True},
    )
    return pd.Series(path.returns, path.observations)


def in_bt(market: Market, name: str, settings: dict[str, Any], every: int) -> Any:
    bt = pytest.importorskip("bt")
    from strategies.adapters.to_bt import WeighByStrategy

    data = market.data
    algos = [
        bt.algos.RunOnDate(*data.returns.index[249:-1:every]),
        WeighByStrategy(getattr(strategies, name)(**settings), factors=data.factors),
        bt.algos.Rebalance(),
    ]
    test = bt.Backtest(bt.Strategy(name, algos), market.prices, integer_positions=False)
    test.run()
    return test.strategy.values.pct_change().loc[data.returns.index[250] :]


@pytest.mark.filterwarnings("ignore:.*kink is never reached")
@pytest.mark.parametrize("host", [in_skfolio, in_bt])
@pytest.mark.parametrize(("name", "settings", "every"), CASES)
def test_gross_returns_agree(
    market: Market, host: Any, name: str, settings: dict[str, Any], every: int
) -> None:
    theirs = host(market, name, settings, every)
    strategy = getattr(strategies, name)(**settings)
    ours = backtest.run(market.data, {name: strategy}, rebalance_every=every, jobs=1, progress=False)
    assert "failed" not in set(ours.decisions["status"])
    assert list(theirs.index) == list(ours.dates)
    assert np.abs(theirs.to_numpy() - ours.gross_returns[name].to_numpy()).max() < 1e-8
