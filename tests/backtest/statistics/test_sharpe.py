import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import CircularBlockBootstrap
from hypothesis import given, settings
from hypothesis import strategies as st

from backtest import InputError
from backtest.statistics import bootstrap, confidence_set, sharpe_differences, sharpe_intervals
from backtest.statistics.sharpe import Comparison
from tests.backtest.runs import Fixed, cash, equal, holding, run
from tests.backtest.statistics import simulations


def sample(periods, ratios, market="normal", seed=0):
    return next(simulations.samples(market, 1, periods, ratios, seed))


@pytest.mark.parametrize("market", simulations.MARKETS)
def test_equally_good_strategies_are_called_different_about_5_percent_of_the_time(market):
    compared = simulations.comparisons(market, 400, 100, [0.5, 0.5])
    # A rate of 5% in 400 trials has a standard error of 1.1%.
    assert 0.02 <= simulations.rejection_rate(compared) <= 0.08
    assert 0.02 <= simulations.miss_rate(compared, 0.5) <= 0.08


def test_many_pairs_do_not_multiply_false_findings():
    compared = simulations.comparisons("fat tails", 150, 200, [0.5] * 6)
    assert simulations.rejection_rate(compared) <= 0.08
    assert np.mean([(comparison.differences["p_value"] <= 0.05).any() for comparison in compared]) > 0.2


def test_a_large_true_difference_is_found():
    compared = simulations.comparisons("clustered", 40, 520, [0.2, 1.2])
    assert simulations.rejection_rate(compared) >= 0.9
    assert all(comparison.differences["first"][0] == 1 for comparison in compared)


def test_the_interval_of_a_long_normal_sample_is_the_textbook_one():
    returns = sample(20_000, [3.0, 2.0])
    ratios = (returns.mean() / returns.std()).to_numpy()
    table = sharpe_intervals(returns, periods_per_year=1)
    assert table["sharpe"].tolist() == pytest.approx(ratios)
    margins = 1.96 * np.sqrt((1 + ratios**2 / 2) / 20_000)
    assert (table["high"] - table["sharpe"]).tolist() == pytest.approx(margins, rel=0.1)
    # Jobson and Korkie's variance with Memmel's correction, at a correlation of 0.8.
    variance = (2 - 2 * 0.8 + (ratios @ ratios - 2 * ratios.prod() * 0.8**2) / 2) / 20_000
    pair = sharpe_differences(returns, periods_per_year=1).iloc[0]
    assert pair["high"] - pair["difference"] == pytest.approx(1.96 * variance**0.5, rel=0.1)


def test_standard_errors_agree_with_archs_block_bootstrap():
    # Skewed, autocorrelated and with a high ratio, so that every term of the error matters.
    values = np.exp(0.4 * simulations.shocks("autocorrelated", 1, 3000, 2, seed=3)[0]) - [0.6, 0.8]

    def ratios(drawn):
        first, second = drawn.mean(axis=0) / drawn.std(axis=0, ddof=1)
        return np.array([first, second, first - second])

    peer = CircularBlockBootstrap(bootstrap.block_length(3000), values, seed=0)
    singles, pairs = bootstrap.sharpe_estimates(values, 0)
    assert [*singles.values, *pairs.values] == pytest.approx(ratios(values))
    assert [*singles.errors, *pairs.errors] == pytest.approx(peer.var(ratios, 3000) ** 0.5, rel=0.05)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(30, 150), st.sampled_from([0.8, 0.9, 0.95]))
def test_intervals_tests_and_order_agree(seed, periods, level):
    returns = sample(periods, [0.0, 1.0, 2.0], seed=seed)
    table = sharpe_differences(returns, periods_per_year=52, level=level)
    assert table["significant"].tolist() == (table["low"] > 0).tolist()
    assert (table["adjusted_p_value"] >= table["p_value"]).all()
    # Neither the order of the columns nor leverage changes a Sharpe ratio.
    other = sharpe_differences(returns[[2, 0, 1]] * [0.5, 2, 3], periods_per_year=52, level=level)
    pd.testing.assert_frame_equal(
        *(pairs.set_index(["first", "second"]).sort_index() for pairs in (table, other))
    )


@pytest.mark.parametrize("periods", [1000, 5000])
def test_the_confidence_set_drops_the_poor_and_keeps_twins_together(periods):
    returns = sample(periods, [1.0, 1.0, -0.5])
    returns[3], returns[4] = returns[0], returns[2]
    table = confidence_set(returns)
    assert table["included"].tolist() == [True, True, False, True, False]
    assert table["p_value"][0] == table["p_value"][3]


def test_the_confidence_set_drops_only_what_the_pairwise_test_finds_beaten():
    # In samples this short, arch's set alone drops one of four equal strategies about one time in six.
    for returns in simulations.samples("fat tails", 12, 30, [0.5] * 4):
        beaten = sharpe_differences(returns, periods_per_year=52).query("significant")["second"]
        included = confidence_set(returns)["included"]
        assert set(included.index[~included]) <= set(beaten)
        pd.testing.assert_series_equal(Comparison(returns, 52).may_be_best, included)


@pytest.mark.parametrize("differing", [1, 2, 3, 5])
def test_near_twins_do_not_hide_a_real_difference_elsewhere(differing):
    returns = sample(500, [0.0, 1.2])
    returns[2] = returns[0]
    returns.loc[np.arange(differing) * 90, 2] += 0.01
    table = sharpe_differences(returns, periods_per_year=52)
    assert table["significant"].tolist() == (table["first"] == 1).tolist()


def test_strategies_that_differ_by_a_solvers_tolerance_are_the_same():
    returns = sample(300, [0.5])
    returns[1], returns[2] = returns[0], returns[0] + 1e-10
    table = sharpe_differences(returns, periods_per_year=52)
    assert table["adjusted_p_value"].tolist() == [1, 1, 1]
    assert confidence_set(returns)["p_value"].tolist() == [1, 1, 1]


def test_a_result_is_tested_on_its_excess_returns_and_says_what_cannot_be():
    rng = np.random.default_rng(0)
    columns = {"a": rng.normal(0, 0.02, 60), "rare": [0.0] * 59 + [0.1], "bust": [0.1] * 59 + [-1.0]}
    strategies = {name: Fixed({name: 1.0}) for name in columns} | {"cash": cash, "equal": equal}
    result = run(holding(columns, risk_free=[0.001] * 60), strategies)
    table = sharpe_intervals(result)
    pd.testing.assert_series_equal(table["sharpe"], result.summary()["sharpe"])
    notes = ["", "too few of its returns vary", "it lost everything", "its returns do not vary", ""]
    assert table["note"].tolist() == notes
    assert table["low"].notna().tolist() == [not note for note in notes]
    assert len(sharpe_differences(result)) == 1


def test_look_ahead_cannot_push_honest_strategies_out_of_the_set(mixed):
    assert sharpe_differences(mixed).query("first == 'oracle'")["significant"].all()
    table = confidence_set(mixed)
    assert "oracle" not in table.index
    assert table["p_value"].max() == 1


def test_a_short_sample_gets_no_interval():
    returns = sample(29, [0.5, 0.5])
    assert sharpe_intervals(returns, periods_per_year=52)["note"].tolist() == ["fewer than 30 periods"] * 2
    assert sharpe_differences(returns, periods_per_year=52).empty
    assert confidence_set(returns).empty


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda table: table, {}, "Give periods_per_year"),
        (lambda table: table, {"periods_per_year": 52, "level": 95}, "confidence level"),
        (lambda table: table[0], {"periods_per_year": 52}, "DataFrame"),
        (lambda table: table[[0, 0]], {"periods_per_year": 52}, "same name"),
        (lambda table: table.assign(date="2020"), {"periods_per_year": 52}, "numbers"),
    ],
)
def test_bad_input_is_named(change, arguments, message):
    with pytest.raises(InputError, match=message):
        sharpe_intervals(change(sample(40, [0.5])), **arguments)
