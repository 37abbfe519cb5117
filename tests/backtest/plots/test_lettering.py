import numpy as np
import pandas as pd
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from backtest import plots
from backtest.plots.canvas import render
from backtest.plots.lettering import text_width


@pytest.mark.parametrize("weight", ["normal", "bold"])
@pytest.mark.parametrize("text", ["inverse-volatility", "\N{MINUS SIGN}12.5%", "WWW mmm", "Société Générale"])
def test_a_width_is_close_to_matplotlibs(text, weight):
    font = FontProperties(family=["DejaVu Sans"], size=9, weight=weight)
    exact, _, _ = TextToPath().get_text_width_height_descent(text, font, ismath=False)
    assert exact - 0.5 < text_width(f"i\n{text}", font) < exact + 2


def test_a_letter_that_our_font_lacks_still_gets_its_room():
    assert text_width("資産", FontProperties(size=10)) >= 20


def test_a_browsers_svg_keeps_a_large_grid_as_pixels_and_leaves_the_figure_as_it_was():
    figure = plots.heat_map(pd.DataFrame(np.eye(51)), title="Wide", value_label="x")
    dpi, content = figure.dpi, render(figure, "svg", outline_text=False)
    assert b">Wide</text>" in content
    assert b"<image" in content
    assert len(content) < 200_000
    assert figure.dpi == dpi
