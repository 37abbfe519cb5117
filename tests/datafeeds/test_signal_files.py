"""Signals and membership from files, flags and study files."""

import numpy as np
import pandas as pd
import pytest

from backtest.cli.data_options import load_data
from backtest.cli.request import Request
from backtest.errors import InputError
from tests.datafeeds.helpers import load, mentions, refusal, walk

PRICES = walk("2020-12-25", "2021-04-02", freq="W-FRI")
WIDE = "date,A,B\n2020-12-31,-99.99,2500000000000\n2021-01-31,0,\n2021-02-28,-150,0.5\n"
TABLE = pd.DataFrame(
    {"A": [-99.99, 0, -150], "B": [2.5e12, np.nan, 0.5]},
    pd.date_range("2020-12-31", periods=3, freq="ME", name="date"),
)
LONG = TABLE.rename_axis(columns="ticker").stack().dropna().rename("volume").reset_index()
EXPECTED = [[-99.99, 2.5e12]] * 5 + [[0, 2.5e12]] * 4 + [[-150, 0.5]] * 5
SPELLS = "asset,start,end\nA,,2021-01-15\nA,2021-03-19,\nB,2021-01-09,\n"
MEMBERS = {"A": [True] * 3 + [False] * 8 + [True] * 3, "B": [False] * 2 + [True] * 12}


def assert_signal(source, name="value", **options):
    data = load(prices=PRICES, signals={name: source}, **options)
    assert data.signals[name].to_numpy().tolist() == EXPECTED
    assert data.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(",", ";").replace(".", ","),
        WIDE.replace("-31,", ",").replace("-28,", ","),
        WIDE.lower(),
        "Scores\n\n" + WIDE,
        WIDE + "2021-02-28,-150,0.5\n",
        LONG.to_csv(index=False),
        LONG.assign(value=LONG["volume"], volume=1).to_csv(index=False),
        TABLE.T.to_csv(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_signals_numbers_are_taken_as_they_are(write, text, encoding):
    assert_signal(write(text, encoding=encoding))


def test_frames_workbooks_and_folders(tmp_path):
    for frame in (TABLE, TABLE.to_period("M"), TABLE.reset_index(), LONG, LONG.set_index(["date", "ticker"])):
        assert_signal(frame)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        (TABLE * 2).to_excel(book, sheet_name="size")
        TABLE.to_excel(book, sheet_name="Value")
    assert_signal(tmp_path / "book.xlsx")
    assert "title the sheet" in refusal(prices=PRICES, signals={"other": tmp_path / "book.xlsx"})
    (tmp_path / "each").mkdir()
    for asset in TABLE:
        TABLE[asset].rename("score").to_csv(tmp_path / "each" / f"{asset}.csv")
    assert_signal(tmp_path / "each")


@pytest.mark.parametrize(
    ("earlier", "later", "first_seen"),
    [
        ("2020Q4", "2021-Q1", "2021-04-02"),
        ("2019", "2020", "2021-01-01"),
        ("Dec 2020", "Jan 2021", "2021-02-05"),
    ],
)
def test_a_period_is_known_from_its_end(write, earlier, later, first_seen):
    path = write(f"date,A,B\n{earlier},1,1\n{later},2,2\n")
    values = load(prices=walk("2020-10-02", "2021-04-02"), signals={"s": path}).signals["s"]["A"]
    assert values.index[values == 2][0] == pd.Timestamp(first_seen)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WIDE.replace("A,B", "X,Y"), "shares no asset"),
        (WIDE.replace("202", "201"), "shares no date"),
        (WIDE + "2021-02-28,7,0.5\n", "row 5: the duplicate date"),
        (WIDE.replace("-150", "high"), "row 4: 'high'"),
        (LONG.assign(other=1.5).to_csv(index=False), "which of volume, other"),
        ("A,B\n1,2\n", "no rows with a date"),
    ],
)
def test_a_signal_that_cannot_be_used_is_refused(write, text, cause):
    assert cause in refusal(prices=PRICES, signals={"value": write(text)})


def test_an_asset_spelt_in_two_ways_draws_a_warning():
    slipped = LONG.assign(ticker=LONG["ticker"].mask(LONG.index == 2, "a."))
    assert mentions(load(prices=PRICES, signals={"s": slipped}).warnings, "not used", "'a.' (A)")


def test_a_stale_signal_warns_only_of_assets_that_still_trade():
    prices = walk(last="2021-12-31", names="ABC")
    prices.loc["2021-03-06":, "B"] = np.nan
    data = load(prices=prices, signals={"value": TABLE})
    assert mentions(data.warnings, "value goes stale", ": A (that of 2021-02-28).")
    assert mentions(data.warnings, "value has no value for some assets: C.")


@pytest.mark.parametrize(
    "text",
    [
        SPELLS,
        SPELLS.lower(),
        "Index\n\nTicker;Date added;Date removed\nA;;15.01.2021\nA;19.03.2021;31.12.9999\nB;09.01.2021;NA\n",
        "start,end,asset\n2020,2021-01-15,A\n2021-03-19,2021-04,A\n20210109,,B\n",
        "date,A,B\n2020-01-01,1,0\n2021-01-09,1,1\n2021-01-16,,1\n2021-03-19,1,1\n",
        "date,A,B\n2020-01-01,TRUE,FALSE\n2021-01-09,True,True\n2021-01-16,False,True\n2021-03-19,True,True\n",
    ],
)
def test_members_as_spells_or_flags(write, text):
    data = load(prices=PRICES, members=write(text))
    assert data.members.to_dict("list") == MEMBERS
    assert data.warnings == ()


def test_members_from_frames_and_workbooks(write, tmp_path):
    spells = pd.read_csv(write(SPELLS), parse_dates=["start", "end"])
    spells.to_excel(tmp_path / "members.xlsx", index=False)
    flags = pd.DataFrame(MEMBERS, PRICES.index[1:])
    for source in (spells, spells.set_index("asset"), tmp_path / "members.xlsx", flags, flags.reset_index()):
        assert load(prices=PRICES, members=source).members.to_dict("list") == MEMBERS


def test_members_that_the_data_lacks_are_a_survivorship_warning(write):
    path = write(SPELLS + "GONE,2019-01-01,2021-02-01\nOLD,2010-01-01,2011-01-01\n")
    (warning,) = load(prices=PRICES, members=path).warnings
    assert warning.endswith("survivorship bias: GONE.")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SPELLS + "B,2021-05-01,2021-04-01\n", "spell of B"),
        (SPELLS + "B,soon,\n", "row 5: 'soon' is not a date"),
        (SPELLS + ",2021-01-01,\n", "row 5: the asset is missing"),
        ("asset,start,end\n", "no rows"),
        ("asset\nA\nB\n", "asset, start and end"),
        (WIDE, "neither 0 nor 1"),
    ],
)
def test_members_that_cannot_be_used_are_refused(write, text, cause):
    assert cause in refusal(prices=PRICES, members=write(text))


def test_flags_and_study_files(write):
    prices, signal, members = write(PRICES.to_csv()), write(WIDE, "in/a=b.csv"), write(SPELLS, "in/index")
    study = write(
        '[data]\nprices = "../prices.csv"\nmembers = "index"\nperiods-per-year = 50\n'
        '[data.signals]\nBook-Value = "a=b.csv"\n',
        "in/study.toml",
    )
    flags = {
        "prices": [prices],
        "signals": [f"Book-Value={signal}"],
        "members": members,
        "periods_per_year": 50,
    }
    for data in (load_data(flags), load_data(Request.of(str(study), {}).options)):
        assert data.signals["Book-Value"].to_numpy().tolist() == EXPECTED
        assert (data.members.to_dict("list"), data.periods_per_year) == (MEMBERS, 50)
    assert [source.role for source in data.sources] == ["prices", "signal", "members"]
    for typed, cause in [(["value.csv"], "NAME=PATH"), (["a=x.csv", "a=y.csv"], "twice")]:
        with pytest.raises(InputError, match=cause):
            load_data({"signals": typed})
