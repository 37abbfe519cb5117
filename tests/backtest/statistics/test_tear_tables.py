import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import backtest
from datafeeds import DataError
from tests.backtest.runs import WINDOW, Fixed, cash, equal, holding, market, run, run_each
from tests.backtest.statistics.test_attribution import by_statsmodels
from tests.helpers import ROOT


class WithCash(Fixed):
    holds_cash = True


def with_factors(periods=120, names=("Mkt", "Size"), **more):
    data, rng = market(periods, **more), np.random.default_rng(5)
    dates = data.returns.index
    factors = pd.DataFrame(rng.normal(0, 0.02, (len(dates), len(names))), dates, names)
    return replace(data, factors=factors, risk_free=pd.Series(rng.uniform(0, 0.001, len(dates)), dates))


def terms_of(sheet, label):
    return sheet.attribution.set_index(["strategy", "term"]).loc[label]


@pytest.mark.parametrize(("step", "per_year"), [("B", 252), ("W-FRI", 52), ("ME", 12)])
def test_net_excess_returns_are_regressed_on_the_factors_of_their_own_dates(step, per_year):
    data = with_factors(step=step)
    data = replace(data, benchmark=data.returns["S0"].rename("index"))
    result = run(data, {"a": equal}, cost_bps=50)
    sheet = result.tear_sheet()
    assert sheet.notes == {"years": (), "attribution": ()}
    for label, returns in (("a", result.returns["a"]), ("index (benchmark)", data.benchmark)):
        excess = (returns - data.risk_free).to_numpy()[WINDOW:]
        expected, r_squared = by_statsmodels(excess, data.factors.to_numpy()[WINDOW:], 4, per_year)
        assert list(terms_of(sheet, label).index) == ["alpha", "Mkt", "Size"]
        np.testing.assert_allclose(terms_of(sheet, label), expected, rtol=1e-9)
        assert sheet.r_squared[label] == pytest.approx(r_squared)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (market(40), "no factors, so alpha is only the mean excess return"),
        (market(40), "no risk-free return, so it is taken as zero"),
        (with_factors(40, ["alpha"]), "The factor named alpha is shown as alpha (factor)."),
        (with_factors(3), "Estimates need 4 weeks, and these dates have 3."),
        (with_factors(31), "Intervals need 32 weeks, and these dates have 31."),
        (replace(market(40), factors=with_factors(40).factors.assign(Size=0.001)), "for alpha, Size:"),
    ],
)
def test_what_the_regression_assumes_or_cannot_tell_is_said(data, words):
    assert words in " ".join(run(data, {"a": equal}).tear_sheet().notes["attribution"])


def test_a_missing_factor_value_never_reaches_the_regression():
    data = with_factors()
    with pytest.raises(DataError, match="factors"):
        replace(data, factors=data.factors.mask(data.factors == data.factors.iloc[50, 0]))


def test_cash_has_no_alpha_drawdown_cost_or_holding():
    sheet = run(with_factors(), {"a": cash}).tear_sheet()
    assert (terms_of(sheet, "a") == 0).all(axis=None)
    assert math.isnan(sheet.r_squared["a"])
    assert sheet.drawdowns.empty
    assert sheet.holdings.empty
    assert sheet.exposure.loc["a", ["gross", "cash", "holdings"]].tolist() == [0, 1, 0]
    assert (sheet.costs == 0).all(axis=None)


def test_exposure_and_holdings_by_hand():
    strategies = {"levered": WithCash({"S0": 0.6, "S1": 1.0, "S2": -0.4}), "shy": WithCash({"S0": 0.25})}
    sheet = run(market(10, assets=4), strategies).tear_sheet()
    assert sheet.exposure.loc["levered"].to_dict() == pytest.approx(
        {"long": 1.6, "short": 0.4, "gross": 2, "net": 1.2, "cash": -0.2}
        | {"max_gross": 2, "max_weight": 1, "holdings": 3, "concentration": 1.52 / 4}
    )
    assert sheet.holdings.to_dict("split") == {
        "index": ["S1", "S0", "S2"],
        "columns": ["levered", "shy"],
        "data": [[1, 0], [0.6, 0.25], [-0.4, 0]],
    }


@pytest.mark.parametrize(("step", "per_year"), [("B", 252), ("W-FRI", 52), ("ME", 12)])
def test_each_cost_is_what_the_ledger_took(step, per_year):
    data, strategies = market(60, step=step), {"a": WithCash({"S0": 1.9, "S1": -0.4, "S2": -0.1})}
    prices = {"cost_bps": {"S0": 5, "*": 20}, "financing_bps": 80, "borrow_bps": {"S1": 300, "*": 50}}
    result = run(data, strategies, **prices)
    costs, free = result.tear_sheet().costs.loc["a"], run(data, strategies).returns["a"]
    kept = (1 + result.returns["a"]) / (1 + result.gross_returns["a"])
    assert costs["trading_bps"] == pytest.approx((1 - kept).mean() * per_year * 1e4)
    assert costs["turnover"] == pytest.approx(result.summary().loc["a", "turnover"] * per_year)
    for fee, by_hand in (("financing_bps", 0.4 * 80), ("borrow_bps", 0.4 * 300 + 0.1 * 50)):
        taken = free - run(data, strategies, **{fee: prices[fee]}).returns["a"]
        assert [costs[fee], taken.mean() * per_year * 1e4] == pytest.approx([by_hand, by_hand])
    assert costs["total_bps"] == pytest.approx(costs["trading_bps"] + 32 + 125)


def test_nothing_after_ruin_passes_for_a_calm_spell():
    data = holding({"A": [-0.1, -0.1, -0.6] + [0.01] * 37}, "ME")
    sheet = run(data, {"a": WithCash({"A": 2.0})}, financing_bps=12).tear_sheet()
    assert sheet.years["a"].tolist() == [-1, 0, 0, 0]
    assert sheet.distribution.loc["a", ["best_year", "best_month"]].tolist() == pytest.approx([-1, -0.2001])
    assert sheet.trailing.loc["a"].isna().all()
    assert sheet.exposure.loc["a", "cash"] == -1
    assert sheet.costs.loc["a", "financing_bps"] == pytest.approx(12)
    assert terms_of(sheet, "a").isna().all(axis=None)
    assert "a had lost everything by 2001-07-31" in sheet.notes["years"][0]
    assert sheet.notes["attribution"] == ("a lost everything, so it has no alpha or betas.",)


def test_a_benchmark_that_starts_late_has_figures_only_where_it_has_returns():
    data = market(40, step="ME")
    late = data.returns["S0"].rename("index").mask(data.returns.index < "2002-03-01")
    sheet, label = run(replace(data, benchmark=late), {"a": equal}).tear_sheet(), "index (benchmark)"
    assert sheet.years[label].notna().to_dict() == {2001: False, 2002: False, 2003: True, 2004: True}
    assert sheet.trailing.loc[label].notna().tolist() == [True] * 3 + [False] * 3
    assert sheet.distribution.loc[label].isna().all()
    assert terms_of(sheet, label).isna().all(axis=None)
    assert set(sheet.drawdowns["strategy"]) == {"a"}
    assert "lacks 10 of the 40 returns" in sheet.notes["years"][0]


def test_one_period_is_enough():
    sheet = run_each({"a": [-0.1]}).tear_sheet()
    assert sheet.years["a"].to_dict() == pytest.approx({2001: -0.1})
    assert (sheet.partial_years, sheet.partial_months) == ((2001,), (pd.Period("2001-02"),))
    assert sheet.drawdowns["peak"].tolist() == [pd.Timestamp("2001-01-26")]


def test_a_part_is_measured_on_its_own_dates():
    data = with_factors(200)
    result = run(data, {"a": equal}, cost_bps=20)
    sheet = backtest.compare(result, start=2002, end=2003).tear_sheet()
    pd.testing.assert_frame_equal(sheet.years, result.tear_sheet().years.loc[2002:2003])
    assert (sheet.partial_years, sheet.partial_months) == ((), ())
    assert sheet.drawdowns["peak"].min() >= pd.Timestamp("2001-12-28")
    part = slice("2002", "2003")
    excess = (result.returns["a"] - data.risk_free).loc[part].to_numpy()
    expected, _ = by_statsmodels(excess, data.factors.loc[part].to_numpy(), 4, 52)
    np.testing.assert_allclose(terms_of(sheet, "a"), expected, rtol=1e-9)
    assert sheet.costs.loc["a", "trading_bps"] == pytest.approx(20 * 52 * result.turnover["a"][part].mean())


def test_runs_side_by_side_keep_their_own_factors_assets_and_fees():
    first = run(with_factors(60), {"a": WithCash({"S0": 2.0})}, financing_bps=30)
    second = run(market(60, ["T0", "S1"]), {"b": equal})
    sheet = backtest.compare([first, second]).tear_sheet()
    for label, alone in (("a", first), ("b", second)):
        pd.testing.assert_frame_equal(terms_of(sheet, label), terms_of(alone.tear_sheet(), label))
    assert [note[:21] for note in sheet.notes["attribution"]] == [
        "b: The data has no fa",
        "b: The data has no ri",
    ]
    assert sheet.costs["financing_bps"].tolist() == pytest.approx([30, 0])
    assert sheet.holdings.T.to_dict("list") == {"S0": [2, 0], "S1": [0, 0.5], "T0": [0, 0.5]}
    assert "Size" in repr(sheet)


def test_fees_a_year_do_not_depend_on_the_calendar_of_another_run():
    levered = run(market(364, step="D"), {"a": WithCash({"S0": 2.0})}, financing_bps=30)
    excerpt = backtest.compare([levered, run(market(260, step="B"), {"b": equal})])
    days = (excerpt.boundaries[-1] - excerpt.boundaries[0]).days
    years = len(excerpt.dates) / excerpt.periods_per_year
    assert excerpt.tear_sheet().costs.loc["a", "financing_bps"] == pytest.approx(30 * days / 365 / years)


def test_a_part_after_the_ruin_has_no_figures_but_its_zero_returns():
    result = run(holding({"A": [-0.6] + [0.01] * 40}), {"a": WithCash({"A": 2.0}), "b": equal})
    sheet = backtest.compare(result, start="2001-02-10").tear_sheet()
    assert sheet.years["a"].tolist() == [0]
    for table in (sheet.trailing, sheet.distribution, sheet.exposure, sheet.costs, sheet.holdings.T):
        assert table.loc["a"].isna().all()
    assert "Never fell: b." in repr(sheet)


@pytest.mark.parametrize("folder", ["release_1/run", "rules/1", "rules/markets_1", "rules/markets_2"])
def test_a_stored_run_s_tear_sheet_agrees_with_its_stored_returns(folder):
    path = ROOT / "tests" / "compatibility" / folder
    stored = pd.read_csv(path / "returns.csv", index_col="date", parse_dates=True)
    years = backtest.load(path).tear_sheet().years[stored.columns]
    np.testing.assert_allclose(years, (1 + stored).groupby(stored.index.year).prod() - 1, atol=1e-12)
