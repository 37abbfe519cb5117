import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, MarketData, size_limits
from tests.datafeeds.helpers import labels, load, mentions, rows, walk


def frame(index=None, names=("A", "B")):
    index = pd.date_range("2021-01-03", periods=6, freq="W") if index is None else index
    values = np.arange(len(index) * len(names)).reshape(len(index), -1) / 100
    return pd.DataFrame(values, index=index, columns=list(names))


@pytest.mark.parametrize(
    ("rule", "frequency", "per_year"),
    [
        ("B", "daily", 252),
        ("D", "daily", 365),
        ("W", "weekly", 52),
        ("ME", "monthly", 12),
        ("MS", "monthly", 12),
    ],
)
def test_frequency_follows_the_dates(rule, frequency, per_year):
    data = MarketData(frame(pd.date_range("2021-01-01", periods=9, freq=rule)))
    assert (data.frequency, data.periods_per_year) == (frequency, per_year)


def test_the_same_numbers_have_one_form_and_one_fingerprint():
    plain = frame()
    forms = [
        plain.tz_localize("Asia/Tokyo"),
        plain.tz_localize("America/Los_Angeles").shift(23, freq="h"),
        plain.set_axis(plain.index.as_unit("s")),
        plain.set_axis(plain.index.date),
        plain.set_axis(plain.index.strftime("%Y-%m-%d")),
        plain.iloc[::-1],
        plain.astype("Float64"),
        plain.astype(object),
    ]
    expected = MarketData(plain)
    assert expected.returns.index.name == "date"
    for form in forms:
        pd.testing.assert_frame_equal(MarketData(form).returns, expected.returns)
        assert MarketData(form).fingerprint() == expected.fingerprint()
    assert MarketData(plain + 1e-15).fingerprint() != expected.fingerprint()


@pytest.mark.parametrize(("rule", "first"), [("M", "2021-01-31"), ("W", "2021-01-08"), ("D", "2021-01-05")])
def test_a_period_is_dated_at_its_end(rule, first):
    assert labels(MarketData(frame(pd.period_range("2021-01-05", periods=4, freq=rule))))[0] == first


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda f: MarketData(f.reset_index(drop=True)), "must hold dates"),
        (lambda f: MarketData(f.to_numpy()), "must be a pandas DataFrame"),
        (lambda f: MarketData(f.iloc[:0]), "empty"),
        (lambda f: MarketData(pd.concat([f, f.tail(1)])), "more than one row for 2021-02-07"),
        (lambda f: MarketData(f.set_axis([1, "1"], axis=1)), "two columns named '1'"),
        (lambda f: MarketData(f.assign(B="x")), "'B' of returns is not numeric"),
        (lambda f: MarketData(f.assign(B=True)), "'B' of returns is not numeric"),
        (lambda f: MarketData(f.replace(0.03, np.inf)), "infinite for B on 2021-01-10"),
        (lambda f: MarketData(f.replace(0.03, -1.5)), "more than 100% for B on 2021-01-10"),
        (lambda f: MarketData(f, f.replace(0.03, np.nan)), "no value for B on 2021-01-10"),
        (lambda f: MarketData(f, f.iloc[:-1]), "no value for A on 2021-02-07"),
        (lambda f: MarketData(f, f.resample("D").ffill()), "has a row for 2021-01-04"),
        (lambda f: MarketData(f, f.shift(20, freq="W")), "do not overlap"),
        (lambda f: MarketData(f, risk_free=f["A"].iloc[1:]), "risk_free has no value"),
        (lambda f: MarketData(f, frequency="daily"), "the dates are weekly"),
        (lambda f: MarketData(f, frequency="wekly"), "Did you mean 'weekly'"),
        (lambda f: MarketData(f.iloc[::2]), "14 days apart"),
    ],
)
def test_bad_frames_are_refused(build, message):
    with pytest.raises(DataError, match=message):
        build(frame())


def test_limits(monkeypatch):
    with pytest.raises(DataError, match="5,001 assets is over the limit of 5,000"):
        MarketData(frame(names=range(5001)))
    monkeypatch.setattr(size_limits, "MAX_PERIODS", 5)
    with pytest.raises(DataError, match="6 periods is over the limit of 5"):
        MarketData(frame())


def test_later_changes_to_the_callers_frame_do_not_reach_it():
    given = frame()
    data = MarketData(given)
    given.iloc[0, 0] = 0.5
    assert data.returns.iloc[0, 0] == 0


def test_select_cuts_every_part_and_survives_pickling():
    whole = frame()
    data = MarketData(whole, frame(names=["F"]), risk_free=whole["A"], benchmark=whole["B"], notes=("kept",))
    part = pickle.loads(pickle.dumps(data.select("b,A", "2021-01-10", "2021-01")))
    assert list(part.returns.columns) == ["B", "A"]
    assert labels(part) == ["2021-01-10", "2021-01-17", "2021-01-24", "2021-01-31"]
    assert part.factors["F"].tolist() == [0.01, 0.02, 0.03, 0.04]
    assert part.benchmark.name == "B"
    assert part.risk_free.index.equals(part.returns.index)
    assert dataclasses.replace(part, warnings=("new",)).notes == ("kept",)
    with pytest.raises(DataError, match="runs from 2021-01-03 to 2021-02-07"):
        data.select(start="2030")


def test_display_is_short_and_escaped():
    data = MarketData(frame(names=["<b>A&B</b>", *map(str, range(300))]))
    assert "&lt;b&gt;A&amp;B" in data._repr_html_()
    assert "<b>" not in data._repr_html_()
    assert "6 weekly, 2021-01-03 to 2021-02-07" in repr(data)
    assert len(repr(data)) < 300


def test_select_keeps_only_the_warnings_about_what_is_left():
    names = [f"S{number}" for number in range(9)]
    prices = walk(names=["Good", *names])
    prices.loc["2021-02-10":, names] /= 4
    data = pickle.loads(pickle.dumps(load(prices=prices)))
    assert mentions(data.warnings, "splits", "S0", "3 more")
    assert data.select("Good").warnings == ()
    assert data.select("Good,S8").warnings == load(prices=prices[["S8"]]).warnings
    assert data.select("Good,S8").select("Good").warnings == ()
    assert data.select(start="2021-02").warnings == data.warnings
    assert dataclasses.replace(data, warnings=("S0 is odd",)).select("Good").warnings == ("S0 is odd",)
    assert mentions(load(prices=prices, benchmark="S3").select("Good").warnings, "splits", "S3")


def test_select_drops_warnings_about_other_files_and_currencies(write, tmp_path):
    write(rows("Date,Close", "{d:%Y-%m-%d},${p}"), "US.csv")
    write(rows("Date,Close", "{d:%Y-%m-%d},€{p}") + "Total,5\n", "EU.csv")
    data = load(prices=tmp_path)
    assert len(data.warnings) == 2
    assert data.select("US").warnings == ()
    (left,) = data.select("EU").warnings
    assert "EU.csv" in left
