"""What a strategy held and traded in one period."""

from typing import Any

import numpy as np

from backtest.arrays import Floats
from backtest.explorer.packing import steps
from backtest.explorer.timeline import Timeline

_LIMITS = (200, 100, 50, 25, 10, 5)
_TRADE_DUST = 1e-12
"""A change of weight below this is the rounding of the drift, and no trade."""


def levels(timelines: list[Timeline]) -> list[int | None]:
    """The most assets to name in a period: all, then each limit that would leave some out."""
    most = max(_involved(timeline.weights, timeline.trades).sum(axis=1).max() for timeline in timelines)
    return [None, *(limit for limit in _LIMITS if limit < most)]


def holdings_record(timeline: Timeline, returns: Floats, period: int, most: int | None, places: int) -> Any:
    """The assets held or traded, in the data's order. `returns` (assets,) has NaN where there was no price.

    Past the `most` with the largest weight or trade, the rest are summed.
    """
    weights, trades = timeline.weights[period], timeline.trades[period]
    contributions = weights * timeline.earned[period]
    involved = np.flatnonzero(_involved(weights, trades))
    by_size = involved[np.argsort(-np.maximum(np.abs(weights), np.abs(trades))[involved], kind="stable")]
    named = np.sort(by_size[:most])
    rest = by_size[len(named) :]
    columns = {"weight": weights, "trade": trades, "contribution": contributions}
    record = {
        "assets": named.tolist(),
        "return": steps(returns[named], 2),
        **{name: steps(values[named], places) for name, values in columns.items()},
        "cash": steps(1 - weights.sum(), places),
        "total": steps(contributions.sum(), places),
    }
    if len(rest):
        sums = {name: steps(values[rest].sum(), places) for name, values in columns.items()}
        record["rest"] = {"count": len(rest), **sums}
    return record


def _involved(weights: Floats, trades: Floats) -> Any:
    return (weights != 0) | (np.abs(trades) > _TRADE_DUST)
