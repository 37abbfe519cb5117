"""Dates that are split over columns, counted from 1970, stamped in UTC or short of their century."""

import numpy as np
import pandas as pd
import pytest

from datafeeds import periods
from tests.datafeeds.helpers import CASES, labels, load, mentions, refusal, walk

EURO = CASES / "utc-day-early/EURO.csv"


def assert_same(data, prices, frequency="daily"):
    pd.testing.assert_frame_equal(data.returns, load(prices=prices, frequency=frequency).returns)


def test_year_and_month_columns():
    folder = CASES / "q-factors-year-month"
    data = load(
        prices=folder / "prices.csv", factors=folder / "q5.csv", frequency="monthly", factor_units="percent"
    )
    assert list(data.factors.loc["2023-01-31", ["R_MKT", "R_ME"]]) == pytest.approx([0.036269, 0.021435])
    assert list(data.risk_free) == pytest.approx([0.0035] * 6)


@pytest.mark.parametrize(
    ("parts", "frequency"),
    [
        ({"Year": "%Y", "Month": "%m", "Day": "%d"}, "daily"),
        ({"day": "%d", "month": "%b", "year": "%Y"}, "daily"),
        ({"Monat": "%m", "Jahr": "%Y"}, "monthly"),
        ({"year": "%Y", "month": "%B"}, "monthly"),
        ({"yyyymm": "%Y%m"}, "monthly"),
        ({"date": "%Y-%m-%d", "year": "%Y", "month": "%m"}, "daily"),
    ],
)
def test_dates_in_parts(write, tmp_path, parts, frequency):
    prices = walk("2020-01-01", "2021-03-31", freq="B" if frequency == "daily" else "ME")
    dates = pd.DataFrame({name: prices.index.strftime(form) for name, form in parts.items()})
    table = pd.concat([dates, prices.reset_index(drop=True)], axis=1)
    text = write(f"Prices, by us\n\n{table.to_csv(index=False)}\nSource: us\n")
    pd.read_csv(text, skiprows=2, nrows=len(table)).to_excel(tmp_path / "book.xlsx", index=False)
    for source in (table, text, tmp_path / "book.xlsx"):
        assert_same(load(prices=source, frequency=frequency), prices, frequency)


def test_a_wrong_month_is_refused_with_its_row(write):
    assert "row 4" in refusal(prices=write("year,month,A\n2020,11,1\n2020,12,2\n2020,13,3\n2021,2,4\n"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("from1965", {"1965-01-15": -0.00277036, "1965-01-22": -0.03284056}),
        ("from1972", {"1972-01-14": -0.02661979, "1972-01-21": -0.00732714}),
    ],
)
def test_early_unix_times(name, expected):
    data = load(prices=CASES / f"tradingview-old-epoch/{name}.csv")
    assert dict(zip(labels(data), data.returns[name].round(8), strict=True)) == expected


@pytest.mark.parametrize("unit", ["s", "ms"])
@pytest.mark.parametrize("time", ["0h", "14h30min", "23h59min59s"])
@pytest.mark.parametrize(
    "span",
    [
        ("1950-01-02", "1950-03-01"),
        ("1969-12-01", "1970-10-30"),
        ("1970-01-01", "1970-02-27"),
        ("2001-08-01", "2001-10-01"),
    ],
)
def test_unix_times_in_any_year_and_unit(write, unit, time, span):
    prices = walk(*span)
    table = prices.set_axis((prices.index + pd.Timedelta(time)).as_unit(unit).asi8).rename_axis("time")
    for source in (write(table.to_csv()), table.reset_index()):
        assert_same(load(prices=source, frequency="daily"), prices)


@pytest.mark.parametrize("form", ["%y%m%d", "%d%m%Y"])
def test_other_runs_of_digits_are_not_unix_times(write, form):
    refusal(prices=write(walk().to_csv(date_format=form)))


def test_midnights_in_utc_warn_and_the_advice_moves_them():
    assert mentions(load(prices=EURO, frequency="daily").warnings, "a day early", "--timezone Europe/Berlin")
    data = load(prices=EURO, frequency="daily", timezone="Europe/Berlin")
    assert data.returns.loc["2024-01-22", "EURO"] == pytest.approx(-0.098117, abs=1e-6)
    assert data.warnings == ()
    assert "Did you mean 'Europe/Berlin'?" in refusal(prices=EURO, timezone="Europe/Berln")


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Kolkata", "Pacific/Auckland"])
def test_every_form_of_stamp_is_moved(write, zone):
    prices = walk("2021-03-01", "2021-04-30")
    utc = prices.tz_localize(zone).tz_convert("UTC")
    for source in (
        utc,
        write(utc.to_csv(), "offset.csv"),
        write(utc.to_csv(date_format="%Y-%m-%dT%H:%M:%S.000Z"), "z.csv"),
        write(utc.to_csv(date_format="%d.%m.%Y %I:%M %p GMT"), "gmt.csv"),
        write(utc.set_axis(utc.index.as_unit("s").asi8).rename_axis("time").to_csv(), "unix.csv"),
    ):
        assert mentions(load(prices=source).warnings, "--timezone")
        assert_same(load(prices=source, frequency="daily", timezone=zone), prices)


def test_a_month_that_starts_in_utc_the_evening_before_warns():
    prices = walk("2020-01-01", "2021-12-01", freq="MS").tz_localize("Asia/Tokyo").tz_convert("UTC")
    assert mentions(load(prices=prices, frequency="monthly").warnings, "a day early")


def test_stamps_that_are_dates_already_stay_and_closes_do_not_warn():
    prices = walk()
    for source in (prices, prices.tz_localize("UTC"), prices.tz_localize("Asia/Tokyo")):
        assert_same(load(prices=source, frequency="daily", timezone="America/New_York"), prices)
    for closes in (prices, walk(freq="D")):
        assert load(prices=closes.shift(freq="21h").tz_localize("UTC")).warnings == ()


@pytest.mark.parametrize("today", ["2026-06-01", "2031-06-01", "2090-06-01"])
@pytest.mark.parametrize("form", ["%m/%d/%y", "%d-%b-%y", "%b-%y"])
@pytest.mark.parametrize("first", ["1926-07", "1970-01"])
def test_rows_that_pass_2000_tell_their_centuries(write, monkeypatch, today, form, first):
    prices = walk(first, "2025-12-31", freq="ME")
    expected = load(prices=prices, frequency="monthly").returns
    monkeypatch.setattr(periods, "today", lambda: pd.Timestamp(today))
    for table in (prices, prices[::-1]):
        data = load(prices=write(table.to_csv(date_format=form)), frequency="monthly")
        pd.testing.assert_frame_equal(data.returns, expected)
        assert mentions(data.notes, f"two digits were read as {first[:4]} to 2025")


@pytest.mark.parametrize("span", [("1926-01-01", "1960-12-31"), ("2001-01-01", "2024-12-31")])
def test_a_history_is_never_cut_in_two(write, monkeypatch, span):
    monkeypatch.setattr(periods, "today", lambda: pd.Timestamp("2026-06-01"))
    prices = walk(*span, freq="W-FRI")
    assert_same(load(prices=write(prices.to_csv(date_format="%d/%m/%y"))), prices, "weekly")


def test_shuffled_rows_tell_their_centuries_too(write):
    prices = walk("1995-01-01", "2004-12-31", freq="ME")
    shuffled = prices.iloc[np.random.default_rng(0).permutation(len(prices))]
    assert_same(
        load(prices=write(shuffled.to_csv(date_format="%d %b %y")), frequency="monthly"), prices, "monthly"
    )
