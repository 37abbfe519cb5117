"""Figures through time."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from backtest.metrics import net_returns, wealth
from backtest.plots.canvas import canvas
from backtest.table import heading, marked

if TYPE_CHECKING:
    from backtest.result import Result


def cumulative(result: "Result", *, ax: Axes | None = None) -> Figure:
    """Cumulative return after costs."""
    returns = net_returns(result)
    with canvas(ax) as (figure, axes):
        lines = axes.plot(returns.index, wealth(returns.to_numpy())[1:] - 1)
        axes.legend(lines, [marked(result, label) for label in returns])
        axes.set_title(heading(result))
    return figure
