"""What every figure shares: its style, text that stays text, and saving."""

import io
import math
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from matplotlib.transforms import blended_transform_factory, offset_copy
from rich.cells import cell_len, chop_cells

from backtest import checks
from backtest.files import atomic_file
from backtest.plots.layout import lay_out
from backtest.plots.lettering import browser_svg, text_height, text_width
from backtest.record.wording import LOOK_AHEAD, printable

INK, MUTED, GRID, ALARM = "#1c2430", "#566170", "#e3e7ec", "#b3261e"

_FIGURE_WIDTH = 6.4
"""Inches: the width of the text on a printed page."""
_LINE_HEIGHT = 0.17
"""Inches for a line of text."""
_LEGEND_CELLS = 78
"""Characters that fit across a legend."""
_HANDLE_CELLS = 7
"""Those of them that an entry's handle and padding take."""
_BELOW_BASELINE = 5
"""Points of a title's last line that lie below its baseline."""
_TITLE_CELLS_PER_INCH, _SUBTITLE_CELLS_PER_INCH = 9, 14
# The settings cover new text; the arguments cover titles, labels and ticks that the axes already have.
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_PLAIN_TEXT: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # the second, about as wide, is for browsers
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "svg.hashsalt": "drofolio",
    "pdf.fonttype": 42,
}
# For scripts that matplotlib's own font lacks, as Linux, macOS and Windows ship them.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Noto Emoji", "Segoe UI Emoji"),
)
_NO_GLYPH = r"Glyph \d+ .* missing from|Matplotlib currently does not support \w+ natively"
# With no date, the same figure gives the same file. Harder compression takes a third longer, and saves 1%.
_FILE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 4}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


class Picture(Figure):
    """A figure that a notebook shows without pyplot, which would show it a second time."""

    head = side = 0.0
    """Points that the heading takes above the axes, and notes at their right."""
    legend_columns = 1

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


@dataclass(frozen=True)
class Canvas:
    """Axes to draw on. A figure of our own grows to fit its heading and legend; a user's is left as it is."""

    figure: Figure
    axes: Axes
    picture: Picture | None
    """The figure, if it is our own."""

    def title(self, title: str, subtitle: str = "", *, alarm: bool = False) -> None:
        """Head the axes. With `alarm`, the subtitle is a warning."""
        inches = _FIGURE_WIDTH if self.picture else max(self.axes.bbox.width / self.figure.dpi, 2)
        title = wrap(title, int(_TITLE_CELLS_PER_INCH * inches), 3)
        subtitle = wrap(subtitle, int(_SUBTITLE_CELLS_PER_INCH * inches), 8)
        subtitle_lines = _line_count(subtitle)
        pad = 11 + 12 * subtitle_lines
        title_text = self.axes.set_title(
            title, loc="left", fontweight="bold", size="large", pad=pad, y=1, **_AS_TYPED
        )
        left, base = 0.0, self.axes.transAxes
        if self.picture:
            # The pad runs to the baseline of the title's last line.
            self.picture.head = pad + text_height(title, title_text.get_fontproperties()) - _BELOW_BASELINE
            # From the figure's edge, since long names at the side can leave the axes too narrow for it.
            left, base = 0.008, blended_transform_factory(self.figure.transFigure, base)
            title_text.set(x=left, transform=offset_copy(base, self.figure, y=pad, units="points"))
        self.axes.text(
            left,
            1,
            subtitle,
            transform=offset_copy(base, self.figure, y=8, units="points"),
            size=9,
            color=ALARM if alarm else MUTED,
            verticalalignment="bottom",
            in_layout=False,
        )
        self.grow(_line_count(title) + subtitle_lines)

    def legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """Name the handles: under our own axes, and inside a user's."""
        texts = [wrap(label, 66 if self.picture else 36, 2) for label in labels]
        if self.picture:
            widest = max(cell_len(line) for text in texts for line in text.split("\n"))
            most_columns = max(_LEGEND_CELLS // (widest + _HANDLE_CELLS), 1)
            rows = math.ceil(len(texts) / most_columns)
            self.picture.legend_columns = math.ceil(len(texts) / rows)
            self.figure.legend(
                handles,
                texts,
                loc="outside lower center",
                ncols=self.picture.legend_columns,
                frameon=False,
                columnspacing=1.4,
                handletextpad=0.5,
            )
            self.grow(0.25 * rows + sum(sorted(map(_line_count, texts))[-rows:]))
        else:
            self.axes.legend(handles, texts, loc="best", fontsize="small", edgecolor="none")

    def name_ticks(self, which: Literal["x", "y"], names: Sequence[str], **text: Any) -> None:
        """Put a user's names at 0, 1, 2 and so on."""
        axis = self.axes.xaxis if which == "x" else self.axes.yaxis
        axis.set_ticks(range(len(names)), names, **text, **_AS_TYPED)
        axis.set_tick_params(length=0)

    def note_rows(self, notes: Sequence[str]) -> None:
        """Put short notes to the right of the axes, level with 0, 1, 2 and so on."""
        beside = self.axes.get_yaxis_transform()
        for row, note in enumerate(notes):
            text = self.axes.text(1.015, row, note, verticalalignment="center", transform=beside)
            if self.picture:
                with_margins = text_width(f"  {note}  ", text.get_fontproperties())
                self.picture.side = max(self.picture.side, with_margins)

    def name_axes(self, across: str, down: str) -> None:
        """Label the axes with a user's text."""
        self.axes.set_xlabel(across, **_AS_TYPED)
        self.axes.set_ylabel(down, **_AS_TYPED)

    def grow(self, lines: float) -> None:
        """Make room for so many lines of text."""
        if self.picture:
            self.figure.set_figheight(self.figure.get_figheight() + lines * _LINE_HEIGHT)

    def show_reason(self, reason: str) -> None:
        """Give the reason why there is nothing to draw."""
        self.axes.set_axis_off()
        self.axes.text(0.5, 0.5, wrap(reason, 70, 4), ha="center", color=MUTED, transform=self.axes.transAxes)


@contextmanager
def open_canvas(ax: Axes | None, height: float = 3.1) -> Iterator[Canvas]:
    """A new figure in our style, `height` inches without heading and legend, or a user's axes."""
    with our_style() if ax is None else nullcontext():
        picture = None
        if ax is None:
            picture = Picture(figsize=(_FIGURE_WIDTH, height), layout="constrained")
            ax = picture.add_subplot()
        with mpl.rc_context(_PLAIN_TEXT):
            yield Canvas(ax.figure.figure, ax, picture)


def wrap(text: object, width: int, most_lines: int) -> str:
    """Break text into lines of `width` cells. Past `most_lines` its middle goes, never a look-ahead mark."""
    whole = printable(text)
    body = whole.removesuffix(f" {LOOK_AHEAD}")
    lines = _fill(body, width)
    if len(lines) > most_lines:
        start = "".join(chop_cells(lines[most_lines - 1], width // 2)[:1])
        end = chop_cells(body[::-1], width // 2 - 1)[0][::-1]
        lines[most_lines - 1 :] = [f"{start}…{end}"]
    if body != whole:
        lines[-1:] = _fill(f"{lines[-1]} {LOOK_AHEAD}", width)
    return "\n".join(lines)


def freeze(figure: Figure) -> Figure:
    """Lay out one of our figures for good. It then draws in under half the time."""
    has_colour_bar = len(figure.axes) > 1
    if isinstance(figure, Picture) and figure.get_layout_engine() is not None and not has_colour_bar:
        with our_style(), _quiet_about_glyphs():
            lay_out(figure.axes[0], figure.head, figure.side, figure.legend_columns)
            figure.set_layout_engine(None)
    return figure


def render(figure: Figure, kind: str, *, dpi: int = 200, outline_text: bool = True) -> bytes:
    """The figure as a `png`, `svg` or `pdf` file. Without `outline_text`, an SVG uses its reader's fonts."""
    if kind == "svg" and not outline_text:
        with our_style(), mpl.rc_context({"svg.fonttype": "none"}), _quiet_about_glyphs():
            return browser_svg(figure, dpi)
    stream = io.BytesIO()
    with our_style(), _quiet_about_glyphs():
        figure.savefig(stream, format=kind, dpi=dpi, **_FILE_OPTIONS[kind])
    return stream.getvalue()


def save(figure: Figure, path: str | PathLike[str]) -> None:
    """Write a figure to a file, which appears whole or not at all.

    Parameters
    ----------
    figure : Figure
        Any matplotlib figure.
    path : str or path-like
        Its suffix chooses the format: .png (200 dots an inch), .svg or .pdf. A file already there is
        replaced.

    Raises
    ------
    InputError
        If the suffix is none of these.
    OSError
        If the file cannot be written.

    Warns
    -----
    UserWarning
        If no font has some character of the figure's text.
    """
    target = Path(path)
    checks.choice("picture format", target.suffix.lower(), [f".{kind}" for kind in _FILE_OPTIONS])
    content = render(figure, target.suffix.lower()[1:])
    with atomic_file(target) as stream:
        stream.write(content)
    for notice in missing_glyphs(figure, target.name):
        warnings.warn(notice, stacklevel=2)


def missing_glyphs(figure: Figure, file_name: str) -> list[str]:
    """A notice, if the figure's text has characters that none of our fonts has."""
    fonts = [get_font(findfont(FontProperties(family=[name]))) for name in ("DejaVu Sans", *_fonts()[1:])]
    letters = dict.fromkeys("".join(text.get_text() for text in figure.findobj(Text)))
    missing = "".join(
        letter
        for letter in letters
        if unicodedata.category(letter) not in ("Cc", "Cf")  # line breaks and joiners have no shape
        and not any(font.get_char_index(ord(letter)) for font in fonts)
    )
    return [f"{file_name} shows boxes for {missing}: no font was found that has them."] if missing else []


@contextmanager
def _quiet_about_glyphs() -> Iterator[None]:
    """Matplotlib warns of each character at each pass. `missing_glyphs` says it once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _NO_GLYPH)
        yield


def our_style() -> AbstractContextManager[None]:
    """Our settings for matplotlib. Applying them is slow, so enter this once around many figures."""
    if mpl.rcParams["svg.hashsalt"] == _STYLE["svg.hashsalt"]:
        return nullcontext()
    return matplotlib.style.context(["default", _STYLE, {"font.family": list(_fonts())}])


@cache
def _fonts() -> tuple[str, ...]:
    installed = {font.name for font in fontManager.ttflist}
    return ("sans-serif", *(name for name in _FALLBACK_FONTS if name in installed))


def _fill(text: str, width: int) -> list[str]:
    lines: list[str] = []
    for word in text.split(" "):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, width) or [""]
    return lines


def _line_count(text: str) -> int:
    return text.count("\n") + 1 if text else 0
