"""Resampling and alignment: which return gets which date."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from datafeeds import periods
from tests.datafeeds.helpers import (
    CLOSES,
    FRIDAYS,
    assert_standard,
    factor_table,
    french_text,
    labels,
    load,
    mentions,
    refusal,
    walk,
)


def change(prices, start, end):
    return prices.loc[end] / prices.loc[start] - 1


def daily_returns(prices):
    return (prices / prices.shift() - 1).iloc[1:]


@pytest.mark.parametrize(
    ("last_day", "frequency", "last_label"),
    [
        ("2021-03-24", "weekly", "2021-03-19"),
        ("2021-03-25", "weekly", "2021-03-19"),
        ("2021-04-01", "weekly", "2021-04-02"),  # Good Friday follows.
        ("2021-03-31", "weekly", "2021-03-26"),
        ("2020-12-31", "weekly", "2021-01-01"),
        ("2021-03-30", "monthly", "2021-02-28"),
        ("2021-02-26", "monthly", "2021-02-28"),
        ("2021-05-28", "monthly", "2021-05-31"),  # Memorial Day follows.
    ],
)
def test_only_an_unfinished_last_period_is_dropped(last_day, frequency, last_label):
    prices = walk("2020-10-01", last_day)
    assert labels(load(prices=prices, frequency=frequency))[-1] == last_label
    assert labels(load(returns=daily_returns(prices), frequency=frequency))[-1] == last_label


def test_a_market_that_trades_on_an_american_holiday_has_not_finished_that_week():
    prices = walk("2024-06-03", "2025-07-03")
    assert labels(load(prices=prices))[-1] == "2025-06-27"
    assert labels(load(prices=prices.drop(pd.Timestamp("2024-07-04"))))[-1] == "2025-07-04"


@pytest.mark.parametrize(
    ("first_day", "first_label"),
    [("2021-01-11", "2021-01-15"), ("2021-01-12", "2021-01-22"), ("2021-01-19", "2021-01-22")],
)
def test_a_partial_first_week_of_returns_is_dropped(first_day, first_label):
    assert labels(load(returns=daily_returns(walk()).loc[first_day:]))[0] == first_label


def test_one_row_a_week_across_new_year_and_weekends():
    prices = walk("2020-12-14", "2021-01-17", freq="D")
    data = load(prices=prices)
    assert labels(data) == ["2020-12-25", "2021-01-01", "2021-01-08", "2021-01-15"]
    np.testing.assert_allclose(data.returns.loc["2021-01-08"], change(prices, "2021-01-01", "2021-01-08"))


def test_one_exchanges_holiday_does_not_blank_a_week():
    whole = walk()
    a, b = whole["A"].drop(pd.Timestamp("2021-02-12")), whole["B"].drop(pd.Timestamp("2021-02-15"))
    long = pd.concat({"A": daily_returns(a), "B": daily_returns(b)}, names=["ticker"]).rename("return")
    sources = [
        {"prices": [a, b]},
        {"prices": pd.concat([a, b], axis=1, sort=True)},
        {"returns": [daily_returns(a), daily_returns(b)]},
        {"returns": long},
    ]
    for source in sources:
        data = load(**source)
        assert data.returns.notna().all().all()
        assert data.returns.loc["2021-02-12", "A"] == pytest.approx(change(a, "2021-02-05", "2021-02-11"))
        assert data.returns.loc["2021-02-19", "A"] == pytest.approx(change(a, "2021-02-11", "2021-02-19"))
        assert data.warnings == ()


def test_a_blank_return_on_a_holiday_is_no_gap_but_one_after_it_is_warned_of():
    prices = walk()
    prices.loc["2021-02-15", "B"] = np.nan
    spanning = pd.concat([daily_returns(prices[name].dropna()) for name in "AB"], axis=1, sort=True)
    pd.testing.assert_frame_equal(
        load(returns=spanning).returns, load(prices=prices).returns, rtol=0, atol=1e-14
    )
    assert load(returns=spanning).warnings == ()
    assert mentions(load(returns=daily_returns(prices)).warnings, "gaps", "B (2021-02-12 to 2021-02-17)")


def test_gaps_stay_gaps():
    prices = walk()
    prices.loc["2021-02-08":"2021-02-12", "A"] = np.nan
    data = load(prices=prices)
    assert labels(data.select(start="2021-02-12", end="2021-02-19")) == ["2021-02-12", "2021-02-19"]
    assert data.returns["A"].isna().tolist() == [day == "2021-02-12" for day in labels(data)]
    assert mentions(data.warnings, "halt", "A (2021-02-05 to 2021-02-15)")
    weekly = walk(freq="W-FRI").drop(pd.Timestamp("2021-02-12"))
    assert load(prices=weekly).returns.isna().sum().tolist() == [1, 1]


def test_a_few_missing_days_are_reported_but_a_closed_exchange_is_not():
    missing = pd.bdate_range("2021-02-03", "2021-02-05")
    assert mentions(load(prices=walk().drop(missing)).notes, "holidays", "2021-02-02 to 2021-02-08")
    assert mentions(
        load(returns=daily_returns(walk()).drop(missing)).warnings, "gaps", "2021-02-02 to 2021-02-08"
    )
    factors = factor_table(walk().index).drop(missing) / 100
    assert mentions(
        load(prices=walk(), factors=factors).warnings, "rows are missing", "2021-02-02 and 2021-02-08"
    )
    september = walk("2001-08-01", "2001-10-05").drop(pd.bdate_range("2001-09-11", "2001-09-14"))
    assert load(prices=september).warnings == ()


def test_files_that_start_and_end_on_different_dates(write, tmp_path):
    prices = walk(names="ABCD")
    spans = {
        "A": (None, None),
        "B": ("2021-01-27", None),
        "C": (None, "2021-03-03"),
        "D": (None, "2021-03-24"),
    }
    for name, (start, end) in spans.items():
        write(prices[name].loc[start:end].rename("Close").to_csv(), f"{name}.csv")
    data = load(prices=tmp_path)
    returns = data.returns
    assert returns["A"].notna().all()
    assert str(returns["B"].first_valid_index().date()) == "2021-02-05"
    assert returns.loc["2021-03-05", "C"] == change(prices["C"], "2021-02-26", "2021-03-03")
    assert returns.loc["2021-03-12":, "C"].isna().all()
    assert returns.loc["2021-03-26", "D"] == change(prices["D"], "2021-03-19", "2021-03-24")
    assert mentions(data.warnings, "end before the rest", "C (2021-03-05)", "D (2021-03-24)")


def test_weekly_bars_dated_monday():
    bars = pd.Series(CLOSES, FRIDAYS - pd.Timedelta(days=4), name="X")
    assert_standard(load(prices=bars), "X")
    assert mentions(load(prices=bars).warnings, "Monday", "--dated")
    assert load(prices=bars, dated="start").warnings == ()
    assert labels(load(prices=bars, dated="end")) == ["2021-01-15", "2021-01-22", "2021-01-29"]


def test_an_unfinished_last_bar_is_dropped(monkeypatch):
    mondays = pd.Series(
        [*CLOSES, 1200], [*(FRIDAYS - pd.Timedelta(days=4)), pd.Timestamp("2021-02-01")], name="X"
    )
    with_live_row = pd.concat([mondays, pd.Series({pd.Timestamp("2021-02-03"): 1210.0}, name="X")])
    assert_standard(load(prices=with_live_row), "X")
    assert_standard(
        load(prices=pd.Series([*CLOSES, 1200], [*FRIDAYS, pd.Timestamp("2021-02-04")], name="X")), "X"
    )
    monkeypatch.setattr(periods, "today", lambda: pd.Timestamp("2021-02-03"))
    assert_standard(load(prices=mondays), "X")
    assert_standard(load(prices=mondays.shift(4, freq="D")), "X")


def test_weeks_dated_sunday_or_midweek_are_asked_about():
    def bars(shift):
        return pd.Series(CLOSES, FRIDAYS + pd.Timedelta(days=shift), name="X")

    assert mentions([refusal(prices=bars(2))], "Sunday", "--dated")
    assert_standard(load(prices=bars(2), dated="end"), "X")
    assert_standard(load(prices=bars(-5), dated="start"), "X")
    assert "Wednesday" in refusal(prices=bars(-2))
    # A bar from Wednesday to Tuesday is not known on the Friday inside it.
    assert_standard(load(prices=bars(-9), dated="start"), "X")


def test_monthly_bars_dated_on_the_first():
    data = load(prices=walk("2021-01-01", "2021-04-01", freq="MS"), frequency="monthly")
    assert labels(data) == ["2021-02-28", "2021-03-31", "2021-04-30"]
    assert mentions(data.warnings, "--dated")


def test_weekly_factors_dated_by_last_trading_day(write):
    prices = walk("2021-03-01", "2021-04-16").drop(pd.Timestamp("2021-04-02"))
    days = pd.to_datetime(
        ["2021-03-13", "2021-03-19", "2021-03-26", "2021-04-01", "2021-04-09", "2021-04-16"]
    )
    table = factor_table(days, ["Mkt-RF", "SMB", "HML", "RF"], rate=0.1)
    text = french_text(table, intro="The weekly rate that, over four weeks, compounds to the bill's.")
    data = load(prices=prices, factors=write(text), benchmark="market")
    assert labels(data) == [
        "2021-03-12",
        "2021-03-19",
        "2021-03-26",
        "2021-04-02",
        "2021-04-09",
        "2021-04-16",
    ]
    np.testing.assert_allclose(data.factors, table[["Mkt-RF", "SMB", "HML"]] / 100)
    np.testing.assert_allclose(data.benchmark, (table["Mkt-RF"] + 0.1) / 100)
    np.testing.assert_allclose((1 + data.risk_free) ** 52, 1.001**48)


def test_daily_factors_are_compounded_and_rf_kept_apart(write):
    table = factor_table(walk().index)
    data = load(prices=walk(), factors=write(french_text(table)), benchmark="market")
    week = table.loc["2021-01-11":"2021-01-15"] / 100
    assert list(data.factors.columns) == ["Mkt-RF", "SMB", "HML", "RMW"]
    np.testing.assert_allclose(data.factors.iloc[0], (1 + week.iloc[:, :4]).prod() - 1)
    assert data.risk_free.iloc[0] == pytest.approx(1.00012**5 - 1)
    assert data.benchmark.iloc[0] == pytest.approx((1 + week["Mkt-RF"] + week["RF"]).prod() - 1)
    assert data.warnings == ()


def test_a_rounded_daily_rate_is_reported_and_a_monthly_one_replaces_it(write):
    factors = write(french_text(factor_table(walk().index, rate=0.01)))
    assert mentions(load(prices=walk(), factors=factors).warnings, "rounded", "--risk-free")
    months = factor_table(pd.date_range("2021-01-31", periods=3, freq="ME"), rate=0.4)
    data = load(
        prices=walk(), factors=factors, risk_free=write(french_text(months, form="%Y%m"), "months.csv")
    )
    assert (1 + data.risk_free.loc["2021-02"]).prod() == pytest.approx(1.004)
    assert data.warnings == ()


def test_factors_shorten_the_data_and_are_never_filled():
    table = factor_table(walk().index) / 100
    data = load(prices=walk(), factors=table.loc["2021-01-20":"2021-03-10"])
    assert (labels(data)[0], labels(data)[-1]) == ("2021-01-29", "2021-03-05")
    assert mentions(data.warnings, "factors end on 2021-03-05", "3 weeks")
    assert mentions(data.warnings, "factors start on 2021-01-29", "2 weeks")
    table.loc["2021-02-10", "SMB"] = np.nan
    assert "no value for SMB on 2021-02-12" in refusal(prices=walk(), factors=table)
    assert list(load(prices=walk(), factors=table, factor_names="hml,Mkt-RF").factors.columns) == [
        "HML",
        "Mkt-RF",
    ]
    assert "do not overlap" in refusal(prices=walk("2022-01-03", "2022-03-01"), factors=table)


def test_mixed_frequencies_are_refused():
    monthly = factor_table(pd.date_range("2020-01-31", periods=20, freq="ME")) / 100
    assert "--frequency monthly" in refusal(prices=walk(), factors=monthly)
    assert "the data is weekly" in refusal(prices=walk(freq="W-FRI"), frequency="monthly")
    spliced = pd.concat([walk("2020-01-01", "2020-12-31", freq="ME"), walk()])
    assert "mixed" in refusal(prices=spliced)
    assert len(load(prices=spliced, start="2021-01-15").returns) == 11
    assert "mixed" in refusal(prices=pd.concat([walk("2019-01-01", "2020-12-31", freq="W-FRI"), walk()]))


def test_daily_data_on_two_calendars_loses_no_return():
    prices = walk().drop(pd.Timestamp("2021-02-01"))
    table = factor_table(walk().index).drop(pd.Timestamp("2021-02-15")) / 100
    data = load(prices=prices, factors=table, frequency="daily")
    np.testing.assert_allclose(data.returns.loc["2021-02-16"], change(prices, "2021-02-12", "2021-02-16"))
    np.testing.assert_allclose((1 + data.returns).prod(), prices.iloc[-1] / prices.iloc[0])
    np.testing.assert_allclose((1 + data.factors).prod(), (1 + table.iloc[1:, :4]).prod())
    assert mentions(data.notes, "2021-02-01, 2021-02-15")
    lacking = load(prices=prices, factors=table.drop(pd.Timestamp("2021-03-03")), frequency="daily")
    assert mentions(lacking.warnings, "factors lack", ": 2021-03-03.")
    assert "never filled" in refusal(prices=prices, factors=table.drop(table.index[20:30]), frequency="daily")


def test_bounds_are_inclusive_and_change_no_return():
    part = load(prices=walk(), start="2021-01-22", end="2021-02-05")
    assert labels(part) == ["2021-01-22", "2021-01-29", "2021-02-05"]
    assert (
        part.fingerprint() == load(prices=walk()).select(start="2021-01-22", end="2021-02-05").fingerprint()
    )


@given(
    seed=st.integers(0, 999),
    cut=st.integers(45, 110),
    frequency=st.sampled_from(["daily", "weekly", "monthly"]),
)
def test_the_future_changes_no_earlier_return(seed, cut, frequency):
    prices = walk(last="2021-06-30", seed=seed)
    changed = prices.copy()
    changed.iloc[cut:] *= 1.3
    changed.iloc[cut + 2 :, 0] = np.nan
    before = prices.index[cut - 1]
    pd.testing.assert_frame_equal(
        load(prices=prices, frequency=frequency).returns.loc[:before],
        load(prices=changed, frequency=frequency).returns.loc[:before],
    )


@given(seed=st.integers(0, 999), frequency=st.sampled_from(["weekly", "monthly"]))
def test_prices_and_their_daily_returns_agree(seed, frequency):
    prices = walk("2021-01-06", "2021-06-16", seed=seed)
    prices = prices.drop(np.random.default_rng(seed).choice(prices.index[5:-5], 4))
    from_returns = load(returns=daily_returns(prices), frequency=frequency).returns
    pd.testing.assert_frame_equal(
        from_returns, load(prices=prices, frequency=frequency).returns, rtol=0, atol=1e-14
    )
