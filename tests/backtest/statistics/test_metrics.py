import math
import subprocess
import sys
from dataclasses import replace

import empyrical
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtest import InputError
from backtest.statistics.metrics import performance, summarize
from datafeeds import MarketData
from tests.backtest.runs import Fixed, calendar, cash, equal, holding, market, run, run_each

RETURNS = st.lists(st.floats(-0.9, 3), min_size=1, max_size=60).map(pd.Series)


@pytest.mark.parametrize(("step", "per_year"), [("B", 252), ("W-FRI", 52), ("ME", 12)])
def test_every_frequency_agrees_with_empyrical(step, per_year):
    rng = np.random.default_rng(1)
    # 5% of 200 periods is whole, so both libraries average the same tail.
    net, index, rate = rng.normal(0.003, 0.03, 200), rng.normal(0.002, 0.02, 200), rng.uniform(0, 0.001, 200)
    row = summarize(run_each({"a": net}, step, risk_free=rate, benchmark=index)).loc["a"]
    yearly = {"annualization": per_year}
    expected = {
        "cumulative_return": empyrical.cum_returns_final(net),
        "annual_return": empyrical.annual_return(net, **yearly),
        "volatility": empyrical.annual_volatility(net, **yearly),
        "sharpe": empyrical.sharpe_ratio(net - rate, **yearly),
        "sortino": empyrical.sortino_ratio(net - rate, **yearly),
        "max_drawdown": -empyrical.max_drawdown(net),
        "calmar": empyrical.calmar_ratio(net, **yearly),
        "cvar_95": -empyrical.conditional_value_at_risk(net, 0.05),
        "beta": empyrical.beta(net, index),
        "tracking_error": empyrical.annual_volatility(net - index, **yearly),
        "information_ratio": empyrical.excess_sharpe(net, index) * math.sqrt(per_year),
        "active_return": (net - index).mean() * per_year,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-10)


def test_a_weekly_sharpe_ratio_is_not_annualised_as_daily():
    # Mean 1%, sample deviation 2%.
    assert run_each({"a": [-0.01, 0.01, 0.03]}).summary().at["a", "sharpe"] == pytest.approx(0.5 * 52**0.5)


def test_years_are_rows_over_periods_per_year():
    weekly = [1.38 ** (1 / 52) - 1] * 104
    assert run_each({"a": weekly}).summary().at["a", "annual_return"] == pytest.approx(0.38)


def test_a_bare_risk_free_rate_is_refused_for_its_unit_is_unknown():
    with pytest.raises(InputError, match="Series of returns per period"):
        performance(pd.Series([0.01, 0.02]), 252, 0.03)


def test_risk_free_is_matched_by_date_and_must_be_of_the_same_periods():
    returns = pd.Series([0.0, 0.03, 0.06], calendar(5)[2:])
    rates = pd.Series([9.0, 9.0, 0.01, 0.02, 0.03], calendar(5))
    assert performance(returns, 52, rates)["sharpe"] == pytest.approx(0.5 * 52**0.5)
    with pytest.raises(InputError, match="no value for 1 of the 3"):
        performance(returns, 52, rates[:-1])
    with pytest.raises(InputError, match="more rows"):
        performance(returns, 52, pd.Series(0.0001, calendar(40, "B")))


def test_a_loss_in_the_first_period_is_a_drawdown():
    assert performance(pd.Series([-0.10, 0.05]), 52)["max_drawdown"] == pytest.approx(0.10)


def test_returns_of_100_percent_and_more_are_not_taken_for_prices():
    assert run_each({"a": [1.0, 2.0, 1.5]}).summary().at["a", "cumulative_return"] == pytest.approx(14.0)


def test_dates_with_a_time_zone_keep_their_local_day():
    returns = market().returns
    zoned = returns.tz_localize("Asia/Tokyo")
    rates = pd.Series(np.linspace(0, 0.001, len(returns)), returns.index)
    pd.testing.assert_series_equal(performance(zoned["S0"], 52, rates), performance(returns["S0"], 52, rates))
    assert repr(run(MarketData(zoned), [equal])) == repr(run(MarketData(returns), [equal]))


def test_trading_metrics_match_a_case_worked_by_hand():
    data = holding({"a": [0.2, 0.0], "b": [0.0, 0.0]})
    row = run(data, {"half": equal}, cost_bps=100).summary().loc["half"]
    # The weights drift to 6/11 and 5/11, and 1.089 is there to pay for restoring them.
    assert row["turnover"] == pytest.approx((1 + 1 / 11) / 2)
    assert row["costs_paid"] == pytest.approx(0.01 + 1.089 * 0.01 / 11)
    assert row["concentration"] == pytest.approx(0.5)
    short = run(data, {"short": Fixed([1.5, -0.5])}).summary()
    assert short.at["short", "concentration"] == pytest.approx(0.75**2 + 0.25**2)


def test_the_summary_counts_failures_and_marks_look_ahead(mixed):
    table = summarize(mixed)
    assert table.index.name == "strategy"
    assert list(table.columns[:4]) == ["cumulative_return", "annual_return", "volatility", "sharpe"]
    assert list(table.index) == [*mixed.labels, "<u>index</u> (benchmark)"]
    assert table["failed"].tolist() == [2, 0, 0, 0, 0, 0]
    assert table["uncertified"].tolist() == [0, 120, 0, 0, 0, 0]
    assert table["look_ahead"].tolist() == [False, False, False, False, True, False]


def test_cash_has_no_sharpe_ratio_even_beside_a_risk_free_rate():
    data = holding({"a": [0.01, 0.02, 0.03]}, risk_free=[0.001, 0.0011, 0.0012])
    earning = run(data, [cash]).summary().iloc[0]
    assert earning["cumulative_return"] == pytest.approx(1.001 * 1.0011 * 1.0012 - 1)
    assert earning[["sharpe", "sortino"]].isna().all()
    row = run(data, [cash], cash_return=0).summary().iloc[0]
    assert row[["cumulative_return", "volatility", "max_drawdown"]].tolist() == [0, 0, 0]
    assert row[["sharpe", "sortino", "calmar", "concentration"]].isna().all()


def test_ruin_has_no_sharpe_ratio_however_good_the_mean():
    row = performance(pd.Series([0.9, 0.9, -1.0, 0.0]), 52)
    assert row[["cumulative_return", "annual_return", "max_drawdown"]].tolist() == [-1, -1, 1]
    assert row[["sharpe", "sortino"]].isna().all()


def test_a_benchmark_never_takes_a_strategys_row():
    data = holding({"a": [0.1, 0.1]}, benchmark=[0.0, 0.5])
    table = run(data, {"index (benchmark)": equal}).summary()
    assert table["cumulative_return"].tolist() == pytest.approx([0.21, 0.5])


def test_a_gap_in_the_benchmark_earns_zero():
    data = holding({"a": [0.1, 0.2, 0.0]}, benchmark=[0.1, math.nan, 0.2])
    assert run(data, [equal]).summary()["cumulative_return"].tolist() == pytest.approx([0.32, 0.32])


def test_the_end_of_the_benchmark_is_not_read_as_zero():
    data = holding({"a": [0.1, 0.2, 0.0]}, benchmark=[0.1, 0.2, math.nan])
    table = run(data, [equal]).summary()
    assert table.iloc[1, :9].isna().all()
    assert table[["beta", "active_return"]].isna().all(axis=None)
    plain = run(replace(data, benchmark=None), [equal]).summary()
    assert table.at["equal", "sharpe"] == plain.at["equal", "sharpe"]


@pytest.mark.parametrize("returns", [[], [0.1, math.nan], [-5.0], [math.inf]])
def test_unusable_returns_are_refused(returns):
    with pytest.raises(InputError, match="simple decimal returns"):
        performance(pd.Series(returns, dtype=float), 52)


@given(RETURNS)
def test_drawdown_is_the_worst_loss_between_any_two_dates(returns):
    path = np.cumprod([1, *(1 + returns)])
    worst = max(1 - path[later] / path[earlier] for later in range(len(path)) for earlier in range(later + 1))
    assert performance(returns, 52)["max_drawdown"] == pytest.approx(worst, abs=1e-12)


@given(RETURNS)
def test_only_drawdown_depends_on_the_order_of_returns(returns):
    given_order, sorted_order = performance(returns, 12), performance(returns.sort_values(), 12)
    same = ["cumulative_return", "annual_return", "volatility", "cvar_95"]
    # An annual return can reach millions, where one bit is worth more than 1e-9.
    expected = pytest.approx(sorted_order[same].tolist(), abs=1e-9, rel=1e-13, nan_ok=True)
    assert given_order[same].tolist() == expected
    assert sorted_order["max_drawdown"] >= given_order["max_drawdown"] - 1e-12


def test_the_summary_needs_no_heavy_library():
    code = "import sys, backtest.table; print({'arch', 'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
