"""Matplotlib figures of a result. Each draws on a new figure, or on the `ax` it is given, and returns it."""

from backtest.plots.canvas import save
from backtest.plots.evidence import costs, promise, rolling_promise, sharpe
from backtest.plots.grids import heat_map
from backtest.plots.history import cumulative, drawdown, rolling_risk
from backtest.plots.holdings import weights
from backtest.plots.tuning import choices
from backtest.plots.worst_case import scenarios

__all__ = [
    "choices",
    "costs",
    "cumulative",
    "drawdown",
    "heat_map",
    "promise",
    "rolling_promise",
    "rolling_risk",
    "save",
    "scenarios",
    "sharpe",
    "weights",
]
