"""Halts, holidays and ends in the ledger."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import backtest
import datafeeds
from backtest.record.market import around_frozen, spread_over_others
from strategies import BuyAndHold, EqualWeight, FixedWeight
from tests.helpers import fridays, table

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning", "ignore::datafeeds.DataWarning")
NAN = float("nan")


def run(rows, strategy, **settings):
    training = [[0.0] * len(rows[0])] * 2
    return backtest.run(table(training + rows), {"s": strategy}, window=2, progress=False, **settings)


def close(values):
    return pytest.approx(np.array(values), abs=1e-14)


def test_a_halted_holding_stays_and_the_others_share_the_rest():
    rows = [[NAN, 0.3, 0.0], [NAN, 0.0, 0.0], [-0.5, 0.0, 0.0], [0.0, 0.0, 0.0]]
    result = run(rows, EqualWeight(), cost_bps=100, delisting_return=-1)
    halted = [1 / 3.3, 1.15 / 3.3, 1.15 / 3.3]
    assert result.weights("s").to_numpy() == close([[1 / 3] * 3, halted, halted, [1 / 3] * 3])
    assert result.gross_returns["s"].to_numpy() == close([0.1, 0, -0.5 / 3.3, 0])
    assert result.costs["s"].to_numpy() == close(np.array([1, 0.3 / 3.3, 0, 2 * (1 / 3 - 0.5 / 2.8)]) / 100)
    assert result.events[["event", "asset"]].values.tolist() == [["halt", "A"]]


def test_a_halt_between_decisions_trades_nothing():
    result = run([[0.0, 0.0], [NAN, 0.0], [0.2, 0.0], [0.0, 0.0]], EqualWeight(), rebalance_every=4)
    assert result.turnover["s"].tolist() == [1, 0, 0, 0]
    assert result.returns["s"].to_numpy() == close([0, 0, 0.1, 0])


def test_under_a_delay_a_holiday_is_no_round_trip():
    result = run([[0.0, 0.0], [0.0, 0.0], [NAN, 0.0], *[[0.0, 0.0]] * 4], EqualWeight(), delay=1)
    assert result.turnover["s"].tolist() == [1, 0, 0, 0, 0, 0]


def test_a_target_that_halts_during_the_delay_is_not_bought():
    result = run([[NAN, 0.0], [0.5, 0.1]], EqualWeight(), delay=1)
    assert result.weights("s").values.tolist() == [[0, 1]]
    assert result.events["event"].tolist() == ["not tradable"]


@pytest.mark.parametrize(
    ("target", "held", "expected"),
    [
        ([0, 0.5, 0.5], [-0.2, 0.7, 0.5], [-0.2, 0.6, 0.6]),  # a frozen short, and fully invested
        ([0, 1, -1], [0.4, 0.6, -1], [0.4, 0.6, -1]),  # neutral stays neutral
        ([0, 1, -1], [1.2, 0, -1], [1.2, 0, -1.2]),
        ([0, 1, 1], [0.8, 0.6, 0.6], [0.8, 0.6, 0.6]),  # leverage stays 2
        ([0, 0.1, 0.1], [0.5, 0.2, 0.2], [0.5, 0, 0]),  # no side changes its sign
        ([0, 0, 0], [0.5, 0.2, 0.2], [0.5, 0, 0]),
        ([0.6, 0.3, 0], [0.55, 0.3, 0], [0.55, 0.35, 0]),
        ([0.99, 0.51, -0.5], [0, 0, 0], [0, 1.5, -0.5]),
    ],
)
def test_each_side_keeps_its_total_around_a_frozen_holding(target, held, expected):
    frozen = np.array([True, False, False])
    assert around_frozen(np.array(target, float), np.array(held, float), frozen) == close(expected)


@given(st.lists(st.tuples(st.integers(-20, 20), st.booleans()), min_size=1, max_size=5))
def test_to_ask_for_what_is_shown_is_to_make_no_trade(positions):
    held, hidden = map(np.array, zip(*positions, strict=True))
    shown = spread_over_others(held / 10, hidden)
    assert not shown[hidden].any()
    assume(shown.any())
    assert around_frozen(shown, held / 10, hidden) == close(held / 10)


def test_only_an_end_gets_the_delisting_return():
    data = table([[0.0, 0.0]] * 3 + [[NAN, NAN]])
    result = backtest.run(
        replace(data, resumes_later=("A",)), "equal-weight", window=2, delisting_return=-0.4
    )
    assert result.returns.iloc[:, 0].to_numpy() == close([0, -0.2])
    assert result.risk_history("equal-weight")["loss"].to_numpy() == close([0, 0.2])
    halt, end = (text for text in result.warnings if "held assets" in text)
    assert "A on 2010-01-29 (still halted at the end" in halt
    assert "for good, were booked at -40% (--delisting-return) and then sold: B on 2010-01-29" in end


def test_nothing_is_bought_at_a_price_of_zero():
    result = run([[-1.0, 0.0], [NAN, 0.1]], EqualWeight(), delisting_return=-0.3)
    assert result.returns["s"].to_numpy() == close([-0.5, 0.1])


def test_a_market_that_is_closed_at_the_first_decision_is_a_hold():
    result = backtest.run(table([[0.0, 0.0], [NAN, NAN], [0.5, 0.5], [0.1, 0.3]]), "buy-and-hold", window=2)
    assert result.decisions["status"].tolist() == ["ok", "ok"]
    assert result.returns.iloc[:, 0].to_numpy() == close([0, 0.2])


def test_holidays_take_one_short_line():
    returns = pd.DataFrame(0.001, pd.bdate_range("2024-01-01", periods=60), ["A", "B"])
    returns.iloc[10::7, 0] = NAN
    returns.iloc[-1] = 0.001
    result = backtest.run(datafeeds.MarketData(returns), "equal-weight", window=5)
    assert result.warnings == ("equal-weight: holidays or brief halts of held assets, which were kept: 7.",)
    assert result.events["event"].tolist() == ["halt"] * 7


def test_fixed_weights_through_a_listing_a_halt_and_an_end():
    rows = [[NAN, 0.0]] * 2 + [[0.0, 0.0]] * 2 + [[NAN, 0.0], [0.0, 0.0], [NAN, 0.0], [NAN, 0.0]]
    result = backtest.run(table(rows), FixedWeight({"A": 0.6, "B": 0.3}), window=2)
    assert result.weights("fixed-weight").to_numpy() == close([[0, 0.3]] * 2 + [[0.6, 0.3]] * 3 + [[0, 0.3]])
    assert "fixed-weight: A is not eligible, so its weight is in cash (2 of 6 decisions)" in result.warnings


@given(st.integers(0, 2**32), st.integers(1, 4), st.floats(0, 0.9), st.sampled_from([1, 3, "month"]))
def test_buy_and_hold_ends_at_the_mean_of_last_price_over_first(seed, assets, share_missing, every):
    rng, window = np.random.default_rng(seed), 3
    prices = pd.DataFrame(100 * np.exp(rng.normal(0, 0.05, (30, assets)).cumsum(axis=0)), fridays(30))
    missing = rng.random(prices.shape) < share_missing
    missing[: window + 1] = False
    prices = prices.mask(missing).rename(columns=lambda number: f"S{number}")
    # A late listing, to be left alone even while all that is held is halted.
    late = pd.Series(np.linspace(10, 20, 28), prices.index[2:], name="late")
    data = datafeeds.load(prices=prices.join(late), frequency="weekly", layout="wide")
    result = backtest.run(data, BuyAndHold(), window=window, rebalance_every=every, progress=False)
    growth = prices.ffill().iloc[-1] / prices.iloc[window]
    assert (1 + result.returns.iloc[:, 0]).prod() == pytest.approx(growth.mean(), rel=1e-12)
