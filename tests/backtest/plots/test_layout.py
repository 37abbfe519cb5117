from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from backtest import plots
from backtest.plots.canvas import freeze, render
from tests.backtest.runs import Forecaster, Oracle, equal, market, run, run_each

LONG = "a long name, " * 5 + "and its end"


@pytest.fixture(scope="module")
def runs():
    many = {LONG: Forecaster(0.03), "cvar": Forecaster(0.03, "cvar:0.9"), "oracle": Oracle()}
    return {
        "crowded": run(market(assets=[LONG, "b", "c"]), many | dict.fromkeys("defgh", equal)),
        "short": run(market(9, step="D"), [Forecaster(0.03)]),
        "soaring": run_each({"a": [9.0] * 9}),
    }


def written(figure, monkeypatch):
    """Each text that is drawn, with its box."""
    texts, draw = [], Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            texts.append((text.get_text(), text.get_window_extent(renderer)))

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        FigureCanvasAgg(figure).draw()
    return texts


CASES = [
    *(("crowded", draw) for draw in (plots.cumulative, plots.drawdown, plots.costs, plots.promise)),
    *(("crowded", draw) for draw in (plots.rolling_promise, plots.weights)),
    ("crowded", lambda result: plots.scenarios(result, LONG)),
    *(("short", draw) for draw in (plots.cumulative, plots.sharpe, plots.rolling_promise)),
    *(("soaring", draw) for draw in (plots.cumulative, plots.costs)),
]


@pytest.mark.parametrize(("name", "draw"), CASES)
def test_a_frozen_figure_says_the_same_with_no_text_cut_off_or_overlapping(runs, name, draw, monkeypatch):
    figure = freeze(draw(runs[name]))
    texts = written(figure, monkeypatch)
    assert {text for text, _ in texts} >= {text for text, _ in written(draw(runs[name]), monkeypatch)}
    assert [text for text, box in texts if not all(figure.bbox.contains(*xy) for xy in box.corners())] == []
    pairs = combinations(texts, 2)
    assert [(one, other) for (one, box), (other, beside) in pairs if box.padded(-1).overlaps(beside)] == []


def test_a_frozen_scale_has_its_labels_and_grid_at_their_values(monkeypatch):
    figure = freeze(plots.cumulative(run_each({"a": [0.5, 0.0, 0.2]})))
    axes = figure.axes[0]
    boxes = {text: box for text, box in written(figure, monkeypatch) if text.endswith("%")}
    assert list(boxes) == ["0%", "20%", "40%", "60%", "80%"]
    heights = axes.transData.transform([(0, value) for value in (0, 0.2, 0.4, 0.6, 0.8)])[:, 1]
    assert [box.intervaly.mean() for box in boxes.values()] == pytest.approx(heights, abs=3)
    grid = axes.lines[-1].get_transform().transform(axes.lines[-1].get_xydata())
    assert grid[::3] == pytest.approx(np.column_stack([[axes.bbox.x0] * 5, heights]))
    assert grid[1::3, 0] == pytest.approx(axes.bbox.x1)


def test_a_figures_bytes_do_not_depend_on_what_was_drawn_before(runs):
    def files(draws):
        return {draw: render(freeze(draw(runs["short"])), "svg", outline_text=False) for draw in draws}

    draws = [plots.cumulative, plots.weights, plots.sharpe]
    assert files(draws) == files(draws[::-1])


def test_a_frozen_legend_has_each_name_beside_its_own_colour(runs, monkeypatch):
    figure = plots.cumulative(runs["crowded"])
    legend = figure.legends[0]
    entries = list(zip(legend.legend_handles, legend.get_texts(), strict=True))
    written(freeze(figure), monkeypatch)
    for handle, text in entries:
        key, name = handle.get_window_extent(), text.get_window_extent()
        assert 0 < name.x0 - key.x1 < 10
        assert key.intervaly.mean() == pytest.approx(name.intervaly.mean(), abs=2)
