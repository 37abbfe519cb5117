"""What a strategy held."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from backtest import checks
from backtest.arrays import Floats
from backtest.plots.canvas import INK, open_canvas, wrap
from backtest.plots.marks import Dates, add_heading, date_axis, percent, percent_axis
from backtest.record.colours import LEAST_HOLDING, OTHERS_COLOUR, asset_colours, by_size
from backtest.record.record import Record
from backtest.record.wording import counted, marked, period_name

_MOST_STEPS = 300
_THIN_SHARE = 0.15
"""Named holdings that never add up to this could not be seen on a scale to 100%."""
_LEAST_STEP = 1e-4
"""A change of weight too small to see."""


def weights(result: Record, label: str | None = None, *, ax: Axes | None = None) -> Figure:
    """One strategy's weights through time, stacked, with short positions below zero.

    The ten largest holdings on average are named and the rest pooled. An asset has the same colour for every
    strategy of the run. Past 300 periods, each step is the mean of several. For a strategy that holds cash, a
    line shows the net total: what it lacks of 100% is cash.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    label : str, default=None
        The strategy. None takes the first.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If no strategy has that label.
    """
    label = result.labels[0] if label is None else label
    checks.choice("strategy", label, result.labels)
    table = result.weights(label)
    held, dates = table.to_numpy(), result.boundaries.to_numpy()
    stride = math.ceil(len(held) / _MOST_STEPS)
    starts = np.arange(0, len(held), stride)
    lengths = np.diff(starts, append=len(held))[:, None]
    longs = np.add.reduceat(np.maximum(held, 0), starts) / lengths
    shorts = np.add.reduceat(np.minimum(held, 0), starts) / lengths

    groups, names, colours = _bands(result, label, table)
    cut = ""
    with open_canvas(ax, 2.7) as canvas:
        if groups:
            steps = dates[np.append(starts, len(held))]
            date_axis(canvas.axes, dates)
            for side in (longs, shorts):
                layers = np.stack([side[:, group].sum(axis=1) for group in groups])
                if layers.any():
                    _stack(canvas.axes, steps, layers, colours)
            handles: list[Artist] = [Patch(color=colour) for colour in colours]
            top = max(longs.sum(axis=1).max(), 1)
            if result.strategies[label].holds_cash:
                net = (longs + shorts).sum(axis=1)
                handles += canvas.axes.step(steps, [*net, net[-1]], where="post", color=INK, linewidth=1.2)
                names.append("Net; the rest is cash")
                canvas.axes.axhline(1, color=INK, linewidth=0.6, linestyle=":")
                top *= 1.05
            elif colours[-1] == OTHERS_COLOUR and not shorts.any():
                named_top = np.delete(longs, groups[-1], axis=1).sum(axis=1).max()
                if named_top < _THIN_SHARE:
                    top, cut = 2 * named_top, ". The others go on past the top"
            canvas.axes.set_ylim(1.05 * shorts.sum(axis=1).min(), top)
            canvas.axes.axhline(0, color=INK, linewidth=0.6)
            percent_axis(canvas.axes.yaxis)
            canvas.legend(handles, names)
        else:
            canvas.show_reason("It held only cash.")
        averaged = f", averaged over {counted(stride, period_name(result))}" if stride > 1 else ""
        add_heading(
            canvas,
            result,
            f"Weights: {marked(result, label)}",
            f"Share of wealth{averaged}{_usual_holdings(held)}{cut}",
            [label],
        )
    return canvas.figure


def _bands(result: Record, label: str, table: pd.DataFrame) -> tuple[list[list[int]], list[str], list[str]]:
    """Each band's columns in `table`, its name and its colour. Unnamed holdings share the last."""
    chosen, assets = asset_colours(result), list(table.columns)
    named = chosen.named[label]
    groups = [[assets.index(asset)] for asset in named]
    names, colours = [wrap(asset, 34, 1) for asset in named], [chosen.colours[asset] for asset in named]
    if others := len(by_size(table.to_numpy())) - len(named):
        groups.append([column for column, asset in enumerate(assets) if asset not in named])
        names.append(counted(others, "other"))
        colours.append(OTHERS_COLOUR)
    return groups, names, colours


def _usual_holdings(held: Floats) -> str:
    """What the pooled band hides: how many holdings there usually are, and how large the largest."""
    count = int(np.median(np.count_nonzero(np.abs(held) >= LEAST_HOLDING, axis=1)))
    largest = np.median(np.abs(held).max(axis=1))
    return f". Usually {counted(count, 'holding')}, the largest {percent(largest, '.3g')}" if count else ""


def _stack(axes: Axes, steps: Dates, layers: Floats, colours: Sequence[str]) -> None:
    """Stack `layers` (bands, steps), whose steps start and end at `steps` (steps + 1,).

    Each band is filled down to zero, the outermost first. That halves the points and leaves no seams.
    """
    places, outlines = np.asarray(axes.xaxis.convert_units(steps)), []  # type: ignore[no-untyped-call]
    for heights in layers.cumsum(axis=0):
        changes = np.flatnonzero(np.diff((heights / _LEAST_STEP).round(), prepend=np.inf))
        across = np.repeat([*places[changes], places[-1]], 2)
        outlines.append(np.column_stack([across, [0, *np.repeat(heights[changes], 2), 0]]))
    axes.add_collection(PolyCollection(outlines[::-1], facecolors=colours[::-1], linewidths=0))
