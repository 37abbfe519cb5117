"""The sample, benchmarks, warnings and the command's output."""

import csv
import dataclasses
import inspect
import io
import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import datafeeds
from backtest.cli.data import print_data
from backtest.cli.data_options import DataOptions, load_data
from datafeeds.text import escape_cell, unescape_cell
from tests.datafeeds.helpers import factor_table, load, mentions, refusal, rows, walk

ROOT = Path(__file__).parents[2]


def test_the_sample_says_what_it_is_without_raising_a_warning(capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = datafeeds.sample()
    assert list(data.returns.columns) == ["AAPL", "MSFT", "JPM", "BAC", "HD", "JNJ", "KO", "XOM"]
    assert list(data.factors.columns) == ["SP500", "Size", "Value", "Quality"]
    assert data.returns.notna().sum().tolist() == [468] * 8
    assert len(data.warnings) == 1
    assert mentions(data.warnings, "examples only", "stand-ins for the Fama-French")
    assert capsys.readouterr() == ("", "")
    assert list(datafeeds.sample(["WMT", "GE"]).returns.columns) == ["WMT", "GE"]


def test_the_sample_with_other_factors():
    data = load(factors=factor_table(pd.bdate_range("2013-01-01", "2023-12-31")) / 100)
    assert list(data.factors.columns) == ["Mkt-RF", "SMB", "HML", "RMW"]
    assert mentions(data.warnings, "examples only")
    assert not mentions(data.warnings, "stand-ins")


def test_the_script_rebuilds_the_sample(tmp_path):
    pytest.importorskip("skfolio")
    runpy.run_path(str(ROOT / "scripts" / "make_sample.py"))["main"](tmp_path)
    shipped = ROOT / "datafeeds" / "sample_data"
    assert (tmp_path / "weekly.csv").read_text() == (shipped / "weekly.csv").read_text()
    assert "Redistribution and use" in (shipped / "NOTICE.txt").read_text()


def test_benchmarks(write):
    prices = walk(names=["A", "SPY"])
    expected = load(prices=prices).returns["SPY"]
    column = load(prices=prices, assets="A", benchmark="spy")
    file = load(prices=prices[["A"]], benchmark=str(write(prices["SPY"].rename("Close").to_csv(), "SPY.csv")))
    for data in (column, file):
        assert list(data.returns.columns) == ["A"]
        pd.testing.assert_series_equal(data.benchmark, expected)
    market = load(benchmark="market")
    pd.testing.assert_series_equal(market.benchmark, market.factors["SP500"])
    assert mentions(load(prices=prices, benchmark=prices["SPY"].iloc[12:]).warnings, "SPY lacks 2 returns")
    assert "one series" in refusal(prices=prices, benchmark=prices)
    assert "do not overlap" in refusal(prices=prices, benchmark=walk("2019-01-01", "2019-03-01")["A"])


@pytest.mark.parametrize(
    ("scale", "part"),
    [(1 / 2, "split"), (1 / 7, "split"), (10, "split"), (100, "hundredfold"), (0.01, "hundredfold")],
)
def test_jumps_are_reported_and_left_alone(scale, part):
    prices = walk()
    prices.loc["2021-02-10":, "B"] *= scale
    with pytest.warns(datafeeds.DataWarning, match=part) as caught:
        data = datafeeds.load(prices=prices)
    assert [str(warning.message) for warning in caught] == list(data.warnings)
    assert caught[0].filename == __file__
    assert mentions(data.warnings, "B (x", "2021-02-10")
    assert data.returns.loc["2021-02-12", "B"] == pytest.approx(scale - 1, abs=0.1 * scale)
    assert load(prices=prices, assets="A").warnings == ()
    assert load(prices=prices, start="2021-03-01").warnings == ()


def test_a_crash_is_not_a_split():
    prices = walk()
    prices.loc["2021-02-10":, "B"] *= 0.42
    assert load(prices=prices).warnings == ()


def test_stale_prices_mixed_currencies_and_shifted_days(write):
    prices = walk()
    prices.loc["2021-02-05":, "A"] = prices.loc["2021-02-05", "A"]
    assert mentions(load(prices=prices).warnings, "stale", "A (from 2021-02-12)")
    assert mentions(
        load(prices=write(rows("Date,X,Y", "{d:%Y-%m-%d},${p},€{p}"))).warnings, "USD (X), EUR (Y)"
    )
    assert mentions(load(prices=walk().tz_localize("Asia/Tokyo").tz_convert("UTC")).warnings, "time zone")


def test_a_mistyped_year_is_reported():
    prices = walk().rename({pd.Timestamp("2021-02-10"): pd.Timestamp("2121-02-10")})
    assert mentions(load(prices=prices).warnings, "mistyped", "2121-02-10")


def test_empty_factor_columns():
    table = factor_table(walk().index) / 100
    data = load(prices=walk(), factors=table.assign(RF=np.nan))
    assert data.risk_free is None
    assert mentions(data.warnings, "RF is empty")
    assert "SMB has no values" in refusal(prices=walk(), factors=table.assign(SMB=np.nan))


def test_300_assets_give_a_few_short_lines():
    prices = walk(names=[f"S{number}" for number in range(300)])
    assert load(prices=prices).warnings == ()
    prices.loc["2021-02-10":] /= 4
    prices.loc["2021-02-15":"2021-03-12", :"S200"] = np.nan
    warning_lines = load(prices=prices).warnings
    assert len(warning_lines) == 2
    assert max(map(len, warning_lines)) < 320


def test_every_flag_is_a_keyword_of_load():
    assert [field.name for field in dataclasses.fields(DataOptions)] == list(
        inspect.signature(datafeeds.load).parameters
    )


def test_the_flags_import_nothing_heavy():
    code = "import sys, backtest.cli.data_options; print({'pandas', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip() == "set()"


def test_load_data_tells_warnings_on_stderr(capsys):
    data = load_data(
        {"assets": "KO, XOM", "start": None, "end": pd.Timestamp("2015-01-02").date(), "window": 9}
    )
    out, err = capsys.readouterr()
    assert data.returns.shape == (52, 2)
    assert (out, err) == ("", f"Warning: {data.warnings[0]}\n")


def test_printed_data_reads_back_exactly(write, capsys):
    options = {"prices": walk(names=["=1+1", 'a,"b"', "NA"]), "factors": factor_table(walk().index) / 100}
    options["prices"].iloc[:7, 0] = np.nan
    print_data(options)
    out, err = capsys.readouterr()
    header, first = list(csv.reader(io.StringIO(out)))[:2]
    assert header == ["date", "'=1+1", 'a,"b"', "NA", "Mkt-RF", "SMB", "HML", "RMW"]
    assert first[:2] == ["2021-01-15", ""]
    assert "Made 11 weekly returns" in err
    again, expected = load(returns=write(out), factors=write(out)), load(**options)
    pd.testing.assert_frame_equal(again.returns, expected.returns, check_exact=True)
    pd.testing.assert_frame_equal(again.factors, expected.factors, check_exact=True)


def test_the_manuals_examples_run():
    pages = ("signals.md", "data.md", "downloads.md")
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert names["mine"].returns.shape == (156, 3)
    assert names["data"].returns["ABC"].iloc[0] == pytest.approx(0.01)


@given(st.text("'=+-@ a\t", max_size=5))
def test_escaping_can_be_undone(text):
    assert unescape_cell(escape_cell(text)) == text
    assert not escape_cell(text).startswith(("=", "+", "-", "@", "\t"))
