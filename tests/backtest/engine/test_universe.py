"""Who is eligible, what a decision may know of gaps, and runs without a decision."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import backtest
from backtest import Decision, NoDecisionError, Window
from backtest.record.outcome import targets_of
from backtest.testing import check_strategy
from datafeeds import MarketData
from strategies import SAA
from tests.helpers import market, table

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning", "ignore::datafeeds.DataWarning")
NAN = float("nan")


def with_gap(step, missing, *, columns=(0,), periods=80):
    returns = pd.DataFrame(0.01, pd.date_range("2010-01-01", periods=periods, freq=step), ["A", "B"])
    returns.iloc[missing, list(columns)] = NAN
    return MarketData(returns)


@pytest.mark.parametrize(("step", "longest"), [("B", 24), ("D", 34), ("W-FRI", 4), ("BMS", 1)])
def test_a_gap_of_five_weeks_bars_an_asset_and_a_shorter_one_is_zeros(step, longest):
    short = Window.from_data(with_gap(step, slice(5, 5 + longest)))
    assert short.returns["A"].tolist() == [0.01] * 5 + [0] * longest + [0.01] * (75 - longest)
    assert Window.from_data(with_gap(step, slice(5, 6 + longest))).assets == ("B",)


def test_no_number_of_holidays_and_no_closure_of_the_market_bars_an_asset():
    assert Window.from_data(with_gap("B", slice(2, None, 2))).assets == ("A", "B")
    assert Window.from_data(with_gap("W-FRI", slice(5, 25), columns=(0, 1))).assets == ("A", "B")


def test_a_gap_under_way_hides_the_asset():
    window = Window.from_data(with_gap("B", slice(79, None)))
    assert (window.assets, window.in_gap) == (("B",), ("A",))


def test_a_benchmarks_holiday_is_zero_but_not_its_end():
    data = market(12)
    benchmark = pd.Series([NAN, 0.01, NAN, 0.02, 0.01] + [NAN] * 7, data.returns.index)
    seen = Window.from_data(replace(data, benchmark=benchmark)).benchmark
    np.testing.assert_array_equal(seen, [NAN, 0.01, 0, 0.02, 0.01, 0, 0, 0, 0, NAN, NAN, NAN])


def test_a_member_trains_on_its_earlier_history_and_is_sold_when_it_leaves():
    data = market(10, assets=2)
    members = pd.DataFrame({"A": 1, "B": [0] * 4 + [1] * 3 + [0] * 3}, data.returns.index)
    result = backtest.run(replace(data, members=members), "equal-weight", window=4)
    assert result.weights("equal-weight")["B"].tolist() == [0, 0.5, 0.5, 0.5, 0, 0]
    assert (
        result.window("equal-weight", result.dates[1]).return_values.tolist()
        == data.returns.values[1:5].tolist()
    )


def test_each_reason_for_never_being_eligible_is_said():
    returns = market(12, assets=5).returns.copy()
    returns.iloc[2:, 2] = returns.iloc[:9, 3] = returns.iloc[:4, 4] = NAN
    members = pd.DataFrame({"A": 1, "B": 0, "C": 1, "D": 1, "E": [1] * 6 + [0] * 6}, returns.index)
    assert backtest.run(MarketData(returns, members=members), "equal-weight", window=4).warnings == (
        "Never eligible (not a member on any decision's date): B.",
        "Never eligible (no price on any decision's date): C.",
        "Never eligible (never 4 periods since a listing or a gap of five weeks): D.",
        "Never eligible (never a member while it has a price and a full window): E.",
    )


def everything(window):
    """A levered long-short portfolio that any change in its window would move."""
    mixed = window.returns.sum() + window.signals["score"].sum() + window.previous_weights
    return np.sin(9 * mixed + window.benchmark.sum() + window.risk_free.sum() + len(window.in_gap)) / 2


everything.holds_cash = everything.uses_previous_weights = True


def random_tables(seed, periods=26):
    rng, returns = np.random.default_rng(seed), market(periods, seed=seed).returns
    gaps = rng.random(returns.shape) < rng.choice([0.05, 0.3, 0.6])
    gaps[rng.integers(8, periods + 8) :, 0] = True
    gaps[:5] = False
    return {
        "returns": returns.mask(gaps),
        "score": returns * 0 + rng.normal(size=returns.shape),
        "members": returns * 0 + (rng.random(returns.shape) < 0.9),
        "risk_free": returns["A"].abs() / 50,
        "benchmark": returns["B"].mask(gaps[:, 1]),
    }


def data_of(tables):
    tables = dict(tables)
    return MarketData(signals={"score": tables.pop("score")}, **tables)


SETTINGS = st.fixed_dictionaries(
    {
        "delay": st.integers(0, 2),
        "expanding": st.booleans(),
        "rebalance_every": st.sampled_from([1, 2, "month"]),
    }
)
FEES = {"window": 4, "financing_bps": 300, "borrow_bps": 200, "progress": False}


@settings(max_examples=40)
@given(st.integers(0, 2**31), st.integers(6, 22), SETTINGS)
def test_changing_prices_signals_or_members_from_a_date_on_changes_no_earlier_decision(seed, cut, options):
    first, other = random_tables(seed), random_tables(seed + 1)
    second = {name: pd.concat([first[name].iloc[:cut], other[name].iloc[cut:]]) for name in first}
    decided = []
    for tables in (first, second):
        result = backtest.run(data_of(tables), everything, delisting_return=-0.3, **FEES, **options)
        targets = targets_of(result.tracks["everything"][0].outcomes, before=cut + options["delay"] + 1)
        decided.append({row: weights.tolist() for row, weights in targets.items()})
    assert decided[0] and decided[0] == decided[1]


@settings(max_examples=25)
@given(st.integers(0, 2**31), SETTINGS)
def test_a_decision_replayed_on_its_own_sees_the_same_previous_weights(seed, options):
    result = backtest.run(data_of(random_tables(seed)), everything, **FEES, **options)
    for row, target in result.tracks["everything"][0].targets.items():
        again = everything(result.window("everything", result.data.returns.index[row]))
        assert again.reindex(result.data.returns.columns, fill_value=0).tolist() == target.tolist()


@settings(max_examples=25)
@given(st.integers(0, 2**31))
def test_once_the_gaps_are_over_the_previous_weights_are_the_ledgers(seed):
    data = data_of(random_tables(seed))
    result = backtest.run(data, everything, **FEES)
    drifted = result.weights("everything") * (1 + data.returns.iloc[4:].fillna(0))
    drifted = drifted.div(1 + result.gross_returns["everything"], axis=0).shift().iloc[1:]
    for date in drifted.index[data.returns.notna().all(axis=1).shift().loc[drifted.index].astype(bool)]:
        shown = result.window("everything", date).previous_weights
        assert shown.tolist() == pytest.approx(drifted.loc[date, shown.index].tolist(), abs=1e-12)


def test_workers_carry_a_halted_holding_from_batch_to_batch():
    data = data_of(random_tables(3))
    here, there = (backtest.run(data, everything, jobs=jobs, delay=1, **FEES) for jobs in (1, 2))
    assert "halt" in set(here.events["event"]) and here.returns.equals(there.returns)


def test_a_turnover_limit_survives_holidays():
    returns = market(50).returns.copy()
    returns.iloc[42, 0] = returns.iloc[45:47, 1] = NAN
    result = backtest.run(MarketData(returns), SAA(max_turnover=0.02, max_weight=0.5), window=40, jobs=1)
    assert result.summary()["failed"].item() == 0
    assert result.turnover.iloc[1:, 0].max() < 0.02 + 1e-7


def fails(window):
    return Decision.failed("no luck")


def test_a_strategy_without_a_decision_is_an_error_that_carries_the_others():
    with pytest.raises(NoDecisionError, match=r"fails made no decision .* no luck") as caught:
        backtest.run(market(8), [fails, "equal-weight"], window=4)
    assert caught.value.result.labels == ["equal-weight"]
    with pytest.raises(NoDecisionError, match="The market is closed"):
        backtest.run(table([[0.0], [0.0], [NAN], [0.0]]), "equal-weight", window=3)


def test_holding_throughout_by_choice_is_cash_with_a_warning():
    data = market(8)
    data = replace(data, risk_free=pd.Series(0.001, data.returns.index))
    result = backtest.run(data, {"idle": lambda _: Decision.hold()}, window=4)
    assert result.returns["idle"].tolist() == [0.001] * 4
    assert result.warnings == ("idle: it chose to hold at every decision, so it never left cash.",)


def test_a_sweeps_row_without_a_decision_is_blank():
    def picky(window, bar=0):
        return fails(window) if bar else {"A": 1.0}

    swept = backtest.sweep(market(30), picky, window=4, grid={"bar": [0, 1]})
    assert swept.table[["cumulative_return", "deflated_sharpe"]].isna().values.tolist() == [[0, 0], [1, 1]]
    assert (swept.table["failed"].tolist(), swept.table["trials"][0]) == ([0, 26], 1)
    assert swept.warnings[0].startswith("With bar=1, picky made no decision")
    with pytest.raises(NoDecisionError, match="No row of the sweep"):
        backtest.sweep(market(30), picky, window=4, grid={"bar": [1, 2]})


def test_the_weights_to_hold_now_keep_a_halted_holding():
    data = table([[0.0, 0.0, 0.0], [0.0, 0.0, 0.0], [NAN, 0.0, 0.0]])
    decision = backtest.weights(data, "equal-weight", window=2, holdings={"A": 0.4, "B": 0.6})
    assert decision.weights.tolist() == pytest.approx([0.4, 0.3, 0.3])
    assert decision.warnings == (
        "these have no price on the last date, so any holding in them stays as it is: A.",
    )


def test_check_strategy_covers_signals():
    def vandal(window):
        window.signals["score"]["A"] = 0.0
        return {"A": 1.0}

    data = market(12)
    with pytest.raises(AssertionError, match=r"changed window.signals\['score'\]"):
        check_strategy(
            vandal, replace(data, signals={"score": data.returns}), window=4, skip=["works_on_worker"]
        )
    with pytest.raises(AssertionError, match=r"(?s)no signal 'score'.*pass data=dataclasses.replace"):
        check_strategy(vandal)
