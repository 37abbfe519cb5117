"""Each fault gets one message with the file, the row and the cause."""

import gzip

import pytest

from datafeeds import size_limits
from tests.datafeeds.helpers import mentions, refusal, rows, walk, zipped

GOOD = rows("Date,X,Y", "{d:%Y-%m-%d},{p},5.5")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("", ["empty"]),
        (b"\xef\xbb\xbf \n\n", ["empty"]),
        ("Date,X\n", ["no rows with a date"]),
        ("Date,X\n2021-01-08,1\n", ["at least 2", "has 1"]),
        ("\n<!DOCTYPE html><html><body>2021-01-08,1</body>", ["web page"]),
        ('{"Information": "quota"}', ["JSON"]),
        (b"\xd0\xcf\x11\xe0rest", ["old", ".xlsx"]),
        (bytes(range(256)), ["text"]),
        (zipped({"a.csv": GOOD})[:-30], ["zip", "corrupt"]),
        (zipped({"xl/workbook.xml": "junk"}), ["workbook is corrupt"]),
        (zipped({}), ["holds no CSV"]),
        (gzip.compress(GOOD.encode(), mtime=0)[:-12], ["gzip", "corrupt"]),
        (b"PAR1 junk", ["Parquet", "corrupt"]),
        (GOOD + "2021-01-15,1101,5.5\n", ["rows 3 and 6", "duplicate date 2021-01-15", "1100 and 1101"]),
        (GOOD + "2021-01-15 10:00,1101,5.5\n", ["Intraday"]),
        (GOOD.replace("990.5", "0"), ["row 4", "price of X", "positive"]),
        (GOOD.replace("990.5", "-990.5"), ["row 4", "-990.5", "positive"]),
        (GOOD.replace("990.5", "99O.5"), ["row 4", "'99O.5'", "not a number"]),
        (GOOD.replace("990.5", "1_000"), ["row 4", "not a number"]),
        (GOOD.replace("990.5", "inf"), ["row 4", "not a number"]),
        (GOOD.replace("990.5", "1e999"), ["row 4", "infinite"]),
        (GOOD.replace("990.5", '"990,5"'), ["row 4", "decimal point"]),
        (GOOD.replace("990.5", "990,5"), ["row 4", "4 cells", "header has 3"]),
        (GOOD.replace("990.5", '"990.5'), ["row 4", "quotation mark"]),
        (GOOD[:-8], ["row 5", "cut short"]),
        (GOOD.replace("2021-01-08", "2O21-01-08"), ["row 2", "not a date"]),
        (GOOD.replace("2021-01-22", "2021-02-30"), ["row 4", "not a date"]),
        (GOOD.replace("2021-01-22", "soon"), ["row 4", "not a date"]),
        (GOOD.replace("2021-01-22", ""), ["row 4", "date is missing"]),
        (GOOD.replace("2021-01-29", "2021-01-2x"), ["row 5", "not a date"]),
        (GOOD.replace("2021-01-22,990.5,", "2021-01-22;990.5;"), ["row 4", "separator"]),
        (GOOD.replace("2021-01-08", "08/02/2021"), ["ambiguous"]),
        ("Date,X\n13/01/2021,1\n14/01/2021,2\n01/15/2021,3\n", ["row 4", "day first"]),
        (GOOD.replace("X,Y", "Bid,Ask"), ["--column"]),
        (
            rows("Date,Close,Close adjusted by us,Volume", "{d:%Y-%m-%d},{p},3,4"),
            ["--column", "adjusted by us"],
        ),
        (rows("Date,variable,value", "{d:%Y-%m-%d},close,{p}\n{d:%Y-%m-%d},volume,3"), ["names fields"]),
        (rows("Date,Close", "{d:%Y-%m-%d},{p}p"), ["row 2", "'1000.0p'"]),
        (GOOD.replace("X,Y", "X,X"), ["two different columns", "'X'"]),
        (GOOD.replace("Date,X,Y\n", ""), ["row 1", "no header"]),
        (GOOD + "\nOther prices\n" + GOOD, ["several tables", "--table"]),
        (rows("Date,X,Paid,Y", "{d:%Y-%m-%d},{p},{d:%Y-03-%d},3"), ["second column of dates"]),
        (rows("Date,ticker,close", "{d:%Y-%m-%d},A,{p}") + "2021-02-05,,1\n", ["row 6", "'ticker' is empty"]),
    ],
)
def test_bad_files(write, content, parts):
    path = write(content)
    message = refusal(prices=path)
    assert mentions([message], str(path), *parts), message


@pytest.mark.parametrize(
    ("cell", "parts"), [("-1.2", ["row 3", "more than 100%"]), ("1%", ["row 2", "percent signs"])]
)
def test_bad_returns(write, cell, parts):
    path = write(rows("Date,X", "{d:%Y-%m-%d},{p}", closes=[0.01, cell, 0.02, -0.01]))
    assert mentions([refusal(returns=path)], str(path), *parts)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: zipped({"a.csv": text})])
def test_the_size_limit_counts_unpacked_bytes(write, monkeypatch, pack):
    monkeypatch.setattr(size_limits, "MAX_FILE_BYTES", 10_000)
    assert "once unpacked" in refusal(prices=write(pack(GOOD.encode() + b"\n" * 10_000)))


def test_the_cell_limit(write, tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_CELLS", 50)
    walk().to_excel(tmp_path / "a.xlsx")
    walk().to_parquet(tmp_path / "a.parquet")
    for path in (write(walk().to_csv()), tmp_path / "a.xlsx", tmp_path / "a.parquet"):
        assert "limit of 50 cells" in refusal(prices=path)


def test_bad_paths(write, tmp_path):
    assert "has no CSV" in refusal(prices=tmp_path)
    path = write(GOOD)
    assert f"Did you mean {path}?" in refusal(prices=tmp_path / "price.csv")
    assert "not fetched" in refusal(prices="https://example.invalid/a.csv")
    assert "X is in both" in refusal(prices=[path, write(GOOD, "again.csv")])


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"assets": "APPL"}, "Did you mean 'AAPL'?"),
        ({"assets": "KO,ko"}, "more than once"),
        ({"assets": []}, "names nothing"),
        ({"prices": []}, "names nothing"),
        ({"prices": 3}, "not int"),
        ({"factor_names": "Sise"}, "Did you mean 'Size'?"),
        ({"prices": walk(), "factor_names": "SMB"}, "--factors"),
        ({"prices": walk(), "benchmark": "market"}, "Mkt-RF and RF"),
        ({"benchmark": "markt"}, "Did you mean 'market'?"),
        ({"start": "01/02/2020"}, "YYYY-MM-DD"),
        ({"end": "2020-02-30"}, "YYYY-MM-DD"),
        ({"start": "2020", "end": "2019"}, "after --end"),
        ({"start": "2030-01-01"}, "runs from 2014-01-10 to 2022-12-23"),
        ({"frequency": "hourly"}, "daily, weekly, monthly"),
        ({"frequency": "daily"}, "sample is weekly"),
        ({"date_order": "dym"}, "dmy, mdy, ymd"),
        ({"offline": True, "refresh": True}, "only one"),
        ({"tickers": "A", "source": "yaho"}, "Did you mean 'yahoo'?"),
    ],
)
def test_bad_options(options, part):
    assert part in refusal(**options)
