"""Prices that are not positive, and numbers that stand for no value."""

import numpy as np
import pandas as pd
import pytest

from tests.datafeeds.helpers import CASES, chart, labels, load, mentions, refusal, walk

NEGATIVE = CASES / "nonpositive-price/negative_early.csv"
PRICES = walk()


def test_bad_prices_before_the_start():
    data = load(prices=NEGATIVE, start="2024-02-09")
    assert labels(data) == ["2024-02-09", "2024-02-16", "2024-02-23"]
    assert data.returns["AAA"].iloc[0] == pytest.approx(98.7 / 98.5 - 1)
    message = refusal(prices=NEGATIVE)
    assert mentions([message], "row 2", "--start")
    assert "--returns" not in message


def test_the_price_that_opens_the_first_return_is_needed():
    assert "2024-01-19" in refusal(prices=NEGATIVE, start="2024-01-26")
    assert labels(load(prices=NEGATIVE, start="2024-01-27"))[0] == "2024-02-02"


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize("bad", [0, -3.0])
def test_bad_prices_on_either_side_change_nothing(frequency, bad):
    good = walk("2020-11-02", "2021-04-30")
    damaged = good.copy()
    damaged.loc[["2020-11-10", "2021-04-06"], "A"] = bad
    options = {"start": "2021-01", "end": "2021-03", "frequency": frequency}
    pd.testing.assert_frame_equal(
        load(prices=damaged, **options).returns, load(prices=good, **options).returns
    )


def test_a_download_with_negative_closes_long_ago(yahoo):
    yahoo.charts["A"] = chart(PRICES["A"].mask(PRICES.index < "2021-01-20", -0.4))
    expected = load(prices=PRICES, start="2021-02").returns["A"]
    for options in ({}, {"offline": True}):
        np.testing.assert_allclose(load(tickers="A", start="2021-02", **options).returns["A"], expected)
    assert mentions([refusal(tickers="A")], "Yahoo Finance A", "2021-01-04", "--start")


def test_a_fall_to_zero_is_a_total_loss_and_the_end():
    data = load(prices=CASES / "nonpositive-price/prices.csv")
    assert data.returns.loc["2022-02-18", "AAA"] == -1
    assert data.returns.loc["2022-02-19":, "AAA"].isna().all()
    assert mentions(data.warnings, "-100%", "AAA (2022-02-18)")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize("day", ["2021-02-10", "2021-03-30"])
def test_a_fall_to_zero_within_a_period(frequency, day):
    prices = walk(last="2021-04-02")
    prices.loc[day:, "A"] = 0
    returns = load(prices=prices, frequency=frequency).returns["A"].dropna()
    assert returns.iloc[-1] == -1
    assert (returns.iloc[:-1] > -0.2).all()


def test_a_zero_between_prices_is_no_loss_even_if_the_data_ends_on_it():
    prices = PRICES.copy()
    prices.loc["2021-02-10":"2021-02-19", "A"] = 0
    for end in (None, "2021-02-19"):
        assert mentions([refusal(prices=prices, end=end)], "A on 2021-02-10 is 0", "leave it blank")


def test_returns_given_as_prices_are_still_recognised():
    assert "use --returns" in refusal(prices=PRICES.pct_change())


def test_minus_99_in_decimal_factors():
    folder = CASES / "minus-99-missing"
    data = load(prices=folder / "prices.csv", factors=folder / "liq.txt", frequency="monthly")
    assert list(data.factors.loc["2023-01-31"]) == [0.044053, 0.00807]
    assert data.warnings == ()


@pytest.mark.parametrize("code", [-99, -99.9, -99.99, -999, -999.99, -9999, -99999])
def test_codes_for_no_value(code):
    late = PRICES.assign(A=PRICES["A"].mask(PRICES.index < "2021-03-01"))
    returns = late.pct_change().iloc[1:]
    expected = load(prices=late, frequency="daily").returns
    for inputs in (
        {"prices": late.fillna(code)},
        {"returns": returns.fillna(code)},
        {"returns": (100 * returns).fillna(code), "units": "percent"},
    ):
        data = load(**inputs, frequency="daily")
        pd.testing.assert_frame_equal(data.returns, expected)
        assert mentions(data.notes, "read as missing values")


def test_a_lone_loss_of_99_percent_is_kept_with_a_warning():
    returns = 100 * PRICES.pct_change().iloc[1:]
    returns.iloc[-1, 0] = -99
    data = load(returns=returns, units="percent", frequency="daily")
    assert data.returns.iloc[-1, 0] == -0.99
    assert mentions(data.warnings, "lone -99")


def test_percent_is_advised_only_where_it_can_be_right():
    returns = PRICES.pct_change().iloc[1:]
    assert "--units" not in refusal(returns=returns.mask(returns == returns.min(), -88))
    bonds = 8 * returns.mask(returns == returns.min(), -0.2)
    assert "--units percent" in refusal(returns=bonds)
    assert "--units" not in refusal(returns=100 * bonds, units="percent")
