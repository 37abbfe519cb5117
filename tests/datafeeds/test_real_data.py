"""Third-party files, each compared with a plain reading of its raw text."""

import csv
import datetime
import gzip
import itertools
import math
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.datafeeds.helpers import labels, load, mentions

STOCKS = ["AAPL", "AMZN", "C", "JPM", "MSFT"]
ISO, AMERICAN = "%Y-%m-%d", "%m/%d/%Y"


def raw_lines(path):
    content = path.read_bytes()
    if path.suffix == ".gz":
        content = gzip.decompress(content)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            content = archive.read(archive.namelist()[0])
    return content.decode("utf-8-sig").splitlines()


def friday(day):
    return day + datetime.timedelta(days=(4 - day.weekday()) % 7)


@pytest.mark.parametrize(
    ("name", "skip", "columns", "form"),
    [
        *[(f"prices/yahoo/{stock}.csv", 1, [2], ISO) for stock in STOCKS],
        *[(f"prices/alphavantage/{stock}.csv", 1, [5], ISO) for stock in STOCKS],
        ("prices/universe_weekly.csv.gz", 1, range(1, 324), ISO),
        ("user_files/alphavantage_weekly_adjusted_IBM.csv", 1, [5], ISO),
        ("user_files/european_semicolon_nasdaq_nordic_FSKRS.csv", 2, [6], ISO),
        ("user_files/investing_com_AAPL.csv", 1, [1], AMERICAN),
        ("user_files/investing_com_thousands_SP500.csv", 1, [1], AMERICAN),
        ("user_files/nasdaq_com_AAPL.csv", 1, [1], AMERICAN),
        ("user_files/stooq_aapl_us_d.csv", 1, [4], ISO),
        ("user_files/wide_with_late_listings.csv", 1, range(1, 20), ISO),
        ("user_files/yahoo_old_null_rows_DAX.csv", 1, [5], ISO),
        ("user_files/yfinance_download_multi.csv", 3, [1, 2, 3], ISO),
        ("user_files/yfinance_download_single_C.csv", 3, [1], ISO),
        ("user_files/yfinance_history_tz_AAPL.csv", 1, [4], ISO),
    ],
)
def test_price_files(real_data, name, skip, columns, form):
    european = "semicolon" in name
    lines = csv.reader(raw_lines(real_data / name)[skip:], delimiter=";" if european else ",")
    days = {datetime.datetime.strptime(cells[0][:10], form): cells for cells in lines}
    weeks = {}
    for day, cells in sorted(days.items()):
        texts = [cells[column].replace(",", "." if european else "").lstrip("$") for column in columns]
        if texts != ["null"]:
            weeks[friday(day)] = np.array([float(text or "nan") for text in texts])
    expected = {later: weeks[later] / weeks[earlier] - 1 for earlier, later in itertools.pairwise(weeks)}
    expected = {week: returns for week, returns in expected.items() if week <= max(days)}
    data = load(prices=real_data / name)
    assert list(data.returns.index) == list(expected)
    np.testing.assert_array_equal(data.returns, list(expected.values()))


@pytest.mark.parametrize(
    ("name", "frequency", "vintage"),
    [
        ("french/202112/F-F_Research_Data_5_Factors_2x3_daily.CSV", "daily", "202112"),
        ("french/202201/49_Industry_Portfolios.CSV", "monthly", "202201"),
        ("french/202412/F-F_3_Factors_Weekly.csv", "weekly", "202412"),
        ("french/202604/F-F_Research_Data_5_Factors_2x3.csv", "monthly", "202604"),
        ("french/202605/30_Industry_Portfolios_daily_CSV.zip", "daily", "202605"),
        ("french/202605/F-F_Momentum_Factor_daily_CSV.zip", "daily", "202605"),
        ("french/202605/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip", "daily", "202605"),
        ("user_files/french_ff5_daily_resaved_iso_dates.csv", "daily", "202604"),
    ],
)
def test_french_files(real_data, name, frequency, vintage):
    dated = re.compile(r"[\d-]{6,10},").match
    lines = itertools.takewhile(
        dated, itertools.dropwhile(lambda line: not dated(line), raw_lines(real_data / name))
    )
    table = [line.rstrip(",").split(",") for line in lines]
    expected = [
        [math.nan if float(cell) == -99.99 else float(cell) / 100 for cell in row[1:]] for row in table
    ]
    data = load(returns=real_data / name, frequency=frequency)
    np.testing.assert_array_equal(data.returns, expected)
    period = {"daily": "D", "weekly": "W", "monthly": "M"}[frequency]
    printed = pd.to_datetime([row[0].replace("-", "").ljust(8, "1") for row in table], format="%Y%m%d")
    assert data.returns.index.to_period(period).equals(printed.to_period(period))
    assert data.sources[0].vintage == vintage


def test_the_papers_weeks(real_data):
    data = load(
        prices=real_data / "prices/yahoo",
        factors=real_data / "french/202112",
        start="2001-02-09",
        end="2007-10-26",
    )
    assert (len(data.returns), labels(data)[0], labels(data)[-1]) == (351, "2001-02-09", "2007-10-26")
    assert round((1 + data.returns.tail(101).mean(axis=1)).prod() - 1, 4) == 0.6314
    assert data.factors.mean().round(4).tolist() == [0.0006, 0.0013, 0.0012, 0.0012]
    assert (1000 * data.factors.var()).round(4).tolist() == [0.4605, 0.1407, 0.0994, 0.1561]
    assert data.warnings == ()


def test_two_providers_agree(real_data):
    yahoo, alpha = (load(prices=real_data / "prices" / name).returns for name in ("yahoo", "alphavantage"))
    assert (yahoo.corrwith(alpha)[STOCKS] >= 0.998).all()


def test_real_splits_are_found(real_data):
    warning_lines = load(prices=real_data / "prices/alphavantage", column="Close").warnings
    assert mentions(
        warning_lines, "splits", "2005-02-28", "2014-06-09", "2020-08-31", "2011-05-09", "2003-02-18"
    )


def test_the_monthly_rate_mends_the_rounded_daily_one(real_data):
    options = {"prices": real_data / "prices/yahoo", "start": 2017, "end": 2017, "frequency": "daily"}
    options["factors"] = real_data / "french/202605/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip"
    rounded, mended = load(**options), load(**options, risk_free=real_data / "french/202604")
    assert rounded.risk_free.sum() == 0
    assert mentions(rounded.warnings, "rounded")
    assert (1 + mended.risk_free).prod() - 1 == pytest.approx(0.008, abs=2e-4)
