from rich.cells import cell_len

from backtest.report.summary import summary_html, summary_text
from tests.backtest.runs import cash, equal, holding, market, run, run_each


def test_the_table_gives_its_dates_cost_and_cumulative_return_first():
    heading, columns, row = summary_text(run(holding({"a": [1.0364, 0.0]}), [equal])).splitlines()
    assert heading == "2001-02-02 to 2001-02-09, 2 weeks, no trading costs (0 bp)"
    assert (
        " ".join(columns.split()) == "Strategy Cumulative Annual Volatility Sharpe Drawdown Turnover Failed"
    )
    assert row.split()[:2] == ["equal", "103.64%"]
    assert row.split()[-4:] == ["5.10", "0.00%", "0.500", "0"]


def test_long_and_wide_labels_are_whole_and_the_columns_line_up():
    labels = ["x" * 300, "最小分散", "[bold]plain[/bold]"]
    lines = summary_text(run(market(), dict.fromkeys(labels, equal))).splitlines()[1:]
    assert [line.split()[0] for line in lines[1:]] == labels
    assert len({cell_len(line) for line in lines}) == 1


def test_look_ahead_and_uncertified_decisions_show(mixed):
    lines = summary_text(mixed).splitlines()
    assert "after costs of 10 bp" in lines[0]
    assert lines[1].endswith("Uncertified")
    assert [line.split()[0] for line in lines if "[LOOK-AHEAD]" in line] == ["oracle", "[LOOK-AHEAD]"]
    assert "oracle [LOOK-AHEAD]" in summary_html(mixed)


def test_names_stay_text_in_html(mixed):
    html = summary_html(mixed)
    assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in html
    assert "<b>" not in html
    assert "<u>" not in html


def test_missing_huge_and_vanishing_figures_are_readable():
    assert summary_text(run(market(), [cash])).split()[-7:] == [
        *["0.00%"] * 3,
        "n/a",
        "0.00%",
        "0.000",
        "0",
    ]
    assert run_each({"a": [9.0] * 10}).__repr__().splitlines()[2].split()[1] == "1.00e+12%"
    assert "-0.00" not in summary_text(run_each({"a": [-1e-9, 0.0]}))
