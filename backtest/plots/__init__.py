"""Matplotlib figures of a result. Each draws on a new figure, or on the `ax` it is given."""

from backtest.plots.canvas import save
from backtest.plots.history import cumulative

__all__ = ["cumulative", "save"]
