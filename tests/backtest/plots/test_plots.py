import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.text import Text
from rich.cells import cell_len

from backtest import InputError, plots
from backtest.plots.canvas import freeze, render, wrap
from backtest.statistics import promised_risk
from tests.backtest.runs import (
    AWKWARD,
    Dice,
    Fixed,
    Forecaster,
    Oracle,
    equal,
    holding,
    market,
    run,
    run_each,
)

COMPARISONS = [plots.cumulative, plots.drawdown, plots.rolling_risk, plots.costs, plots.sharpe, plots.promise]
SINGLES = [plots.weights, plots.rolling_promise, plots.scenarios]


def drawn_text(figure):
    """What a reader sees; mathematics would be split into its symbols."""
    root = ElementTree.fromstring(render(figure, "svg", outline_text=False))
    return [element.text for element in root.iter("{http://www.w3.org/2000/svg}text")]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("draw", COMPARISONS)
def test_labels_stay_text_and_look_ahead_is_marked(mixed, draw):
    texts = drawn_text(draw(mixed))
    assert {*AWKWARD[:4], "oracle [LOOK-AHEAD]"} <= set(texts)
    assert "saw the whole sample" in " ".join(filter(None, texts))


@pytest.mark.parametrize("draw", SINGLES)
def test_a_single_strategys_figure_names_it_and_marks_look_ahead(draw):
    class Peeking(Forecaster):
        looks_ahead = True

    result = run(market(assets=AWKWARD), {"$X$": Peeking(0.03)})
    texts = drawn_text(draw(result, "$X$"))
    assert any(text and text.endswith(": $X$ [LOOK-AHEAD]") for text in texts)
    assert draw is plots.rolling_promise or set(AWKWARD) <= set(texts)
    with pytest.raises(InputError, match="Unknown strategy"):
        draw(result, "other")


@pytest.mark.parametrize("draw", COMPARISONS + SINGLES)
def test_a_users_axes_are_used_and_their_settings_left_alone(mixed, draw):
    with mpl.rc_context({"font.size": 7}):
        before, figure = dict(mpl.rcParams), Figure(figsize=(9, 4))
        spare, axes = figure.subplots(1, 2)
        arguments = ["$X$"] if draw in SINGLES else []
        assert draw(mixed, *arguments, ax=axes) is figure
        assert any("$X$" in (text or "") for text in drawn_text(figure))
        assert dict(mpl.rcParams) == before
    assert axes.has_data()
    assert not spare.has_data()
    assert figure.get_size_inches().tolist() == [9, 4]


def test_a_strategy_keeps_its_colour_and_twelve_can_be_told_apart():
    result = run(market(), {f"s{number}": equal for number in range(12)})
    looks = [
        [(line.get_color(), line.get_linestyle()) for line in draw(result).axes[0].lines[:12]]
        for draw in (plots.cumulative, plots.rolling_risk, plots.costs)
    ]
    assert len(set(looks[0])) == 12
    assert looks[1:] == [looks[0]] * 2
    rows = plots.drawdown(result).axes[0].lines
    assert [line.get_color() for line in rows] == [colour for colour, _ in looks[0]]
    assert plots.rolling_promise(result, "s3").axes[0].lines[0].get_color() == looks[0][3][0]


def test_the_lines_show_the_summarys_figures(mixed):
    summary = mixed.summary()
    paths = [line.get_ydata() for line in plots.cumulative(mixed, log=False).axes[0].lines[:6]]
    assert [path[0] for path in paths] == [0] * 6
    assert [path[-1] for path in paths] == pytest.approx(summary["cumulative_return"].tolist())
    falls = [-line.get_ydata().min() for line in plots.drawdown(mixed).axes[0].lines]
    assert falls == pytest.approx(summary["max_drawdown"].tolist())
    whole = [line.get_ydata()[-1] for line in plots.rolling_risk(mixed, window=120).axes[0].lines]
    assert whole == pytest.approx(summary["volatility"].tolist())
    priced = [line.get_ydata()[1] for line in plots.costs(mixed, cost_bps=[10, 0]).axes[0].lines[:5]]
    assert priced == pytest.approx(summary["annual_return"].tolist()[:5])


def test_the_band_spans_the_seeds(mixed):
    (band,) = plots.cumulative(mixed, log=False).axes[0].collections
    corners = band.get_paths()[0].vertices
    ends = corners[corners[:, 0] == corners[:, 0].max(), 1]
    finals = (1 + mixed.seed_returns("_hidden")).prod() - 1
    assert (ends.min(), ends.max()) == pytest.approx((finals.min(), finals.max()))


def test_great_growth_gets_a_log_scale():
    assert plots.cumulative(run_each({"a": [0.5] * 3})).axes[0].get_yscale() == "linear"
    axes = plots.cumulative(run_each({"a": [1.0] * 5})).axes[0]
    assert (axes.get_yscale(), axes.lines[0].get_ydata()[-1]) == ("log", 32)


def test_the_papers_offset_is_taken_off():
    result = run(market(), [Forecaster(2.001, "paper")])
    realised = promised_risk(result)["realised"].iloc[0]
    _, dot, diamond, _ = plots.promise(result).axes[0].lines
    assert (dot.get_xdata()[0], diamond.get_xdata()[0]) == pytest.approx((realised - 2, 0.001))
    assert plots.rolling_promise(result).axes[0].lines[1].get_ydata() == pytest.approx(0.001)


def test_300_assets_give_ten_names_and_short_positions_go_below_zero():
    weights = np.full(300, 1 / 298)
    weights[[7, 9]] = 0.4, -0.4
    figure = plots.weights(run(market(700, 300), [Fixed(weights)], rebalance_every=1))
    assert legend(figure)[:2] == ["S7", "S9"]
    assert legend(figure)[10:] == ["290 others"]
    heights = np.concatenate([side.get_paths()[0].vertices[:, 1] for side in figure.axes[0].collections])
    assert (heights.min(), heights.max()) == pytest.approx((-0.4, 1.4))


def test_scenarios_are_those_of_the_date_worst_first():
    data = holding({"a": [0.02, -0.04, 0.06, 0.0, 0.0], "b": [0.0] * 5})
    result = run(data, {"f": Forecaster(0.03), "equal": equal})
    axes = plots.scenarios(result, "f", "2001-02-23").axes[0]
    assert axes.collections[0].get_array().tolist() == [[-0.02, -0.04, 0], [0.01, 0.02, 0], [0.03, 0.06, 0]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["30%", "50%", "20%"]
    with pytest.raises(InputError, match="no worst-case scenarios"):
        plots.scenarios(result, "equal")


def test_the_heat_map_shows_names_values_and_gaps():
    rows, columns = pd.Index(["$a$", "_b"], name="$loss$"), pd.Index([100, 250], name="window")
    figure = plots.heat_map(
        pd.DataFrame([[0.5, np.nan], [0.25, -0.125]], rows, columns), title="$T$", value_label="$V$"
    )
    expected = {
        "$a$",
        "_b",
        "$loss$",
        "100",
        "250",
        "window",
        "$T$",
        "$V$",
        "0.500",
        "n/a",
        "0.250",
        "-0.125",
    }
    assert expected <= set(drawn_text(figure))
    assert "n/a" in drawn_text(plots.heat_map(pd.DataFrame([[np.nan]]), title="", value_label=""))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", COMPARISONS + SINGLES)
@pytest.mark.parametrize("frozen", [False, True])
def test_long_names_stay_inside_the_figure(draw, frozen):
    names = [f"{'a long name ' * 20}{number}" for number in range(3)]
    result = run(market(assets=names), dict(zip(names, [Forecaster(0.03), Oracle(), equal], strict=True)))
    figure = draw(result, *names[: draw in SINGLES])
    (freeze(figure) if frozen else figure).draw_without_rendering()
    page = figure.bbox.padded(1)
    for text in figure.findobj(Text):
        if "name" in text.get_text() and text.get_visible():
            assert all(page.contains(*corner) for corner in text.get_window_extent().corners())
    assert figure.axes[0].bbox.width > 0.4 * page.width


@given(st.text(), st.integers(14, 60), st.integers(1, 3))
def test_wrapping_keeps_its_bounds_and_the_look_ahead_mark(text, width, most):
    lines = wrap(f"{text} [LOOK-AHEAD]", width, most).split("\n")
    assert lines[-1].endswith("[LOOK-AHEAD]")
    assert len(lines) <= most + 1
    assert max(map(cell_len, lines)) <= width


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")])
def test_saving_gives_the_same_file_whatever_the_users_settings(mixed, tmp_path, suffix, start):
    first, second = tmp_path / f"first.{suffix}", tmp_path / f"second.{suffix}"
    plots.save(plots.cumulative(mixed), first)
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "savefig.bbox": "tight"}):
        plots.save(plots.cumulative(mixed), str(second))
    assert first.read_bytes().startswith(start)
    assert first.read_bytes() == second.read_bytes()
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf"):
        plots.save(Figure(), tmp_path / "picture.bmp")
    assert set(tmp_path.iterdir()) == {first, second}


def test_a_notebook_gets_one_picture_with_or_without_pyplot(pytestconfig):
    code = """
from IPython.core.interactiveshell import InteractiveShell
from IPython.core.pylabtools import select_figure_formats
import sys
from tests.backtest.runs import equal, market, run

shell, figure = InteractiveShell.instance(), run(market(), [equal]).plot()
print(sorted(shell.display_formatter.format(figure)[0]), "matplotlib.pyplot" in sys.modules)
select_figure_formats(shell, {"png"})
import matplotlib.pyplot
print(sorted(shell.display_formatter.format(figure)[0]), matplotlib.pyplot.get_fignums())
"""
    lines = subprocess.check_output(
        [sys.executable, "-c", code], text=True, cwd=pytestconfig.rootpath
    ).splitlines()
    assert lines == ["['image/png', 'text/plain'] False", "['image/png', 'text/plain'] []"]


@pytest.mark.parametrize("assets", [5, 300])
def test_an_asset_has_one_colour_in_every_weight_chart(assets):
    rng = np.random.default_rng(0)
    result = run(market(3, assets), {f"s{n}": Fixed(rng.dirichlet(np.full(assets, 0.1))) for n in range(8)})
    seen = {}
    for label in result.labels:
        figure = plots.weights(result, label)
        keys = [to_hex(patch.get_facecolor()) for patch in figure.legends[0].get_patches()]
        assert [to_hex(band) for band in figure.axes[0].collections[0].get_facecolor()] == keys[::-1]
        assert len(set(keys)) == len(keys)
        assert all(seen.setdefault(name, key) == key for name, key in zip(legend(figure), keys, strict=True))


def test_the_bands_are_as_tall_as_the_weights():
    result = run(market(30, 4), [Dice()])
    bands = plots.weights(result).axes[0].collections[0].get_paths()[::-1]
    middles = date2num(result.dates) - 3
    for band, tops in zip(bands, result.weights(result.labels[0]).to_numpy().cumsum(axis=1).T, strict=True):
        assert band.contains_points(np.column_stack([middles, tops - 2e-4])).all()
        assert not band.contains_points(np.column_stack([middles, tops + 2e-4])).any()


def test_eight_drawdowns_get_a_row_each_on_one_scale_but_share_a_users_axes():
    result = run_each({f"s{n}": [0.01, -0.05 * n, 0.02] for n in range(8)})
    axes = plots.drawdown(result).axes[0]
    spans = np.array([line.get_transform().transform(line.get_xydata())[:, 1] for line in axes.lines])
    depths = np.ptp(spans, axis=1)
    assert depths / depths[1] == pytest.approx(range(8))
    assert (spans.min(axis=1)[:-1] > spans.max(axis=1)[1:]).all()
    assert axes.bbox.y0 < spans.min() < spans.max() < axes.bbox.y1
    assert [label.get_text() for label in axes.get_yticklabels()] == result.labels
    assert [text.get_text() for text in axes.texts[:8:7]] == ["0.0%", "\N{MINUS SIGN}35.0%"]
    own = Figure().add_subplot()
    plots.drawdown(result, ax=own)
    assert [line.get_transform() for line in own.lines] == [own.transData] * 8


def test_the_scale_closes_in_on_named_holdings_that_are_all_thin():
    axes = plots.weights(run(market(3, 200), [equal])).axes[0]
    assert axes.get_ylim() == pytest.approx((0, 0.1))
    assert "past the top" in axes.texts[-1].get_text().replace("\n", " ")
    assert plots.weights(run(market(3, 20), [equal])).axes[0].get_ylim() == pytest.approx((0, 1))
