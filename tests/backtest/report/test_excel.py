import datetime
import math
import zipfile

import openpyxl
import pandas as pd
import pytest

from datafeeds import MarketData
from tests.backtest.runs import Fixed, equal, market, run, run_each

NAMES = ["=1+1", "+A", "-B", "@x", "#N/A", "007", "TRUE", "2020-01-01", "'a'", "a[1]/b:c*?\\", "日本株"]
SHEETS = "Summary Years Months Trailing Distribution Drawdowns Attribution Exposure Costs Holdings Notes"


def book_of(result, folder):
    return openpyxl.load_workbook(result.tear_sheet().to_excel(folder / "sheet.xlsx"))


@pytest.fixture(scope="module")
def book(mixed, tmp_path_factory):
    return book_of(mixed, tmp_path_factory.mktemp("excel"))


def test_numbers_and_dates_are_real_and_formatted(mixed, book):
    sheet = mixed.tear_sheet()
    years = list(book["Years"].values)[1:]
    assert [row[0] for row in years] == list(sheet.years.index)
    assert [value for row in years for value in row[1:]] == pytest.approx(
        sheet.years.to_numpy().ravel(), 1e-14
    )
    assert [cell.number_format for cell in book["Years"]["A"][1:]] == ['0"*"', "0", '0"*"']
    assert book["Years"]["B2"].number_format == "0.0%"

    falls = list(book["Drawdowns"].values)[1:]
    assert [row[2] for row in falls] == list(sheet.drawdowns["peak"])
    assert [row[4] == "not yet" for row in falls] == list(~sheet.drawdowns["recovered"])
    assert book["Drawdowns"]["C2"].number_format == "yyyy-mm-dd"

    heading, first, *_ = book["Attribution"].values
    assert heading == ("Strategy", "Alpha a year", "Alpha a year, low", "Alpha a year, high")
    assert first[1:] == pytest.approx(sheet.attribution.loc[0, ["estimate", "low", "high"]].tolist(), 1e-14)


def test_headers_are_frozen_and_columns_fit(book):
    assert book.sheetnames == SHEETS.split()
    assert {page.freeze_panes for page in book} == {"B2", "C2"}
    assert book["Drawdowns"].column_dimensions["C"].width > len("2001-01-05")
    assert book["Summary"].column_dimensions["A"].width > len("<u>index</u> (benchmark)")


def test_marks_and_warnings_carry_over(book):
    for page in book:
        texts = [value for row in page.values for value in row if isinstance(value, str)]
        assert "oracle" not in texts
        assert any("[LOOK-AHEAD]" in text for text in texts), page.title
    assert ("All", "<b>A&B</b> looks stale") in book["Notes"].values


def test_names_stay_text(tmp_path):
    data = market(40, NAMES)
    data = MarketData(data.returns, data.returns[["=1+1", "#N/A"]] / 2)
    book = book_of(run(data, dict.fromkeys(NAMES, equal)), tmp_path)
    assert next(book["Holdings"].values) == ("Asset", *NAMES)
    assert [cell.value for cell in book["Holdings"]["A"][1:-1]] == NAMES
    assert next(book["Attribution"].values)[4:8:3] == ("=1+1", "#N/A")
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "d"}
    assert all(cell.quotePrefix for cell in cells if cell.value in NAMES)


def test_names_that_a_cell_cannot_hold_as_they_are(tmp_path):
    names = ["bell\x07\x00", "x" * 40_000, "_x0041_"]
    book = book_of(run(market(5, names), {"a": Fixed([0.5, 0.3, 0.2])}), tmp_path)
    control, long, _ = (cell.value for cell in book["Holdings"]["A"][1:-1])
    assert control == r"bell\x07\x00"
    assert long == "x" * 16_000 + "..."
    assert book["Holdings"].column_dimensions["A"].width == 40
    with zipfile.ZipFile(tmp_path / "sheet.xlsx") as archive:
        assert b">_x005F_x0041_<" in b"".join(map(archive.read, archive.namelist()))


def test_dates_and_numbers_that_excel_lacks_become_text(tmp_path):
    returns = pd.DataFrame(
        {"A": [0.01] * 4 + [-0.1, 0.2] * 20}, pd.date_range("1899-01-31", periods=44, freq="ME")
    )
    peaks = {
        cell.value for cell in book_of(run(MarketData(returns), {"a": equal}), tmp_path)["Drawdowns"]["C"]
    }
    assert {"1899-04-30", datetime.datetime(1901, 4, 30)} <= peaks

    result = run_each({"a": [3.0, 3.5] * 300})
    assert math.isinf(result.summary().loc["a", "cumulative_return"])
    assert book_of(result, tmp_path)["Summary"]["B2"].value == "overflow"
