from typing import Any

import numpy as np
import pandas as pd
import pytest

bt = pytest.importorskip("bt")

from backtest import Decision, InputError, RunWarning, StrategyError, Window  # noqa: E402
from datafeeds import DataError, MarketData  # noqa: E402
from strategies.adapters.to_bt import WeighByStrategy  # noqa: E402
from tests.helpers import prices_of  # noqa: E402


def run(prices: pd.DataFrame, *algos: Any, **more_data: pd.DataFrame) -> Any:
    stack = bt.Strategy("test", [*algos, bt.algos.Rebalance()])
    test = bt.Backtest(stack, prices, integer_positions=False, additional_data=more_data)
    test.run()
    return test


@pytest.mark.parametrize("by_key", [False, True])
def test_the_window_is_full_and_ends_on_the_current_date(data: MarketData, by_key: bool) -> None:
    def spy(window: Window) -> Any:
        return Decision({"KO": 1.0}, diagnostics={"window": window})

    prices = prices_of(data.returns)
    factors = data.factors.reindex(prices.index)  # bt puts its empty row before a frame with this index too
    algo = WeighByStrategy(spy, window=60, factors="factors" if by_key else factors, seed=7)
    made = run(prices, algo, factors=factors).strategy.perm["decisions"]
    assert list(made) == list(data.returns.index[59:])
    for now, decision in made.items():
        window = decision.diagnostics["window"]
        pd.testing.assert_frame_equal(window.factors, data.factors.loc[:now].tail(60))
        pd.testing.assert_frame_equal(window.returns, data.returns.loc[:now].tail(60), atol=1e-14, rtol=0)
        assert window.seed == 7
        with pytest.raises(InputError, match="looks_ahead"):
            _ = window.whole_sample


def test_changing_later_factors_changes_only_later_decisions(data: MarketData) -> None:
    changed = data.factors.copy()
    changed.iloc[66:] *= -3
    risks = []
    for factors in (data.factors, changed):
        test = run(prices_of(data.returns), WeighByStrategy("factor-dro", window=60, factors=factors))
        assert {decision.status for decision in test.strategy.perm["decisions"].values()} == {"certified"}
        risks.append(
            pd.Series({now: decision.risk for now, decision in test.strategy.perm["decisions"].items()})
        )
    assert list((risks[0] != risks[1])[lambda differs: differs].index) == list(changed.index[66:])


def test_it_chooses_among_the_selected_assets_with_a_full_window(data: MarketData) -> None:
    prices = prices_of(data.returns).set_axis([1, 2, 3, 4, 5], axis="columns")
    prices.iloc[:5, 0] = np.nan
    test = run(prices, bt.algos.SelectThese([4, 1]), WeighByStrategy("equal-weight", window=60))
    weights = test.security_weights
    assert set(weights.columns) == {1, 4}
    assert weights.loc[prices.index[64], [1, 4]].tolist() == pytest.approx([0, 1])
    assert weights.loc[prices.index[65], [1, 4]].tolist() == pytest.approx([0.5, 0.5])


def test_an_empty_selection_holds_cash(data: MarketData) -> None:
    test = run(prices_of(data.returns), bt.algos.SelectThese([]), WeighByStrategy("equal-weight", window=60))
    assert test.strategy.capital == test.initial_capital


def test_a_failure_keeps_the_positions_and_is_told(data: MarketData) -> None:
    def once(window: Window) -> Any:
        first = window.dates[-1] == data.returns.index[59]
        return {"KO": 0.5, "XOM": 0.5} if first else Decision.failed("no luck")

    with pytest.warns(RunWarning, match="once failed on 202.*no luck"):
        test = run(prices_of(data.returns), WeighByStrategy(once, window=60))
    statuses = [decision.status for decision in test.strategy.perm["decisions"].values()]
    assert statuses == ["ok"] + ["failed"] * 12
    held = test.positions.loc[data.returns.index[59] :]
    assert len(held.drop_duplicates()) == 1
    assert (held > 0).all(axis=None)


def test_time_zones_do_not_matter(data: MarketData) -> None:
    prices, algo = prices_of(data.returns), WeighByStrategy("factor-dro", window=70, factors=data.factors)
    naive, zoned = (run(table, algo).strategy.value for table in (prices, prices.tz_localize("Asia/Tokyo")))
    assert naive == zoned != 1e6


def test_bad_input(data: MarketData) -> None:
    prices = prices_of(data.returns)
    with pytest.raises(InputError, match="looks ahead"):
        WeighByStrategy("factor-dro:fit=whole-sample")
    with pytest.raises(InputError, match="window must be"):
        WeighByStrategy("saa", window=0)
    with pytest.raises(InputError, match="needs 251 prices, and there are 73"):
        run(prices, WeighByStrategy("saa"))
    with pytest.raises(InputError, match="needs factors"):
        run(prices, WeighByStrategy("factor-dro", window=60))
    with pytest.raises(InputError, match="no data named 'ff'"):
        run(prices, WeighByStrategy("factor-dro", window=60, factors="ff"))
    with pytest.raises(DataError, match="factors has no value for"):
        run(prices, WeighByStrategy("factor-dro", window=60, factors=data.factors.iloc[:-4]))
    with pytest.raises(InputError, match="Did you mean 'AAPL'"):
        run(prices, WeighByStrategy('saa:max_weight={"APPL": 0.1}', window=60))
    with pytest.raises(StrategyError, match=f"after {data.returns.index[59].date()}.*unknown assets"):
        run(prices, WeighByStrategy(lambda window: {"GOLD": 1}, window=60))
