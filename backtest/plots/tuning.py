"""Which setting a tuned strategy followed, and when."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from backtest.errors import InputError
from backtest.plots.canvas import open_canvas, wrap
from backtest.plots.marks import add_heading, colour, date_axis
from backtest.record.record import Record, tuning_of, tunings
from backtest.record.wording import counted, marked
from backtest.statistics.choices import criterion_text, spells, usage

_MOST_SETTINGS = 12
_UNRANKED_COLOUR = "#b4bac3"
_BAR_HEIGHT = 0.6
"""As a share of a row."""


def choices(result: Record, label: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The setting that a tuned strategy followed through time, with a row for each that it ever chose.

    Past twelve settings, those that were followed least share a row.

    Parameters
    ----------
    result : Result or Excerpt
        A run, a part of one, or several side by side.
    label : str, default=None
        The tuned strategy. None takes the first.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Figure
        The new figure, or the one that holds `ax`.

    Raises
    ------
    InputError
        If no tuned strategy has that label, or the run has none.
    """
    if label is None:
        if not tunings(result):
            raise InputError("No strategy of this run is tuned. Wrap one in backtest.Tuned.")
        label = next(iter(tunings(result)))
    tuning_of(result, label)
    runs, periods = spells(result, label), usage(result, label)["periods"]
    used = periods[periods > 0]
    named = used.index[used.index.isin(used.nlargest(_MOST_SETTINGS).index)].tolist()
    names = [wrap(setting, 26, 2) for setting in named]
    if len(used) > len(named):
        names.append(counted(len(used) - len(named), "other"))
    rows = [named.index(setting) if setting in named else len(named) for setting in runs["setting"]]
    dates = result.boundaries.to_numpy()
    starts, stops = dates[runs["start"]], dates[runs["stop"]]
    own_colour = colour(result, label)
    with open_canvas(ax, 0.7 + 0.34 * len(names)) as canvas:
        canvas.axes.barh(
            rows,
            stops - starts,
            _BAR_HEIGHT,
            starts,
            color=np.where(runs["ranked"], own_colour, _UNRANKED_COLOUR).tolist(),
            # An edge keeps a spell of one period visible in a long run.
            edgecolor=np.where(runs["ranked"], own_colour, _UNRANKED_COLOUR).tolist(),
            linewidth=0.3,
        )
        canvas.name_ticks("y", names, size="small")
        canvas.axes.set_ylim(len(names) - 0.5, -0.5)
        canvas.axes.grid(axis="y")
        date_axis(canvas.axes, dates)
        if not runs["ranked"].all():
            handles = [Patch(color=own_colour), Patch(color=_UNRANKED_COLOUR)]
            canvas.legend(handles, ["Best record", "No record to compare"])
        settings = counted(len(periods), "setting")
        subtitle = f"By {criterion_text(result, label)} so far. It used {len(used):,} of {settings}"
        add_heading(canvas, result, f"Setting chosen: {marked(result, label)}", subtitle, [label])
    return canvas.figure
