"""The room that text takes, from the widths of its letters. Matplotlib sets a whole line to measure it."""

import io
from functools import cache
from typing import Any

from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags
from rich.cells import cell_len

POINTS_PER_INCH = 72
LINE_SPACING = 1.2
"""In font sizes, as are the next two."""
_LETTER_HEIGHT, _DESCENT = 0.97, 0.21
_CELL_WIDTH = 0.6
"""For a letter that our font lacks. A Chinese character takes two cells."""
_FIXED_POINT = 65536
"""FreeType's unit for a letter's width is this fraction of a pixel."""


def text_width(text: str, font: FontProperties) -> float:
    """Points across the longest line."""
    weight = font.get_weight()
    widths = [sum(_letter_width(letter, weight) for letter in line) for line in text.split("\n")]
    return max(widths) * font.get_size_in_points()


def text_height(text: str, font: FontProperties) -> float:
    """Points from the top of the first line to the foot of the last."""
    return (text.count("\n") + 1) * LINE_SPACING * font.get_size_in_points()


def browser_svg(figure: Figure, dpi: int) -> bytes:
    """The figure as an SVG whose text its reader sets. `dpi` is for any part that is drawn as pixels."""
    stream, own_dpi = io.StringIO(), figure.dpi
    width, height = figure.get_size_inches()
    options = {"image_dpi": dpi, "metadata": {"Date": None}}
    figure.set_dpi(POINTS_PER_INCH)
    try:
        shapes = _BrowserRenderer(*figure.bbox.size, stream, **options)  # type: ignore[no-untyped-call]
        renderer: Any = MixedModeRenderer(figure, width, height, dpi, shapes)  # type: ignore[no-untyped-call]
        figure.draw(renderer)
        renderer.finalize()
    finally:
        figure.set_dpi(own_dpi)
    return stream.getvalue().encode()


class _BrowserRenderer(RendererSVG):
    """The reader's fonts are not ours, so measuring exactly would gain nothing."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        size = prop.get_size_in_points()
        return text_width(s, prop), _LETTER_HEIGHT * size, _DESCENT * size


@cache
def _letter_width(letter: str, weight: str | int) -> float:
    """In font sizes."""
    font = get_font(findfont(FontProperties(family=["DejaVu Sans"], weight=weight)))
    if not font.get_char_index(ord(letter)):
        return _CELL_WIDTH * cell_len(letter)
    pixels = 100
    font.set_size(pixels, POINTS_PER_INCH)
    return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / _FIXED_POINT / pixels
