"""Interest, financing, fees and costs by asset: by hand, and against bt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest import InputError, plots
from backtest.settings import Settings
from datafeeds import MarketData
from strategies import FixedWeight
from tests.backtest.runs import Fixed, market, run
from tests.helpers import table

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
PLAIN = table([[0.0, 0.0], [0.0, 0.0], [0.10, 0.05], [-0.02, 0.01]])
DATA = replace(PLAIN, risk_free=pd.Series([0.0, 0.0, 0.001, 0.002], PLAIN.returns.index))


def test_a_levered_portfolio_with_a_short_by_hand():
    fees = {"financing_bps": 520, "borrow_bps": {"B": 1040, "*": 52}, "cost_bps": {"A": 10, "*": 30}}
    result = backtest.run(DATA, FixedWeight({"A": 2, "B": -0.5}), window=2, **fees)
    # Of wealth 1: A grows to 2.2 and the short to 0.525. The loan of 0.5 pays 0.1% and 0.1%, the short 0.2%.
    wealth = 2.2 - 0.525 - 0.5 * 1.002 - 0.5 * 0.002
    trades = abs(2 - 2.2 / wealth), abs(0.5 - 0.525 / wealth)
    second = 2 * 0.98 - 0.5 * 1.01 - 0.5 * 1.003 - 0.5 * 0.002
    growth = [(1 - 0.002 - 0.0015) * wealth, (1 - 0.001 * trades[0] - 0.003 * trades[1]) * second]
    assert (1 + result.returns.iloc[:, 0]).tolist() == pytest.approx(growth, abs=1e-14)
    assert (1 + result.with_cost(0).returns.iloc[:, 0]).tolist() == pytest.approx([wealth, second], abs=1e-14)
    assert result.with_cost(0).with_cost("A=10,*=30").returns.equals(result.returns)
    assert result.summary()[["net_exposure", "gross_exposure"]].values.tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize(("cash_return", "interest"), [("risk-free", 0.001), (0, 0), (1.002**52 - 1, 0.002)])
def test_a_neutral_portfolio_earns_interest_on_all_its_wealth(cash_return, interest):
    result = backtest.run(
        DATA, FixedWeight({"A": 1, "B": -1}), window=2, cash_return=cash_return, financing_bps=99
    )
    assert result.returns.iloc[0].item() == pytest.approx(0.05 + interest, abs=1e-14)
    assert result.turnover.iloc[0].item() == 2


def test_a_fully_invested_portfolio_is_untouched_by_the_rate_to_the_last_bit():
    data = market(assets=7)
    with_rate = replace(data, risk_free=pd.Series(0.001, data.returns.index))
    assert run(with_rate, "equal-weight", rebalance_every=9).returns.equals(
        run(data, "equal-weight", rebalance_every=9).returns
    )


def test_fees_and_costs_in_a_sweep_need_no_new_decisions(tmp_path):
    grid = {
        "borrow_bps": [0, {"B": 520, "*": 0}],
        "financing_bps": [0, 50],
        "cost_bps": [0, {"A": 10, "*": 0}],
    }
    swept = backtest.sweep(DATA, FixedWeight({"A": 1, "B": -1}), window=2, grid=grid, out=tmp_path)
    assert '"decisions": 2,' in (tmp_path / "sweep.json").read_text()
    last = {name: values[-1] for name, values in grid.items()}
    alone = backtest.run(DATA, FixedWeight({"A": 1, "B": -1}), window=2, **last)
    assert swept.table["cumulative_return"].iloc[-1] == alone.summary()["cumulative_return"].item()
    assert swept.table["cumulative_return"].nunique() == 4


def test_the_cost_plot_keeps_the_proportions_between_assets():
    result = run(market(), Fixed([0.5, 0.5, 0]), cost_bps={"S0": 10, "*": 20})
    line = plots.costs(result, cost_bps=[20, 40]).axes[0].lines[0]
    priced = [result, result.with_cost({"S0": 20, "*": 40})]
    assert list(line.get_ydata()) == [one.summary()["annual_return"].item() for one in priced]


@pytest.mark.parametrize(
    ("settings", "meant"),
    [
        ({"financing_bps": 0.005}, "50"),
        ({"borrow_bps": {"A": 0.5, "*": 30}}, "50"),
        ({"cash_return": 0.5}, "0.005"),
    ],
)
def test_a_slip_of_unit_is_warned_of(settings, meant):
    (warning,) = backtest.run(DATA, "equal-weight", window=2, **settings).warnings
    assert f"You probably meant {meant}, which is 0.5%" in warning


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cash_return": 2}, "You probably meant 0.02"),
        ({"cash_return": "none"}, "risk-free, or a yearly return"),
        ({"financing_bps": -1}, "financing_bps must be a number from 0"),
        ({"borrow_bps": {"A": -1}}, "borrow_bps for A must be a number from 0"),
        ({"borrow_bps": {"a": 1}}, "Unknown asset in borrow_bps: 'a'. Did you mean 'A'"),
        ({"rebalance_every": "monthly"}, "or week, month, quarter or year"),
    ],
)
def test_what_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        backtest.run(DATA, "equal-weight", window=2, **settings)


@pytest.mark.parametrize(
    ("every", "expected"),
    [
        ("week", ["2023-12-27", "2024-01-01", "2024-01-08"]),
        ("month", ["2023-12-27", "2024-01-01", "2024-02-01"]),
        ("quarter", ["2023-12-27", "2024-01-01", "2024-04-01"]),
        ("year", ["2023-12-27", "2024-01-01", "2025-01-01"]),
    ],
)
def test_a_calendar_buys_at_the_start_and_then_before_each_new_period(every, expected):
    dates = pd.bdate_range("2023-12-22", "2025-02-01")
    rows = Settings(window=2, delay=1, rebalance_every=every).decision_rows(dates)
    assert list(dates[rows[:3]].strftime("%Y-%m-%d")) == expected


@pytest.mark.parametrize("cost_bps", [0, 25, {"S0": 5, "*": 40}])
@pytest.mark.parametrize("rate", [0, 0.0002])
@pytest.mark.parametrize("weights", [[0.4, 0.2, 0.1], [1.2, 0.6, -0.3], [1, -0.5, -0.5]])
def test_month_end_trades_agree_with_bt(weights, rate, cost_bps):
    """bt's own commission comes out of each order, and so moves the weights. Ours comes out of wealth.

    So bt is charged through `adjust`, on the trades that its own drifted weights call for. Its cash earns
    nothing, so where there is a rate it holds a bill, which it trades free of cost.
    """
    bt = pytest.importorskip("bt")
    returns = market(periods=90, step="B").returns
    targets = dict(zip(returns.columns, weights, strict=True))
    costs = cost_bps if isinstance(cost_bps, dict) else {"*": cost_bps}
    data = MarketData(returns, risk_free=pd.Series(rate, returns.index))
    ours = run(data, FixedWeight(targets), rebalance_every="month", cost_bps=cost_bps)

    def pay_costs(node):
        drifted = {name: child.weight for name, child in node.children.items()}
        bps = sum(costs.get(name, costs["*"]) * abs(targets[name] - drifted.get(name, 0)) for name in targets)
        node.adjust(-node.value * bps / 10_000, flow=False)
        return True

    prices = 100 * (1 + returns.assign(bill=rate)).cumprod().iloc[3:]
    bill = {"bill": 1 - sum(weights)} if rate else {}
    month_ends = bt.algos.RunMonthly(run_on_first_date=True, run_on_end_of_period=True)
    steps = [month_ends, bt.algos.WeighSpecified(**targets, **bill), pay_costs, bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("theirs", steps), prices, integer_positions=False)
    test.run()
    # At each close bt has already paid for the trade that we date in the next period.
    paid_early = 1 - ours.costs.iloc[:, 0].shift(-1, fill_value=0.0)
    wealth = (1 + ours.returns.iloc[:, 0]).cumprod() * paid_early
    assert len(ours.decisions) == 5
    np.testing.assert_allclose(
        test.strategy.values.iloc[2:] / test.initial_capital, wealth, rtol=0, atol=1e-8
    )
