"""How a result's strategies, dates and percentages look, in every figure alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from backtest.arrays import Floats
from backtest.plots.canvas import INK, Canvas, wrap
from backtest.record.colours import strategy_style
from backtest.record.record import Record
from backtest.record.wording import LOOK_AHEAD_NOTE, looks_ahead, marked

Dates = NDArray[np.datetime64]


def line_style(result: Record, label: str) -> dict[str, Any]:
    """A strategy's colour and dashes, as matplotlib's arguments."""
    style = strategy_style(result, label)
    return {"color": style.colour, "linestyle": (0, style.dashes) if style.dashes else "-"}


def colour(result: Record, label: str) -> str:
    """A strategy's colour."""
    return strategy_style(result, label).colour


def add_heading(canvas: Canvas, result: Record, title: str, subtitle: str, labels: Iterable[str]) -> None:
    """Head a figure of these strategies, with a warning if one of them looked ahead."""
    alarm = any(looks_ahead(result, label) for label in labels)
    canvas.title(title, f"{subtitle}. {LOOK_AHEAD_NOTE}" if alarm else subtitle, alarm=alarm)


def draw_lines(
    canvas: Canvas,
    result: Record,
    x_values: Dates | Floats,
    columns: Mapping[str, Floats],
    width: float = 1.2,
) -> None:
    """Draw a line for each label, and name them."""
    lines: list[Line2D] = []
    for label, values in columns.items():
        marker = "o" if len(values) == 1 else None
        lines += canvas.axes.plot(
            x_values, values, linewidth=width, marker=marker, **line_style(result, label)
        )
    canvas.axes.grid(axis="y")
    canvas.legend(lines, [marked(result, label) for label in columns])


def name_rows(
    canvas: Canvas, result: Record, labels: Sequence[str], notes: Sequence[Sequence[str]] = ()
) -> None:
    """Give each label a row, centred on 0, 1, 2 and so on down the axes, with any notes under its name."""
    names = [wrap(marked(result, label), 24, 2) for label in labels]
    for row, row_notes in enumerate(notes):
        names[row] += "".join(f"\n{wrap(note, 25, 1)}" for note in row_notes)
    canvas.name_ticks("y", names, color=INK)
    most_breaks = max(name.count("\n") for name in names)
    canvas.grow(max(most_breaks - 0.8, 0) * len(names))  # a row already has 0.8 of a line to spare
    canvas.axes.set_ylim(len(names) - 0.5, -0.5)
    canvas.axes.spines["left"].set_visible(False)


def date_axis(axes: Axes, dates: Dates) -> None:
    """Span the horizontal axis over `dates`, with few and short labels."""
    day = np.timedelta64(1, "D")
    first, last = (dates[0], dates[-1]) if dates[0] < dates[-1] else (dates[0] - day, dates[0] + day)
    ticks: Any = matplotlib.dates  # it has no type annotations
    locator = ticks.DayLocator() if last - first < 8 * day else ticks.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ticks.ConciseDateFormatter(locator, show_offset=last - first < 366 * day))
    axes.set_xlim(pd.Timestamp(first), pd.Timestamp(last))


def percent_axis(axis: Axis) -> None:
    """Show decimals as percentages, with the digits that they need and no more."""
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: percent(round(value, 10), ",.6g")))
    for tick in axis.get_major_ticks(1):
        tick.label1.set_usetex(False)  # TeX takes % for a comment; later ticks copy the first


def percent(value: float, style: str) -> str:
    """A decimal as a percentage with a true minus sign."""
    return f"{100 * value:z{style}}%".replace("-", "\N{MINUS SIGN}")
