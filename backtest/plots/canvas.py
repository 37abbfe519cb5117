"""What every figure shares: its style, its colours, safe text, and saving."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from backtest import checks
from backtest.files import atomic_file

INK, MUTED, GRID, ALARM = "#1c2430", "#5b6675", "#e3e7ec", "#b3261e"
WIDTH = 7.5
"""Inches."""

_PLAIN_TEXT: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
_STYLE: dict[Any, Any] = _PLAIN_TEXT | {
    "font.size": 9.5,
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
}
_FILE_STYLE: dict[Any, Any] = {"svg.hashsalt": "drofolio", "pdf.fonttype": 42}
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Picture(Figure):
    """A figure that a notebook can show without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


@contextmanager
def canvas(ax: Axes | None, height: float = 4.2) -> Iterator[tuple[Figure, Axes]]:
    """The axes to draw on, with their figure: a new one in our style, or the user's in theirs."""
    if ax is None:
        with matplotlib.style.context(["default", _STYLE]):
            figure = Picture(figsize=(WIDTH, height), layout="constrained")
            yield figure, figure.add_subplot()
    else:
        with mpl.rc_context(_PLAIN_TEXT):
            yield ax.figure.figure, ax


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """The figure as a `png`, `svg` or `pdf` file: the same bytes every time."""
    stream = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE, _FILE_STYLE]):
        figure.savefig(stream, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return stream.getvalue()


def save(figure: Figure, path: str | PathLike[str]) -> None:
    """Write PNG (200 dots an inch), SVG or PDF, by the suffix of `path`. It appears whole or not at all."""
    target = Path(path)
    checks.choice("picture format", target.suffix.lower(), [f".{kind}" for kind in _UNDATED])
    content = render(figure, target.suffix.lower()[1:])
    with atomic_file(target) as stream:
        stream.write(content)
