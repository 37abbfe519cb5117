"""The same four prices, saved in many ways, give the same three returns."""

import bz2
import gzip
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from datafeeds import DataError
from tests.datafeeds.helpers import (
    CLOSES,
    FRIDAYS,
    PLAIN,
    assert_standard,
    labels,
    load,
    mentions,
    refusal,
    rows,
    walk,
    zipped,
)

ONE_FILE = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y/%m/%d", "%Y.%m.%d.", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"],
        *["%y-%m-%d", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %B %d, %Y", "%d %B %Y", "%d. Jänner %Y"],
        *["%d janv. %Y", "%d de enero de %Y", "%Y年%m月%d日", "%G-W%V", "%m/%d/%Y 4:00:00 PM"],
        *[
            "%Y-%m-%dT00:00:00.000Z",
            "%Y-%m-%d 00:00:00+09:00",
            "%Y-%m-%d 23:30:00-08:00",
            "%d/%m/%Y 17:30 CET",
        ],
    ],
)
def test_date_spellings(write, spelling):
    assert_standard(load(prices=write(rows("Date,Close", f'"{{d:{spelling}}}",{{p}}'))), "prices")


@pytest.mark.parametrize(("first", "step"), [(44204, 7), (1610116200, 604800), (1610116200000, 604800000)])
def test_excel_and_unix_day_numbers(write, first, step):
    text = rows("timestamp,close", "{d},{p}", dates=[first + week * step for week in range(4)])
    assert_standard(load(prices=write(text)), "prices")


@pytest.mark.parametrize("spelling", ["%Y%m", "%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%YM%m"])
def test_a_month_is_dated_on_its_last_day(write, spelling):
    months = pd.date_range("2020-11-01", periods=4, freq="MS")
    data = load(prices=write(rows("Date,X", f"{{d:{spelling}}},{{p}}", dates=months)), frequency="monthly")
    assert labels(data) == ["2020-12-31", "2021-01-31", "2021-02-28"]


def test_day_or_month_first_is_asked_for_when_no_row_tells(write):
    path = write("Date,X\n01/02/2021,10\n02/02/2021,11\n03/02/2021,12\n")
    message = refusal(prices=path, frequency="daily")
    assert mentions([message], "row 2", "'01/02/2021'", "--date-order dmy", "--date-order mdy")
    assert labels(load(prices=path, frequency="daily", date_order="dmy")) == ["2021-02-02", "2021-02-03"]


def test_a_date_order_that_the_file_contradicts_is_reported(write):
    data = load(prices=write(rows("Date,X", "{d:%m/%d/%Y},{p}")), date_order="dmy")
    assert_standard(data, "X")
    assert mentions(data.warnings, "cannot be dmy")


@pytest.mark.parametrize(
    "cells",
    [
        ["1,000.00", "1,100.00", "990.50", "1,188.60"],
        ["1.000,00", "1.100,00", "990,50", "1.188,60"],
        ["1.000", "1.100", "990,5", "1.188,6"],
        ["1 000,00 €", "1\u00a0100,00 €", "990,50 €", "1\u202f188,60 €"],
        ["$1,000", "$1,100", "$990.50", " $ 1,188.60 "],
        ["CHF 1'000.00", "CHF 1'100.00", "CHF 990.50", "CHF 1\u2019188.60"],
        ["1E+03", "1,1E+03", "9,905E+02", "1,1886E+03"],
    ],
)
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_number_spellings_and_separators(write, cells, separator):
    text = rows(f"Date{separator}Close", f'{{d:%Y-%m-%d}}{separator}"{{p}}"', closes=cells)
    assert_standard(load(prices=write(text)), "prices")


@pytest.mark.parametrize(("mark", "decimal", "thousands"), [(",", "comma", "point"), (".", "point", "comma")])
def test_a_mark_that_may_group_thousands_is_asked_for(write, mark, decimal, thousands):
    path = write(
        rows("Date;X", "{d:%Y-%m-%d};{p}", closes=["990", f"1{mark}089", f"1{mark}100", f"1{mark}210"])
    )
    assert mentions([refusal(prices=path)], "row 3", "--decimal")
    assert load(prices=path, decimal=thousands).returns["X"].iloc[0] == pytest.approx(0.1)
    assert load(prices=path, decimal=decimal).returns["X"].iloc[0] == pytest.approx(1.089 / 990 - 1)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, encoding):
    data = load(prices=write(rows("Date,Nestlé", "{d:%Y-%m-%d},{p}"), encoding=encoding))
    assert_standard(data, "Nestlé")
    assert mentions(data.warnings, "--encoding") == (encoding == "cp1252")


def test_a_named_code_page(write):
    path = write(rows("Date,Żywiec", "{d:%Y-%m-%d},{p}"), encoding="cp1250")
    assert_standard(load(prices=path, encoding="cp1250"), "Żywiec")
    assert "Unknown --encoding" in refusal(prices=path, encoding="klingon")


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Datum;Eröffnung;Schlusskurs", "cp1252"),
        ("Date;Ouverture;Clôture", "mac_roman"),
        ("Fecha;Apertura;Último", "cp1252"),
        ("Data;Apertura;Chiusura", "utf-8"),
        ("Data;Abertura;Fechamento", "utf-8"),
        ("Datum;Opening;Slotkoers", "utf-8"),
        ("Data;Otwarcie;Zamknięcie", "cp1250"),
        ("Date;Clôture;Clôture ajustée", "utf-8"),
        ("Datum;Schluss*;Adj. Schluss**", "utf-8"),
        ("<DATE>;<OPEN>;<CLOSE>", "utf-8"),
        ("date;4. close;5. adjusted close", "utf-8"),
        ("Date;Close;Close (dividend adjusted)", "utf-8"),
        (
            "Date;Close Close price adjusted for splits.;Adj Close Adjusted close price adjusted for all.",
            "utf-8",
        ),
        ("DATE;CLOSE;ADJ_CLOSE", "utf-8"),
        ("Date;Open (USD);Close (USD)", "utf-8"),
    ],
)
def test_the_close_is_found_and_the_adjusted_one_preferred(write, header, encoding):
    assert_standard(load(prices=write(rows(header, "{d:%Y-%m-%d};7;{p}"), encoding=encoding)), "prices")


@pytest.mark.parametrize(
    "text",
    [
        "Closing prices\nExported,2021-02-01\n2021-02-01\n\n" + PLAIN + "\nSource: the exchange, 2021\n",
        "Date,2021-02-01\n\n" + PLAIN,
        "# a comment\n" + PLAIN.replace("\n", "\n\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\r\n") + ",,,\r\n",
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "    "),
        PLAIN.replace("2021-01-22", "Date,Close\n2021-01-22"),
        PLAIN.replace("Date,Close\n", ""),
        PLAIN.replace("Date,Close\n", "Date,Close\n,USD\n"),
        PLAIN + "2021-01-29,1188.6\n",
        rows('"Date,Close"', '"{d:%Y-%m-%d},{p}"'),
        rows("| Date | Close |\n|---|---|", "| {d:%Y-%m-%d} | {p} |"),
        rows("Date,Close,Dividends\n,-,$", "{d:%Y-%m-%d},{p},0"),
        rows("Date,Close,Volume\n,dollars,shares", "{d:%Y-%m-%d},{p},0"),
        rows("Start Date,1/8/2021\nCurrency,USD\n\nDate,PX_LAST,PX_VOLUME", "{d:%m/%d/%Y},{p},5"),
        rows("Datum;Kurs", "Fr., {d:%d.%m.%Y};{p}"),
        rows("Date,Close", "2.021{d:%m%d}E+07,{p}"),
        rows("Date,Close,Volume", "{d:%Y-%m-%d},{p},5") + "2021-01-15,0.2 Dividend\n",
        rows("Unnamed: 0,Week,Date,Close", "{d.day},{d.week},{d:%Y-%m-%d},{p}"),
        PLAIN + "Average,1069.8\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
        rows("Date,Close", "{d:%Y-%m-%d},{p}", FRIDAYS[::-1], CLOSES[::-1]),
        rows(",Date,Close", "{d.day},{d:%Y-%m-%d},{p}"),
        rows("Close,Date", "{p},{d:%Y-%m-%d}"),
        rows('"Open" "Close"', '"{d:%Y-%m-%d}" 7 {p}'),
        rows("Date,Close,Adj Close", "{d:%Y-%m-%d},{p},"),
        "," + ",".join(FRIDAYS.strftime("%Y-%m-%d")) + "\nClose," + ",".join(map(str, CLOSES)),
    ],
)
def test_titles_footers_and_other_clutter(write, text):
    assert_standard(load(prices=write(text)), "prices")


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("BRK.B.csv.gz", gzip.compress),
        ("BRK.B.CSV", gzip.compress),
        ("BRK.B.csv.bz2", bz2.compress),
        ("BRK.B.csv.xz", lzma.compress),
        (
            "all.zip",
            lambda text: zipped({"x/BRK.B.csv": text, "__MACOSX/._BRK.B.csv": "?", "README.txt": "?"}),
        ),
    ],
)
def test_archives(write, name, pack):
    assert_standard(load(prices=write(pack(PLAIN.encode()), name)), "BRK.B")


def test_a_zip_of_files_is_a_folder(write):
    path = write(zipped({"A.csv": PLAIN, "B.csv": PLAIN}), "all.zip")
    assert list(load(prices=path).returns.columns) == ["A", "B"]
    assert_standard(load(prices=path, table="B.csv"), "B")


def test_a_workbook_with_a_title_and_numbers_stored_as_text(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Prices"],
        [],
        [None, "Date", "X"],
        *zip([None] * 4, FRIDAYS, [1000, 1100.0, "990,5", 1188.6], strict=True),
    ]:
        book.active.append(row)
    book.create_sheet("About").append(["Nothing here"])
    book.save(tmp_path / "book.xlsx")
    assert_standard(load(prices=tmp_path / "book.xlsx"), "X")


def test_several_sheets(tmp_path):
    prices = pd.Series(CLOSES, FRIDAYS)
    for name, columns in (("stocks.xlsx", ["Close", "Close"]), ("tables.xlsx", ["X", "Y"])):
        with pd.ExcelWriter(tmp_path / name) as book:
            for sheet, column in zip("AB", columns, strict=True):
                prices.rename(column).to_excel(book, sheet_name=sheet)
    assert list(load(prices=tmp_path / "stocks.xlsx").returns.columns) == ["A", "B"]
    assert "--table: 1 (A), 2 (B)" in refusal(prices=tmp_path / "tables.xlsx")
    assert_standard(load(prices=tmp_path / "tables.xlsx", table="b"), "Y")
    assert_standard(load(prices=tmp_path / "tables.xlsx", table=1), "X")


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame,
        lambda frame: frame.tz_localize("Asia/Tokyo"),
        lambda frame: frame.to_period("W"),
        lambda frame: frame.reset_index(),
        lambda frame: frame.set_axis(FRIDAYS.date),
        lambda frame: frame.set_axis(FRIDAYS.strftime("%Y%m%d").astype(int)),
        lambda frame: frame.rename_axis(columns="ticker").stack().to_frame("close"),
        lambda frame: pd.concat({"Close": frame, "Volume": frame * 0}, axis=1),
    ],
)
def test_dataframes_and_parquet(tmp_path, reshape):
    frame = reshape(pd.DataFrame({"X": CLOSES}, index=FRIDAYS))
    frame.to_parquet(tmp_path / "prices.parquet")
    assert_standard(load(prices=frame), "X")
    assert_standard(load(prices=tmp_path / "prices.parquet"), "X")


@ONE_FILE
@given(
    seed=st.integers(0, 99),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    spelling=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d", "%d %b %Y"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    step=st.sampled_from([1, -1]),
    names=st.lists(
        st.sampled_from(["NA", "OPEN", "LOW", "C", "7203", "a,b", "É", "null", "ID", "DAY"]),
        min_size=1,
        unique=True,
    ),
)
def test_any_way_of_saving_gives_the_same_bits(
    write, seed, separator, decimal, spelling, encoding, step, names
):
    prices = walk(last="2021-02-05", names=names, seed=seed)
    text = prices[::step].to_csv(sep=separator, decimal=decimal, date_format=spelling)
    fridays = prices[prices.index.day_of_week == 4].to_numpy()
    data = load(prices=write(text, encoding=encoding))
    assert list(data.returns.columns) == names
    np.testing.assert_array_equal(data.returns, fridays[1:] / fridays[:-1] - 1)


@settings(ONE_FILE, max_examples=150)
@given(
    place=st.integers(0, len(PLAIN)),
    cut=st.integers(0, 12),
    noise=st.text(',;"\n\t -./%$09aZé\0', max_size=4),
)
def test_damage_gives_data_or_a_message_with_the_file(write, place, cut, noise):
    path = write(PLAIN[:place] + noise + PLAIN[place + cut :])
    try:
        data = load(prices=path)
    except DataError as error:
        assert str(path) in str(error)
    else:
        assert data.returns.notna().any().all()
