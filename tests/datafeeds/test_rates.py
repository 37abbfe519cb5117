"""The risk-free rate: where it is found, its basis, and when it is earned."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from backtest.cli import build_app
from tests.datafeeds.helpers import CASES, chart, factor_table, french_text, load, mentions, refusal, walk

FRED = CASES / "fred-annual-rate"
PRICES = walk()
DAYS = pd.bdate_range("2020-12-01", "2021-04-30", name="date")
FIRSTS = pd.date_range("2020-11-01", "2021-04-01", freq="MS", name="date")


def sharpe(data):
    excess = (data.returns.mean(axis=1) - data.risk_free).iloc[4:]
    return excess.mean() / excess.std() * 52**0.5


@pytest.mark.parametrize("options", [{}, {"factor_units": "percent"}, {"rate_basis": "year"}], ids=str)
def test_a_monthly_bill_rate_is_yearly(options):
    data = load(prices=FRED / "prices.csv", risk_free=FRED / "TB3MS.csv", **options)
    assert data.risk_free.loc["2020-01-10"] == pytest.approx(0.0119 / 52)
    assert round(sharpe(data), 2) == -0.16
    assert data.warnings == ()


def test_a_daily_return_may_be_blank_on_bond_holidays():
    cash = load(prices=FRED / "prices.csv", risk_free=FRED / "daily_rf.csv").risk_free
    assert cash.loc["2020-10-09"] == pytest.approx(1.00005**5 - 1)
    assert cash.loc["2020-10-16"] == pytest.approx(1.00005**4 - 1)
    prices = walk("2020-10-05", "2020-10-16")
    daily = load(prices=prices, risk_free=FRED / "daily_rf.csv", frequency="daily").risk_free
    assert list(daily.loc["2020-10-09":"2020-10-13"]) == [0.00005, 0, 0.00005]


@pytest.mark.parametrize("name", ["DTB3", "DGS1MO", "SOFR", "3M yield", "Euribor 3M"])
@pytest.mark.parametrize("level", [5.25, 0.01, -0.55, -1.25])
@pytest.mark.parametrize("blank", [".", ""])
def test_daily_quotes_with_holidays_at_any_level(write, name, level, blank):
    quotes = pd.Series(level, DAYS, name=name).mask(DAYS.isin(pd.to_datetime(["2021-01-18", "2021-02-12"])))
    data = load(prices=PRICES, risk_free=write(quotes.to_csv(na_rep=blank), "rate.csv"))
    np.testing.assert_allclose(data.risk_free, level / 100 / 52)
    assert data.warnings == ()


def test_a_day_earns_the_last_quote_for_each_calendar_day():
    quotes = pd.Series(np.arange(len(DAYS)) / 10, DAYS, name="DTB3")
    cash = load(prices=PRICES, risk_free=quotes, frequency="daily").risk_free
    assert cash.loc["2021-01-11"] == pytest.approx(quotes["2021-01-08"] / 100 * 3 / 365)
    assert cash.loc["2021-01-12"] == pytest.approx(quotes["2021-01-11"] / 100 / 365)


@pytest.mark.parametrize(
    ("frequency", "first_changed"),
    [("daily", "2021-03-02"), ("weekly", "2021-03-12"), ("monthly", "2021-03-31")],
)
def test_a_months_average_is_not_earned_before_the_month_is_over(frequency, first_changed):
    prices = walk("2020-12-01", "2021-03-31")
    quotes = pd.Series(2.0, FIRSTS, name="TB3MS")
    before = load(prices=prices, risk_free=quotes, frequency=frequency).risk_free
    after = load(
        prices=prices, risk_free=quotes.mask(FIRSTS >= "2021-02-01", 4.0), frequency=frequency
    ).risk_free
    assert (before != after).idxmax() == pd.Timestamp(first_changed)


def test_a_rate_that_is_known_on_the_first_and_one_that_starts_late():
    quotes = pd.Series([1.0, 2, 3, 4, 5, 6], FIRSTS, name="TB3MS")
    assert load(prices=PRICES, risk_free=quotes, dated="end").risk_free.iloc[0] == pytest.approx(0.03 / 52)
    assert mentions(load(prices=PRICES, risk_free=quotes["2021":]).warnings, "before it was known")
    assert "does not cover the week to 2021-01-15" in refusal(prices=PRICES, risk_free=quotes["2021-02":])
    assert "does not cover the week to 2021-02-12" in refusal(prices=PRICES, risk_free=quotes[:"2020-12"])


@pytest.mark.parametrize(("name", "level"), [("DTB3", 2.0), ("RF", 0.00005)])
def test_a_long_hole_is_refused(name, level):
    rates = pd.Series(level, DAYS, name=name)
    rates["2021-02-01":"2021-03-05"] = np.nan
    assert "does not cover the week to 2021-02" in refusal(prices=PRICES, risk_free=rates)


@pytest.mark.parametrize(("level", "units"), [(1.2, None), (1.2, "percent"), (0.05, None), (5.0, "percent")])
def test_an_unknown_basis_is_refused_and_either_answer_is_right(level, units):
    options = {"prices": PRICES, "risk_free": pd.Series(level, FIRSTS, name="bills"), "dated": "start"}
    assert mentions([refusal(**options, factor_units=units)], "--rate-basis year", "--rate-basis period")
    yearly = load(**options, factor_units=units, rate_basis="year")
    np.testing.assert_allclose(yearly.risk_free, level / 100 / 52)
    monthly = load(**options, factor_units="percent", rate_basis="period", frequency="daily")
    assert (1 + monthly.risk_free["2021-02":"2021-02"]).prod() == pytest.approx(1 + level / 100)


def test_doubts_about_basis_and_unit_are_told():
    small = pd.Series(0.05, FIRSTS, name="bills")
    assert mentions(load(prices=PRICES, risk_free=small, factor_units="percent").warnings, "may be a yearly")
    assert mentions(load(prices=PRICES, risk_free=small, rate_basis="year").warnings, "in decimals")
    high = pd.Series(1.2, FIRSTS, name="RF")
    assert mentions(load(prices=PRICES, risk_free=high, factor_units="percent").warnings, "may be a yearly")
    assert mentions(load(prices=PRICES, risk_free="B", rate_basis="year").warnings, "no price")
    decimals = load(prices=PRICES, risk_free=small, rate_basis="year", factor_units="decimal")
    np.testing.assert_allclose(decimals.risk_free, 0.05 / 52)
    assert "--factor-units" in refusal(prices=PRICES, risk_free=small * 8, rate_basis="period")


def test_the_factors_unit_is_not_a_yearly_quotes():
    factors = factor_table(PRICES.index) / 100
    for level in (0.05, 4.0):
        quotes = pd.Series(level, DAYS, name="DTB3")
        data = load(prices=PRICES, factors=factors, factor_units="decimal", risk_free=quotes)
        np.testing.assert_allclose(data.risk_free, level / 100 / 52)


def test_a_quote_that_was_converted_by_hand_stays_a_return():
    data = load(prices=PRICES, risk_free=pd.Series(2.5 / 25200, DAYS, name="DTB3"), frequency="daily")
    np.testing.assert_allclose(data.risk_free, 2.5 / 25200)


@pytest.mark.parametrize("assets", ["FUND1,FUND2", None])
def test_a_column_of_the_returns(assets):
    options = {"returns": CASES / "risk-free-column/returns.csv", "frequency": "monthly", "assets": assets}
    data = load(**options, benchmark="INDEX TR", risk_free="BILL TR")
    assert list(data.risk_free) == [0.003] * 7
    assert "BILL TR" not in data.returns
    assert "Did you mean 'BILL TR'?" in refusal(**options, risk_free="BIL TR")


@pytest.mark.parametrize("level", [4.5, -0.5])
def test_a_column_of_yearly_quotes_beside_prices_returns_or_factors(level):
    returns = PRICES.pct_change().iloc[1:]
    for inputs in (
        {"prices": PRICES.assign(DTB3=level)},
        {"returns": returns.assign(DTB3=level)},
        {"returns": (100 * returns).assign(DTB3=level), "units": "percent"},
        {"prices": PRICES, "factors": returns.add_prefix("F").assign(DTB3=level)},
    ):
        data = load(**inputs, risk_free="dtb3")
        np.testing.assert_allclose(data.risk_free, level / 100 / 52)
        np.testing.assert_allclose(data.returns, load(prices=PRICES).returns)
        assert "DTB3" not in data.factors
    assert "no price" in refusal(prices=PRICES.assign(DTB3=-0.5), assets="A,DTB3", risk_free="DTB3")


def test_a_yearly_rf_among_the_factors():
    options = {"prices": PRICES, "factor_units": "percent"}
    factors = factor_table(PRICES.index, ["Mkt-RF"]).assign(R_F=1.5)
    assert mentions(load(**options, factors=factors).warnings, "--rate-basis")
    for column in (None, "R_F"):
        data = load(**options, factors=factors, risk_free=column, rate_basis="year")
        np.testing.assert_allclose(data.risk_free, 0.015 / 52)


def test_a_downloaded_yield(yahoo):
    yahoo.charts["IRX"] = chart(pd.Series(1.5, PRICES.index).mask(PRICES.index > "2021-02-01", -0.05))
    data = load(tickers="A,IRX", risk_free="IRX")
    assert list(data.returns.columns) == ["A"]
    assert list(data.risk_free.iloc[[0, -1]]) == pytest.approx([0.015 / 52, -0.0005 / 52])


def test_the_prices_of_a_fund_of_bills():
    fund = pd.Series(91 * 1.0001 ** np.arange(len(PRICES)), PRICES.index, name="BIL")
    assert "add the file to --prices" in refusal(prices=PRICES, risk_free=fund)
    np.testing.assert_allclose(load(prices=[PRICES, fund], risk_free="BIL").risk_free, 1.0001**5 - 1)


def test_frenchs_weekly_rate_is_scaled_wherever_it_is_given(write):
    table = factor_table(pd.date_range("2021-01-01", "2021-04-30", freq="W-FRI"), rate=0.1)
    file = write(french_text(table, intro="The rate compounds over four weeks."))
    for options in ({"factors": file}, {"risk_free": file}, {"factors": file, "risk_free": "RF"}):
        np.testing.assert_allclose(load(prices=PRICES, **options).risk_free, 1.001 ** (48 / 52) - 1)


def test_the_basis_on_the_command_line_and_in_a_study(write, tmp_path):
    write(pd.read_csv(FRED / "TB3MS.csv").rename(columns={"TB3MS": "bills"}).to_csv(index=False), "bills.csv")
    write((FRED / "prices.csv").read_bytes())
    study = write(
        '[data]\nprices = "prices.csv"\nrisk_free = "bills.csv"\nrate_basis = "year"\n', "study.toml"
    )
    arguments = [
        "run",
        str(study),
        "--strategy",
        "equal-weight",
        "--window",
        "4",
        "--out",
        str(tmp_path / "run"),
    ]
    result = CliRunner().invoke(build_app(), arguments)
    assert result.exit_code == 0, result.output
    assert round(pd.read_csv(tmp_path / "run/summary.csv")["sharpe"].item(), 2) == -0.16
