"""What a strategy held."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from backtest import checks
from backtest.arrays import Floats
from backtest.plots.canvas import INK, open_canvas, wrap
from backtest.plots.marks import add_heading, date_axis, percent, percent_axis, period_boundaries
from backtest.record.run_record import RunRecord
from backtest.record.wording import counted, marked, period_name

# Paul Tol's colours for colour-blind readers: not those of the strategies, so neither is taken for the other.
_COLOURS = (
    *("#332288", "#88ccee", "#117733", "#ddcc77", "#882255"),
    *("#44aa99", "#cc6677", "#999933", "#aa4499", "#6699cc"),
)
_OTHERS_COLOUR = "#d5d9de"
_MOST_STEPS = 300
_LEAST_HOLDING = 1e-4
"""A weight below one basis point is not counted as a holding."""


def weights(result: RunRecord, label: str | None = None, *, ax: Axes | None = None) -> Figure:
    """One strategy's weights through time, stacked, with short positions below zero.

    The ten largest holdings on average are named and the rest pooled. Past 300 periods, each step is the mean
    of several. For a strategy that holds cash, a line shows the net total: what it lacks of 100% is cash.

    Parameters
    ----------
    result : Result
        A run, fresh or loaded.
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
    held, dates = table.to_numpy(), period_boundaries(result)
    stride = math.ceil(len(held) / _MOST_STEPS)
    starts = np.arange(0, len(held), stride)
    lengths = np.diff(starts, append=len(held))[:, None]
    longs = np.add.reduceat(np.maximum(held, 0), starts) / lengths
    shorts = np.add.reduceat(np.minimum(held, 0), starts) / lengths

    sizes = ((longs - shorts) * lengths).sum(axis=0)
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    named, rest = ranked[: len(_COLOURS)], ranked[len(_COLOURS) :]
    # With few assets, each keeps its colour from one strategy's figure to the next.
    few_assets = len(sizes) <= len(_COLOURS)
    named = np.sort(named) if few_assets else named
    colours = [_COLOURS[asset if few_assets else rank] for rank, asset in enumerate(named)]
    names, groups = [wrap(table.columns[asset], 34, 1) for asset in named], [[asset] for asset in named]
    if len(rest):
        colours.append(_OTHERS_COLOUR)
        names.append(counted(len(rest), "other"))
        groups.append(list(rest))

    with open_canvas(ax, 2.7) as canvas:
        if groups:
            steps = dates[np.append(starts, len(held))]
            for side in (longs, shorts):
                layers = np.stack([side[:, group].sum(axis=1) for group in groups])
                if layers.any():
                    canvas.axes.stackplot(steps, _closed(layers), colors=colours, step="post", linewidth=0)
            handles: list[Artist] = [Patch(color=colour) for colour in colours]
            top = max(longs.sum(axis=1).max(), 1)
            if result.strategies[label].holds_cash:
                net = (longs + shorts).sum(axis=1)
                handles += canvas.axes.step(steps, [*net, net[-1]], where="post", color=INK, linewidth=1.2)
                names.append("Net; the rest is cash")
                canvas.axes.axhline(1, color=INK, linewidth=0.6, linestyle=":")
                top *= 1.05
            canvas.axes.set_ylim(1.05 * shorts.sum(axis=1).min(), top)
            canvas.axes.axhline(0, color=INK, linewidth=0.6)
            percent_axis(canvas.axes.yaxis)
            date_axis(canvas.axes, dates)
            canvas.legend(handles, names)
        else:
            canvas.show_reason("It held only cash.")
        averaged = f", averaged over {counted(stride, period_name(result))}" if stride > 1 else ""
        add_heading(
            canvas,
            result,
            f"Weights: {marked(result, label)}",
            f"Share of wealth{averaged}{_usual_holdings(held)}",
            [label],
        )
    return canvas.figure


def _usual_holdings(held: Floats) -> str:
    """What the pooled band hides: how many holdings there usually are, and how large the largest."""
    count = int(np.median(np.count_nonzero(np.abs(held) >= _LEAST_HOLDING, axis=1)))
    largest = np.median(np.abs(held).max(axis=1))
    return f". Usually {counted(count, 'holding')}, the largest {percent(largest, '.3g')}" if count else ""


def _closed(layers: Floats) -> Floats:
    """Repeat the last step, so that it is drawn to its end."""
    return np.hstack([layers, layers[:, -1:]])
