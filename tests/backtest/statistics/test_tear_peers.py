"""The tear sheet beside quantstats and empyrical. `make test-minimums` has no quantstats."""

from typing import NamedTuple

import empyrical
import numpy as np
import pandas as pd
import pytest
from quantstats import stats

from backtest.report.tear_sheet import TearSheet
from datafeeds import MarketData
from tests.backtest.runs import calendar, equal, run


class Case(NamedTuple):
    sheet: TearSheet
    returns: pd.Series
    data: MarketData


@pytest.fixture(scope="module", params=[("B", 800), ("W-FRI", 300), ("ME", 130)], ids=lambda case: case[0])
def case(request):
    step, periods = request.param
    rng, dates = np.random.default_rng(3), calendar(periods, step)
    factor = pd.DataFrame({"Mkt": rng.normal(0.002, 0.02, periods)}, dates)
    asset = 0.8 * factor["Mkt"] + 0.01 * rng.standard_t(4, periods)
    data = MarketData(asset.to_frame("A"), factor)
    result = run(data, {"a": equal}, cost_bps=10)
    return Case(result.tear_sheet(), result.returns["a"], data)


def test_years_and_months(case):
    sheet, returns, _ = case
    np.testing.assert_allclose(sheet.years["a"], empyrical.aggregate_returns(returns, "yearly"), atol=1e-12)
    np.testing.assert_allclose(sheet.months["a"], empyrical.aggregate_returns(returns, "monthly"), atol=1e-12)
    theirs = stats.monthly_returns(returns).to_numpy()
    months = sheet.months.index
    np.testing.assert_allclose(
        sheet.months["a"], theirs[months.year - months.year[0], months.month - 1], atol=1e-12
    )
    np.testing.assert_allclose(sheet.years["a"], theirs[:, -1], atol=1e-12)


def test_best_worst_and_shape(case):
    sheet, returns, _ = case
    expected = {
        "value_at_risk_95": -empyrical.value_at_risk(returns, 0.05),
        "skewness": stats.skew(returns),
        "excess_kurtosis": stats.kurtosis(returns),
    }
    for span, aggregate in (("period", None), ("month", "ME"), ("year", "YE")):
        expected[f"best_{span}"] = stats.best(returns, aggregate)
        expected[f"worst_{span}"] = stats.worst(returns, aggregate)
        expected[f"positive_{span}s"] = stats.win_rate(returns, aggregate)
    assert sheet.distribution.loc["a"].to_dict() == pytest.approx(expected, rel=1e-9)


def test_drawdowns(case):
    sheet, returns, _ = case
    ours = sheet.drawdowns.sort_values("peak")
    theirs = stats.drawdown_details(stats.to_drawdown_series(returns))
    assert len(ours) == len(theirs) > 5
    np.testing.assert_allclose(ours["depth"], -theirs["max drawdown"].astype(float) / 100, rtol=1e-9)
    assert list(ours["trough"]) == list(pd.to_datetime(theirs["valley"]))
    # quantstats gives the first and the last date below the peak.
    dates = returns.index
    assert list(dates[dates.searchsorted(ours["peak"], "right")]) == list(pd.to_datetime(theirs["start"]))
    last_below = [dates[~(dates >= recovery)][-1] for recovery in ours["recovery"]]
    assert last_below == list(pd.to_datetime(theirs["end"]))


def test_alpha_and_beta_on_one_factor(case):
    sheet, returns, data = case
    market, per_year = data.factors["Mkt"].loc[returns.index], data.periods_per_year
    alpha, beta = sheet.attribution["estimate"]
    theirs = stats.greeks(returns, market, periods=per_year)
    assert [alpha, beta] == pytest.approx([theirs["alpha"], theirs["beta"]], rel=1e-9)
    assert sheet.r_squared["a"] == pytest.approx(stats.r_squared(returns, market), rel=1e-9)
    # empyrical compounds the intercept over a year.
    compounded = (1 + alpha / per_year) ** per_year - 1
    assert [compounded, beta] == pytest.approx(empyrical.alpha_beta(returns, market, annualization=per_year))


def test_trailing_returns(case):
    sheet, returns, data = case
    per_year = data.periods_per_year
    expected = {
        "6_months": empyrical.cum_returns_final(returns.tail(per_year // 2)),
        "3_years": empyrical.annual_return(returns.tail(3 * per_year), annualization=per_year),
    }
    assert sheet.trailing.loc["a", list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)
