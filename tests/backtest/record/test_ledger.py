"""Returns, drift, turnover and costs, against cases worked out by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import backtest
from backtest import Decision
from backtest.record.ledger import Event, keep_ledger
from backtest.record.market import Market
from backtest.settings import Settings
from strategies import BuyAndHold, EqualWeight
from tests.helpers import market, table

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")
NAN = float("nan")
TRAINING = [[0.0, 0.0], [0.0, 0.0]]


def ledger_of(rows, targets, delisting_return=0.0):
    """Trading starts at row 1."""
    with warnings.catch_warnings(action="ignore"):
        data = table(rows)
    weights = {row: np.array(target, dtype=float) for row, target in targets.items()}
    return keep_ledger(Market(data, Settings()), weights, 1, delisting_return)


def column(frame):
    return pytest.approx(frame.iloc[:, 0].tolist(), abs=1e-14)


def test_drift_turnover_and_costs():
    data = table([*TRAINING, [0.10, -0.10], [0.20, 0.00], [-0.50, 0.10]])
    result = backtest.run(data, lambda _: [0.6, 0.4], window=2, cost_bps=100)
    # Week 1 earns 2% and leaves 0.66 / 1.02 in A; week 2 earns 12% and leaves 0.72 / 1.12.
    turnover = [1, 2 * (0.66 / 1.02 - 0.6), 2 * (0.72 / 1.12 - 0.6)]
    assert column(result.gross_returns) == [0.02, 0.12, -0.26]
    assert column(result.turnover) == turnover
    assert column(result.returns) == [
        0.99 * 1.02 - 1,
        (1 - turnover[1] / 100) * 1.12 - 1,
        (1 - turnover[2] / 100) * 0.74 - 1,
    ]
    assert list(result.returns.index) == list(data.returns.index[2:])
    assert column(result.with_cost(0).returns) == [0.02, 0.12, -0.26]


def test_weights_drift_between_rebalances_and_costs_are_charged_once():
    data = table([*TRAINING, [1.0, 0.0], [0.5, 0.0], [0.0, 0.2]])
    result = backtest.run(data, EqualWeight(), window=2, rebalance_every=2, cost_bps=10)
    assert column(result.weights("equal-weight")) == [0.5, 2 / 3, 0.5]
    assert column(result.turnover) == [1, 0, 0.5]
    assert column(result.returns) == [0.999 * 1.5 - 1, 1 / 3, 0.9995 * 1.1 - 1]
    assert len(result.decisions) == 2


def test_a_failure_holds_cash_at_first_and_the_portfolio_later():
    data = table([*TRAINING, [0.5, 0.5], [1.0, 0.0], [0.3, 0.0]])

    def second_week_only(window):
        return [0.5, 0.5] if window.dates[-1] == data.returns.index[2] else Decision.failed("no luck")

    result = backtest.run(data, second_week_only, window=2)
    assert column(result.returns) == [0, 0.5, 0.2]
    assert column(result.turnover) == [0, 1, 0]
    assert result.decisions["reason"].tolist() == ["no luck", "", "no luck"]
    assert result.summary()["failed"].tolist() == [2]
    assert "2 of 3 decisions failed" in result.warnings[0]


@pytest.mark.parametrize("strategy", [EqualWeight(), BuyAndHold()])
def test_a_holding_that_stops_trading_is_booked_sold_and_recorded(strategy):
    data = table([*TRAINING, [0.1, NAN], [0.1, NAN]])
    result = backtest.run(data, strategy, window=2, delisting_return=-0.3)
    invested = 1 if isinstance(strategy, EqualWeight) else 0.55 / 0.9
    assert column(result.returns) == [-0.1, 0.1 * invested]
    assert column(result.turnover) == [1, 0.35 / 0.9 + invested - 0.55 / 0.9]
    assert result.events[["event", "asset", "weight"]].values.tolist() == [["no return", "B", 0.5]]
    assert "B on 2010-01-22" in result.warnings[0]


def test_an_asset_that_stops_during_the_delay_is_not_bought():
    result = backtest.run(table([*TRAINING, [0.0, NAN], [0.1, NAN]]), EqualWeight(), window=2, delay=1)
    assert column(result.returns) == [0.05]
    assert result.events["event"].tolist() == ["not tradable"]


def test_an_asset_is_eligible_once_it_has_a_full_window():
    data = table([[0, NAN], [0, NAN], [0, 0.1], [0, 0.1], [0, 0.1], [0, NAN], [0, 0.1], [0, 0.1], [0, 0.1]])
    assert backtest.run(data, EqualWeight(), window=2).weights("equal-weight")["B"].tolist() == [
        0,
        0,
        0.5,
        0.5,
        0.5,
        0.5,
        0.5,
    ]


def test_ruin_is_final():
    result = backtest.run(table([*TRAINING, [0.0, 2.0], [0.1, 0.0]]), lambda _: [2, -1], window=2)
    assert column(result.returns) == [-1, 0]
    assert result.events["event"].tolist() == ["ruin"]


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_the_ledger_equals_counting_shares(seed, every):
    data = market(20, 3, seed=seed)

    def noisy(window):
        return window.rng.dirichlet(np.ones(3)) * 1.3 - 0.1

    result = backtest.run(data, noisy, window=5, rebalance_every=every, cost_bps=30, jobs=1)
    prices, weights = (1 + data.returns).cumprod().shift(fill_value=1.0), result.weights("noisy")
    wealth, shares = 1.0, pd.Series(0.0, data.returns.columns)
    for step, date in enumerate(result.dates):
        if step % every == 0:
            wealth -= 0.003 * (weights.loc[date] * wealth - shares * prices.loc[date]).abs().sum()
            shares = weights.loc[date] * wealth / prices.loc[date]
        wealth = shares @ (prices.loc[date] * (1 + data.returns.loc[date]))
    assert (1 + result.returns["noisy"]).prod() == pytest.approx(wealth, rel=1e-12)


def test_buy_and_hold_earns_the_mean_growth():
    data = market()
    result = backtest.run(data, BuyAndHold(), window=10, delay=2)
    assert (1 + result.returns.iloc[:, 0]).prod() == pytest.approx((1 + data.returns.iloc[12:]).prod().mean())
    assert result.turnover.iloc[:, 0].sum() == pytest.approx(1)


@pytest.mark.parametrize("loss", [-1.0, -1.5])
def test_a_loss_of_everything_or_more_leaves_nothing(loss):
    ledger = ledger_of([[0, 0], [loss / 2, 0], [0.1, 0.1]], {1: [2, -1]})
    assert (ledger.weights[1].tolist(), ledger.gross.tolist()) == ([0, 0], [-1, 0])
    assert ledger.events == (Event(1, "ruin", None, 1.0),)


def test_a_trade_costs_at_most_all_the_wealth():
    ledger = ledger_of([[0, 0]] * 4, {1: [1, 0], 2: [0, 1], 3: [1.5, -0.5]})
    assert ledger.cost_shares(5000).tolist() == ledger.cost_shares(np.full(2, 5000)).tolist() == [0.5, 1, 1]


def test_a_short_position_in_an_asset_that_stops_is_recorded_too():
    ledger = ledger_of([[0, 0], [0.1, NAN]], {1: [1.5, -0.5]}, -0.2)
    assert ledger.events == (Event(1, "no return", 1, -0.5),)
    assert ledger.gross.tolist() == pytest.approx([0.15 + 0.1])


def test_what_cannot_be_traded_depends_on_the_period_just_ended():
    # B is back in the period held, which nobody knew when trading.
    ledger = ledger_of([[0, NAN], [0.1, 0.3]], {1: [1.5, -0.5]})
    assert ledger.weights.tolist() == [[1.5, 0]]
    assert ledger.events == (Event(1, "not tradable", 1, -0.5),)


def test_ruin_by_costs_keeps_the_events_up_to_it_and_leaves_its_source_alone():
    returns = [[0, 0, 0], [0, 0, 0], [0.1, NAN, 0.1], [0.2, NAN, 0.2], [NAN, NAN, 0.0]]
    ledger = ledger_of(returns, {1: [1, 0, 0], 2: [0, 0.5, 0.5], 3: [1, 0, 0]})
    assert ledger.ended_by_costs(5000).events == (Event(2, "no return", 1, 0.5), Event(2, "ruin", None, 1.0))
    assert ledger.weights[2].tolist() == [1, 0, 0]
    assert (ledger.gross[2], ledger.turnover[2]) == pytest.approx((0.2, 2))
    assert ledger.ended_by_costs(5000 * (1 - 1e-9)).ruin is None
