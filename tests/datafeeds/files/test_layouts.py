import numpy as np
import pandas as pd
import pytest

from tests.datafeeds.helpers import (
    CLOSES,
    FRIDAYS,
    RETURNS,
    assert_standard,
    factor_table,
    french_text,
    load,
    mentions,
    refusal,
    rows,
    walk,
)

CRSP = """PERMNO,date,TICKER,PRC,RET,DLRET,CFACPR
10001,20210108,OLD,20,C,,2
10001,20210115,NA,-22,0.1,,2
10001,20210122,NA,11,0.0,,1
10001,20210129,NA,12.1,0.1,,1
10002,20210108,OLD,10,0.01,,1
10002,20210115,OLD,0,-99.0,,1
10002,20210122,,9,-0.1,-0.5,1
"""


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize(
    "names", ["OPEN,LOW", "OPEN,LOW,RET,C", "open,low,ret", "LOW", "NA,ID,TIC", "0700,7203"]
)
def test_stocks_named_like_columns(write, kind, names):
    cells = ",{p}" * len(names.split(","))
    path = write(rows(f"Date,{names}", "{d:%Y-%m-%d}" + cells, closes=[0.01, 0.02, 0.03, 0.04]))
    assert list(load(**{kind: path}).returns.columns) == names.split(",")


def test_a_folder_names_assets_by_file(write, tmp_path):
    for name in ("NA.csv", "OPEN.csv", "RET.txt"):
        write(rows("Date,Open,Close", "{d:%Y-%m-%d},1,{p}"), name)
    write("notes", "README.md")
    write("lock", "~$book.xlsx")
    assert list(load(prices=tmp_path).returns.columns) == ["NA", "OPEN", "RET"]
    write("<html>", "BAD.csv")
    assert "BAD.csv: this is a web page" in refusal(prices=tmp_path)
    assert_standard(load(prices=tmp_path, assets="na"), "NA")


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Volume\nTicker,C,C\nDate,,",
        "Ticker,C,C\nPrice,Close,Volume\nDate,,",
        "Date,Close,Volume\n,C,C",
        "Ticker,C,\nPrice,Close,Volume\nDate,,",
        "Date,C.Adjusted,C.Close",
        "Date,Adj Close_C,Close_C",
        "Date,\"('Close', 'C')\",\"('Volume', 'C')\"",
    ],
)
def test_headers_of_fields_and_tickers(write, header):
    assert_standard(load(prices=write(rows(header, "{d:%Y-%m-%d},{p},5"))), "C")


def test_a_failed_symbols_empty_adjusted_close_hides_nothing(write):
    text = rows("Price,Adj Close,Close,Close\nTicker,BAD,BAD,LOW\nDate,,,", "{d:%Y-%m-%d},,,{p}")
    data = load(prices=write(text))
    assert_standard(data, "LOW")
    assert mentions(data.warnings, "left out", "BAD")
    assert "no prices for BAD" in refusal(prices=write(text), assets="BAD,LOW")


@pytest.mark.parametrize("heading", ["ticker", "Symbol", "what"])
def test_long_tables(write, heading):
    text = rows(f"{heading},date,open,close", "NA,{d:%Y-%m-%d},1,{p}\nB,{d:%Y-%m-%d},1,{d.day}")
    data = load(prices=write(text))
    np.testing.assert_allclose(data.returns, np.c_[RETURNS, [15 / 8 - 1, 22 / 15 - 1, 29 / 22 - 1]])
    assert list(data.returns.columns) == ["NA", "B"]


def test_one_name_spelt_in_two_ways(write):
    text = rows("date,ticker,close", "{d:%Y-%m-%d},Caf\u00e9,{p}")
    assert_standard(load(prices=write(text.replace("\u00e9", "e\u0301", 1))), "Caf\u00e9")
    assert mentions(load(prices=write(text.replace("Caf", "caf", 2))).warnings, "look alike")
    stray = text.replace("Caf", "\u00e9\u00e8").encode().replace(b",990.5", b"\xeb,990.5")
    assert "row 4: the file is UTF-8" in refusal(prices=write(stray))


def test_crsp_returns(write):
    returns = load(returns=write(CRSP)).returns
    assert list(returns.columns) == ["NA", "OLD"]
    np.testing.assert_allclose(returns, [[np.nan, 0.01], [0.1, np.nan], [0, 0.9 * 0.5 - 1], [0.1, np.nan]])


def test_crsp_prices(write):
    data = load(prices=write(CRSP))
    np.testing.assert_allclose(data.returns["NA"], [0.1, 0, 0.1], atol=1e-15)
    np.testing.assert_allclose(data.returns["OLD"], [np.nan, -0.1, np.nan])
    assert mentions(data.warnings, "not adjusted for dividends")


def test_doubtful_columns_are_asked_for(write):
    path = write(rows("Date,Close,Signal", "{d:%Y-%m-%d},{p},3"))
    assert mentions([refusal(prices=path)], "--column 'Close'", "--layout wide")
    assert_standard(load(prices=path, column="close"), "prices")
    assert list(load(prices=path, layout="wide").returns.columns) == ["Close", "Signal"]
    path = write(rows("Date,Open,High,Low", "{d:%Y-%m-%d},{p},2000,3"))
    assert "Name one of Open, High, Low with --column" in refusal(prices=path)
    assert "Did you mean 'Open'" in refusal(prices=path, column="Opne")
    assert "--prices" in refusal(returns=write(rows("Date,Close,Volume", "{d:%Y-%m-%d},{p},3")))


def test_bars_under_unknown_names_do_not_pass_for_four_assets(write):
    close = walk()["A"]
    bars = pd.DataFrame({"始値": close.shift().bfill(), "終値": close})
    bars = bars.assign(高値=bars.max(axis=1) + 1, 安値=bars.min(axis=1) - 1)
    path = write(bars.to_csv())
    assert "--column" in refusal(prices=path)
    np.testing.assert_array_equal(load(prices=path, column="終値").returns, load(prices=close).returns)


@pytest.mark.parametrize(
    "header",
    [
        ",A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST",
        "Name,A,B\nCURRENCY,U$,U$",
        "Date,A Close,B Close",
        "Report,2021,3.5\nDate,A,B",
    ],
)
def test_vendors_headers(write, header):
    data = load(prices=write(rows(header, "{d:%Y-%m-%d},{p},5")))
    assert list(data.returns.columns) == ["A", "B"]
    assert_standard(data.select("A"), "A")


def test_numbers_as_names(write):
    long = rows("date,firm,price", "{d:%Y-%m-%d},7,{p}\n{d:%Y-%m-%d},8,3")
    assert_standard(load(prices=write(long), assets="7"), "7")
    wide = rows("date,200011,200012,200002", "{d:%Y-%m-%d},{p},3,4")
    assert_standard(load(prices=write(wide), assets="200011"), "200011")


def test_volumes_are_not_assets(write):
    data = load(prices=write(rows("Date,X,Volume,X_volume", "{d:%Y-%m-%d},{p},300,300")))
    assert_standard(data, "X")
    assert mentions(data.warnings, "left out: Volume, X_volume")


def test_small_percentages_are_not_read_as_decimals_in_silence():
    bond = walk().diff().dropna() * 0.08
    assert mentions(load(returns=bond).warnings, "large enough to be percent")
    assert load(returns=bond, units="percent").warnings == ()


def test_a_bad_column_matters_only_if_used(write):
    path = write(rows("Date,X,Y,Comment", "{d:%Y-%m-%d},{p},0,fine"))
    assert "price of Y" in refusal(prices=path)
    assert_standard(load(prices=path, assets=["X"]), "X")


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("X", ["0.015", "-0.02", "1.0", "0.01"], {}),
        ("X", ["1.5%", "(2.0%)", "100%", "1 %"], {}),
        ("X", ["1,5%", "\u22122,0%", "100%", "+1%"], {"units": "percent"}),
        ("X", ["1.5", "-2", "100", "1"], {"units": "percent"}),
        ("Return (%)", ["1.5", "-2", "100", "1"], {}),
    ],
)
def test_units_of_returns(write, header, cells, options):
    data = load(returns=write(rows(f"Date;{header}", "{d:%Y-%m-%d};{p}", closes=cells)), **options)
    np.testing.assert_allclose(data.returns.iloc[:, 0], [0.015, -0.02, 1, 0.01])


def test_the_unit_and_the_kind_are_never_guessed(write):
    percent = pd.Series([1.5, -0.9, 0.7, 1.0], FRIDAYS, name="X")
    assert "--units percent" in refusal(returns=percent)
    assert "--factor-units percent" in refusal(returns=percent / 100, factors=percent)
    assert "--prices" in refusal(returns=pd.Series(CLOSES, FRIDAYS))
    assert "--prices" in refusal(returns=1 + percent / 100)
    assert "--returns" in refusal(prices=percent / 100)
    assert "log returns" in refusal(returns=(percent / 100).rename("log_return"))
    assert mentions(
        load(returns=percent / 100, factors=percent, factor_units="decimal").warnings, "too large"
    )
    assert mentions(load(returns=percent / 100, units="percent").warnings, "too small")


def test_french_tables_missing_codes_and_padded_names(write):
    months = pd.date_range("2020-01-31", periods=14, freq="ME")
    value = factor_table(months, ["Oil", "Fun"])
    value.iloc[0, 0], value.iloc[1, 0] = -99.99, -999
    titles = ["Value Weighted Returns", "Equal Weighted Returns", "Returns -- Annual", "Number of Firms"]
    text = french_text(value, value * 0 + 2, value.iloc[[0, 12]], value.abs(), form="%Y%m", titles=titles)
    options = {"returns": write(text), "frequency": "monthly"}
    data = load(**options)
    assert list(data.returns.columns) == ["Oil", "Fun"]
    assert data.returns.index.equals(months)
    np.testing.assert_allclose(data.returns, value.where(value > -99) / 100)
    assert data.sources[0].vintage == "202104"
    assert (load(**options, table="equal").returns == 0.02).all().all()
    assert "annual" in refusal(**options, table=3)
    assert "does not hold returns" in refusal(**options, table=4)
    assert "exactly one" in refusal(**options, table="weighted")
    assert "--returns or --factors" in refusal(prices=options["returns"])


def test_french_factors_without_their_title(write):
    table = factor_table(walk().index)
    expected = load(prices=walk(), factors=write(french_text(table))).factors
    percent = load(prices=walk(), factors=write(table.rename(columns=str.lower).to_csv()))
    decimal = load(prices=walk(), factors=(table / 100).rename(columns={"Mkt-RF": "mktrf"}))
    pd.testing.assert_frame_equal(percent.factors, expected)
    pd.testing.assert_frame_equal(decimal.factors, expected)
    assert mentions(percent.warnings, "Read as percentages")
    assert "--factor-units" in refusal(prices=walk(), factors=write(french_text(table / 100)))
