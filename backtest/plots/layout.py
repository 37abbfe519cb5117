"""A quick layout for a figure that will not change again.

Matplotlib's own layout makes and measures every tick and label several times over, which takes longer than
drawing them. Our figures have one shape, so their margins follow from a few lines of text.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, NullFormatter, NullLocator
from matplotlib.transforms import Affine2D, blended_transform_factory

from backtest.arrays import Floats
from backtest.plots.lettering import POINTS_PER_INCH, text_height, text_width

_EDGE = 4.0
"""Points left clear around a figure, and beside the label of an axis."""
_LEAST_LEFT, _LEAST_RIGHT = 44.0, 14.0
"""Points. Most figures need no more, so those shown one above another share a time axis."""
_GRID_ORDER = 0.5
"""Where matplotlib draws a grid that is below everything else."""


def lay_out(axes: Axes, head: float, side: float, legend_columns: int) -> None:
    """Place a figure's only axes, leaving points for the heading and for notes at the right."""
    figure = axes.figure.figure
    width, height = figure.get_size_inches() * POINTS_PER_INCH
    foot = sum(_fix_legend(figure, legend, legend_columns) for legend in list(figure.legends))
    left, bottom, right = _EDGE, _EDGE + foot, _LEAST_RIGHT
    if axes.axison:
        across, down = _Ticks(axes.xaxis), _Ticks(axes.yaxis)
        left += _label_room(axes.yaxis.label)
        bottom += _label_room(axes.xaxis.label)
        _pin_labels(axes, left / width, bottom / height)
        left, bottom = max(left + down.room, _LEAST_LEFT), bottom + across.room
        right = max(right, across.overhang(width - left - right) + _EDGE, side)
        across.fix()
        down.fix()
    size = (width - left - right) / width, (height - bottom - head - _EDGE) / height
    axes.set_position((left / width, bottom / height, *size))


class _Ticks:
    """The ticks that an axis will show."""

    def __init__(self, axis: Axis) -> None:
        places = np.asarray(axis.get_majorticklocs())
        self.axis = axis
        self.first: Any = axis.get_major_ticks(1)[0]  # its annotations are wrong
        self.formatter = axis.get_major_formatter()
        labels = np.array(self.formatter.format_ticks(places.tolist()), dtype=object)
        low, high = axis.get_transform().transform(axis.get_view_interval())
        shares = (axis.get_transform().transform(places) - low) / (high - low)
        in_view = np.abs(shares - 0.5).round(9) <= 0.5
        self.places, self.labels, self.shares = places[in_view], labels[in_view], shares[in_view]

    @property
    def room(self) -> float:
        """Points from the axes to the far side of the labels."""
        font = self.first.label1.get_fontproperties()
        if isinstance(self.axis, XAxis) and not self.first.label1.get_rotation():
            depth = max((text_height(label, font) for label in self.labels), default=0)
        else:
            depth = max((text_width(label, font) for label in self.labels), default=0)
        if note := self.formatter.get_offset():
            depth += text_height(note, font) + _EDGE
        return float(self.first.get_tick_padding() + self.first.get_pad() + depth)

    def overhang(self, length: float) -> float:
        """Points by which the last label passes the end of a horizontal axis `length` points long."""
        if not len(self.labels) or self.first.label1.get_rotation():
            return 0
        last = text_width(self.labels[-1], self.first.label1.get_fontproperties())
        return float(last / 2 - (1 - self.shares[-1]) * length)

    def fix(self) -> None:
        """Draw a scale as two lines and its labels, since each of matplotlib's ticks is five artists."""
        if isinstance(self.axis.get_major_locator(), FixedLocator) or self.formatter.get_offset():
            return  # these ticks are made already, or come with a note
        axes = self.axis.axes
        _add_like(axes, self.first.tick1line, self._points(self.places, [0]))
        if self.first.gridline.get_visible():
            _add_like(axes, self.first.gridline, self._points(self.places, [0, 1, np.nan]))
        for (x, y), label in zip(self._points(self.places, [0]), self.labels, strict=True):
            text = Text(x, y, label)
            text.update_from(self.first.label1)
            axes.figure.add_artist(text)
        self.axis.set_major_locator(NullLocator())
        self.axis.set_major_formatter(NullFormatter())

    def _points(self, places: Floats, heights: Sequence[float]) -> Floats:
        """(points, 2) each of `places` on the axis at each of `heights`, as shares of the other axis."""
        points = np.column_stack([np.repeat(places, len(heights)), np.tile(heights, len(places))])
        return points if isinstance(self.axis, XAxis) else points[:, ::-1]


def _add_like(axes: Axes, model: Line2D, points: Floats) -> None:
    line = Line2D(points[:, 0], points[:, 1], zorder=_GRID_ORDER)
    line.update_from(model)
    line.set_clip_on(False)
    axes.add_artist(line)


def _pin_labels(axes: Axes, left: float, bottom: float) -> None:
    """Fix the inner edges of the axes' labels, as shares of the figure, so that no tick is measured."""
    page = axes.figure.figure.transFigure
    gap_x, gap_y = _EDGE / POINTS_PER_INCH / axes.figure.figure.get_size_inches()
    axes.xaxis.set_label_coords(0.5, bottom - gap_y, blended_transform_factory(axes.transAxes, page))
    axes.yaxis.set_label_coords(left - gap_x, 0.5, blended_transform_factory(page, axes.transAxes))


def _label_room(label: Text) -> float:
    return text_height(label.get_text(), label.get_fontproperties()) + _EDGE if label.get_text() else 0


def _fix_legend(figure: Figure, legend: Legend, columns: int) -> float:
    """Set a legend's entries out in rows, centred at the foot of the figure. Returns its height in points."""
    texts = legend.get_texts()
    font = texts[0].get_fontproperties()
    size = font.get_size_in_points()
    indent, gap = (legend.handlelength + legend.handletextpad) * size, legend.columnspacing * size
    names = [text.get_text() for text in texts]
    widths = [
        indent + max(text_width(name, font) for name in names[first::columns]) + gap
        for first in range(columns)
    ]
    heights = [
        max(text_height(name, font) for name in names[first : first + columns]) + _EDGE
        for first in range(0, len(names), columns)
    ]
    left = (figure.get_figwidth() * POINTS_PER_INCH - sum(widths) + gap) / 2
    for place, (handle, text) in enumerate(zip(legend.legend_handles, texts, strict=True)):
        row, column = divmod(place, columns)
        middle = _EDGE + sum(heights[row:]) - heights[row] / 2
        # A handle's own coordinates are points from its lower left corner.
        corner = left + sum(widths[:column]), middle - legend.handleheight * size / 2
        in_place = Affine2D().translate(*corner).scale(1 / POINTS_PER_INCH) + figure.dpi_scale_trans
        text.set(position=(indent, legend.handleheight * size / 2), verticalalignment="center")
        for part in filter(None, (handle, text)):
            part.set_transform(in_place)
            figure.add_artist(part)
    legend.remove()
    return sum(heights) + _EDGE
