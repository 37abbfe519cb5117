"""Every figure of a part of a run, and of several runs."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.dates import date2num

import backtest
from backtest import plots
from backtest.plots.canvas import freeze, render
from backtest.record.colours import strategy_style
from tests.backtest.runs import Dice, Forecaster, calendar, market, run


def against(name, seed):
    return pd.Series(np.random.default_rng(seed).normal(0, 0.02, 74), calendar(74), name=name)


@pytest.fixture(scope="module")
def records():
    strategies = {"f": Forecaster(0.03), "dice": Dice()}
    one = run(market(70, ["A", "B", "C"], benchmark=against("x", 1)), strategies, cost_bps=5, seeds=2)
    other = run(market(70, ["D", "C", "A"], benchmark=against("y", 2)), strategies, cost_bps=40, seeds=3)
    return {
        "part": backtest.compare(one, start="2001-06"),
        "week": backtest.compare(one, start="2001-06-01", end="2001-06-01"),
        "both": backtest.compare({"one": one, "other": other}, start="2001-04"),
    }


def words(figure):
    return " ".join(text.get_text() for text in figure.axes[0].texts).replace("\n", " ")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["part", "week", "both"])
def test_every_figure_can_be_drawn(records, name):
    record = records[name]
    overall = [plots.cumulative, plots.drawdown, plots.rolling_risk, plots.costs, plots.sharpe, plots.promise]
    single = [plots.weights, plots.rolling_promise, plots.scenarios]
    for figure in [*(draw(record) for draw in overall), *(draw(record, record.labels[0]) for draw in single)]:
        title = figure.axes[0].get_title("left")
        assert f">{title}</text>".encode() in render(freeze(figure), "svg", outline_text=False)


def test_a_part_starts_afresh_and_spans_its_own_dates(records):
    axes = plots.cumulative(records["part"], log=False).axes[0]
    assert axes.get_xlim()[0] == date2num(pd.Timestamp("2001-05-25"))
    assert axes.lines[0].get_ydata()[[0, -1]] == pytest.approx(
        [0, (1 + records["part"].returns["f"]).prod() - 1]
    )


def test_an_asset_keeps_its_colour_between_runs_whose_columns_differ(records):
    def key(label):
        legend = plots.weights(records["both"], label).legends[0]
        entries = zip(legend.get_texts(), legend.get_patches(), strict=True)
        return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in entries}

    one, other = key("f (one)"), key("f (other)")
    assert (one["A"], one["C"]) == (other["A"], other["C"])
    assert len({*one.values(), *other.values()}) == 4


def test_each_runs_cost_seeds_and_benchmark_are_shown(records):
    both = records["both"]
    costs = plots.costs(both)
    assert [line.get_xdata()[0] for line in costs.axes[0].lines[4:]] == [5, 40]
    assert "5 bp" in words(costs)
    assert "40 bp" in words(costs)
    growth = plots.cumulative(both)
    assert "2 or 3 seeds" in words(growth)
    assert len(growth.legends[0].get_texts()) == 6
    assert len({tuple(strategy_style(both, f"{name} (benchmark)")) for name in "xy"}) == 2
