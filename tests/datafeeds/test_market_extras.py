"""Signals, members, the length of a year and halts at the end, as `MarketData` holds them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, DataWarning, MarketData
from datafeeds.market import already_reviewed
from tests.datafeeds.helpers import walk

WEEKS = walk("2021-01-01", "2021-02-05", freq="W-FRI").pct_change().iloc[1:]
EVERY_DAY = walk(freq="D").pct_change().iloc[1:]
SIGNAL = pd.DataFrame(
    {"B": [-5.0, np.nan, 7e9], "A": [1.0, 2.0, 3.0], "OTHER": 0.0},
    pd.to_datetime(["2021-01-09", "2021-01-22", "2021-01-30"]),
)
SPELLS = pd.DataFrame(
    [("A", None, "2021-01-15"), ("A", "2021-01-29", None), ("B", "2021-01-16", "")],
    columns=["asset", "start", "end"],
)


@pytest.fixture
def data():
    return MarketData(WEEKS, signals={"value": SIGNAL}, members=SPELLS, periods_per_year=50)


def test_a_cell_is_the_last_value_on_or_before_its_row(data):
    expected = [[np.nan, np.nan], [1, -5], [2, -5], [2, -5], [3, 7e9]]
    pd.testing.assert_frame_equal(
        data.signals["value"], pd.DataFrame(expected, data.returns.index, ["A", "B"])
    )
    with pytest.raises(TypeError):
        data.signals["other"] = SIGNAL


def test_spells_include_both_ends_and_equal_a_wide_table(data):
    assert data.members["A"].tolist() == [True, True, False, True, True]
    assert data.members["B"].tolist() == [False, False, True, True, True]
    wide = pd.DataFrame(
        {"A": [1, 0, 1], "B": [np.nan, 1, 1]}, pd.to_datetime(["2020-06-30", "2021-01-16", "2021-01-29"])
    )
    pd.testing.assert_frame_equal(MarketData(WEEKS, members=wide).members, data.members)


def test_copies_keep_everything(data):
    stored = already_reviewed(
        returns=data.returns, signals=dict(data.signals), members=data.members, periods_per_year=50
    )
    for copy in (pickle.loads(pickle.dumps(data)), replace(data, notes=("x",)), data.select(), stored):
        assert copy.fingerprint() == data.fingerprint()
    part = data.select("B", end="2021-01-08")
    assert part.signals["value"].isna().to_numpy().tolist() == [[True]]
    assert part.members.to_numpy().tolist() == [[False]]
    assert part.periods_per_year == 50
    assert data.select(start="2021-01-29").signals["value"]["B"].tolist() == [-5, 7e9]


def test_each_addition_changes_the_fingerprint():
    halted = WEEKS.assign(A=WEEKS["A"].iloc[:-1])
    additions = [
        {},
        {"signals": {"value": SIGNAL}},
        {"signals": {"size": SIGNAL}},
        {"signals": {"value": SIGNAL + 1}},
        {"members": SPELLS},
        {"periods_per_year": 50},
        {"resumes_later": ["A"]},
    ]
    assert len({MarketData(halted, **added).fingerprint() for added in additions}) == len(additions)


def test_seven_day_data_can_keep_the_fingerprint_of_format_1():
    returns = pd.DataFrame({"A": np.arange(14) / 1000}, pd.date_range("2021-01-01", periods=14))
    assert (
        MarketData(returns, periods_per_year=252).fingerprint()
        == "b1bb0e1ef9d9b48fe9768c5a9ec65770172f69fcedf6c7fcc14c9d2929d5f53e"
    )


def test_the_year_is_inferred_and_never_stale():
    coins = MarketData(EVERY_DAY)
    assert coins.periods_per_year == 365
    assert "365" in coins.notes[0]
    assert coins.select(start="2021-01-11", end="2021-01-14").periods_per_year == 365
    weekdays = replace(coins, returns=EVERY_DAY[EVERY_DAY.index.day_of_week < 5])
    assert (weekdays.periods_per_year, weekdays.notes) == (252, ())
    given = replace(coins, periods_per_year=360)
    assert replace(given, returns=EVERY_DAY.iloc[5:]).periods_per_year == 360
    assert replace(given, returns=WEEKS, frequency="weekly").periods_per_year == 52


@pytest.mark.parametrize("count", [0, 252, 51.5, True, "52"])
def test_an_impossible_year_is_refused(count):
    with pytest.raises(DataError, match="from 1 to 53 for weekly"):
        MarketData(WEEKS, periods_per_year=count)


def test_a_halt_at_the_end_of_a_selection_is_no_end():
    returns = WEEKS.copy()
    returns.iloc[2:4, 0] = returns.iloc[2:, 1] = np.nan
    part = MarketData(returns).select(end="2021-01-29")
    assert part.resumes_later == part.select(end="2021-01-22").resumes_later == ("A",)
    assert part.select("B").resumes_later == part.select(end="2021-01-15").resumes_later == ()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"signals": {"value": SIGNAL[["OTHER"]]}}, "shares no asset"),
        ({"signals": {"value": SIGNAL.shift(400, freq="D")}}, "shares no date"),
        ({"signals": {"value": SIGNAL.shift(-400, freq="D")}}, "shares no date"),
        ({"signals": SIGNAL}, "must map each name"),
        ({"members": SPELLS.assign(asset="Z")}, "shares no asset"),
        ({"members": SPELLS.assign(start="2030", end=None)}, "No asset is a member"),
        ({"members": SPELLS.assign(start="2021", end="2020")}, "spell of A"),
        ({"members": SIGNAL}, "neither 0 nor 1"),
    ],
)
def test_tables_that_do_not_fit_are_refused(given, cause):
    with pytest.raises(DataError, match=cause):
        MarketData(WEEKS, **given)


def test_a_replaced_signal_takes_its_warning_with_it():
    with pytest.warns(DataWarning, match="value has no value for some assets: B"):
        data = MarketData(WEEKS, signals={"value": SIGNAL[["A"]]})
    assert data.select("A").warnings == replace(data, signals={"value": SIGNAL}).warnings == ()
