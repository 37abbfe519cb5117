import os
import re
from html import unescape

import openpyxl
import pytest

from backtest import InputError
from backtest.files import csv_text
from backtest.report.grids import column_sets
from backtest.report.tear_sheet import csv_tables
from tests.backtest.runs import cash, equal, holding, market, run, run_each
from tests.backtest.statistics.test_tear_tables import WithCash


def lines(sheet):
    return [" ".join(line.split()) for line in repr(sheet).splitlines()]


def test_the_text_marks_what_is_partial_or_not_recovered():
    text = lines(run_each({"a": [-0.1, 0.05] + [0.0] * 8 + [0.02] * 2}, "ME").tear_sheet())
    assert "2001* -5.5%" in text
    assert "2001 -10.0% 5.0% 0.0% 0.0% 0.0% 0.0% 0.0% 0.0% -5.5%*" in text
    assert "10.0% 2001-04-30 2001-05-31 not yet 1 12" in text
    assert "a -5.5%* 4.0%* 50% -10.0% 5.0%" in text
    assert "counts in the one in which it ends" not in " ".join(text)


def test_look_ahead_is_marked_wherever_the_label_shows(mixed):
    sheet = mixed.tear_sheet()
    for shown in (" ".join(lines(sheet)), sheet._repr_html_()):
        assert shown.count("oracle") == shown.count("oracle [LOOK-AHEAD]") >= 10
        assert "nobody could have earned this" in shown
        assert "A week that spans two years counts in the one in which it ends." in shown


def test_a_notebook_gets_names_as_text_and_styles_for_the_sheet_alone(mixed):
    styles, html = mixed.tear_sheet()._repr_html_().split("</style>")
    assert not re.search("<(b|u|script)>", html)
    assert "<u>index</u> (benchmark)" in unescape(html)
    assert "mathjax_ignore" in styles
    rules = re.sub(r"/\*.*?\*/|@media[^{]*\{", "", styles.split("<style>")[1])
    assert all(".tear" in selector for selector in re.findall(r"([^{}]+)\{", rules))


def test_shades_follow_sign_and_size():
    html = run_each({"a": [0.2, 0.02, 0.0, -0.05]}, "ME").tear_sheet()._repr_html_()
    months = html.split('class="tear-months"')[1].split("</table>")[0]
    assert re.findall(r'<td(?: class="(.*?)")?>([^<]+)', months) == [
        ("gain4", "20.0%"),
        ("gain1", "2.0%"),
        ("", "0.0%"),
        ("loss2", "-5.0%"),
        ("partial gain2", "16.3%*"),
    ]


def test_of_300_holdings_the_largest_are_shown_and_the_rest_add_up():
    sheet = run(market(5, 300), {"a": equal, "b": WithCash({"S7": 0.6})}).tear_sheet()
    assert len(sheet.holdings) == 300
    text = lines(sheet)
    table = text[text.index("Asset a b") + 1 : -1]
    assert (table[0], len(table)) == ("S7 0.33% 60.00%", 17)
    assert table[-2:] == ["285 other assets 95.00%", "The rest, in cash 0.00% 40.00%"]


def test_a_ruined_strategy_is_not_shown_as_cash():
    data = holding({"A": [0.1, -0.6, 0.1]})
    text = lines(run(data, {"ruined": WithCash({"A": 2.0}), "cash": cash}).tear_sheet())
    assert "The rest, in cash n/a 100.00%" in text
    assert "100.0% 2001-02-02 2001-02-09 never 1 2" in text


def test_a_run_that_only_held_cash_has_every_output(tmp_path):
    sheet = run(market(5), {"a": cash}).tear_sheet()
    for shown in (repr(sheet), sheet._repr_html_(), sheet.to_latex()):
        assert "Never fell: a." in shown
    page = openpyxl.load_workbook(sheet.to_excel(tmp_path / "cash.xlsx"))["Holdings"]
    assert list(page.values) == [("Asset", "a"), ("The rest, in cash", 1)]


def test_fees_have_columns_only_where_they_are_paid():
    data, strategies = market(5), {"a": WithCash({"S0": 1.5})}
    assert "Strategy Turnover a year Trading, bp" in lines(run(data, strategies).tear_sheet())
    paying = lines(run(data, strategies, financing_bps=40, borrow_bps=10).tear_sheet())
    assert "Strategy Turnover a year Trading, bp Financing, bp Total, bp" in paying


def test_the_files_have_exactly_their_columns_and_no_benchmark(mixed):
    tables = csv_tables(mixed.tear_sheet())
    assert list(tables["calendar_returns.csv"]) == ["year", *mixed.labels]
    assert list(tables["attribution.csv"]) == ["strategy", "term", "estimate", "low", "high"]
    assert list(tables["attribution.csv"]["strategy"]) == mixed.labels


def test_a_label_may_be_year():
    sheet = run_each({"year": [-1.0]}).tear_sheet()
    assert csv_text(csv_tables(sheet)["calendar_returns.csv"]) == "year,year\n2001,-1.0\n"
    assert "Year year" in lines(sheet)


@pytest.mark.parametrize(
    ("widths", "expected"),
    [
        ([5], [[0]]),
        ([2, 2, 2, 2, 2], [[0, 1, 2, 3, 4]]),
        ([2, 2, 2, 2, 2, 2], [[0, 1, 2, 3], [0, 4, 5]]),
        ([9, 20, 3], [[0, 1], [0, 2]]),
    ],
)
def test_wide_tables_are_dealt_evenly_and_repeat_their_names(widths, expected):
    assert column_sets(widths, 10) == expected


@pytest.mark.parametrize("method", ["to_excel", "to_latex"])
def test_files_appear_whole_or_not_at_all(method, tmp_path, monkeypatch):
    write = getattr(run_each({"a": [0.1]}).tear_sheet(), method)
    path = tmp_path / "new" / "sheet.xlsx"
    write(str(path))
    path.write_bytes(b"earlier")

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match=r"Cannot write .*sheet.xlsx: No space left on device"):
        write(path)
    assert {file.name: file.read_bytes() for file in path.parent.iterdir()} == {"sheet.xlsx": b"earlier"}


def test_a_path_that_cannot_be_used_is_refused(tmp_path):
    sheet = run_each({"a": [0.1]}).tear_sheet()
    with pytest.raises(InputError, match=r"ends in \.xlsx"):
        sheet.to_excel(tmp_path / "returns.csv")
    with pytest.raises(InputError, match="is a folder"):
        sheet.to_latex(tmp_path)
    with pytest.raises(InputError, match="must be the name of a file, not 3"):
        sheet.to_latex(3)
    assert not list(tmp_path.iterdir())
