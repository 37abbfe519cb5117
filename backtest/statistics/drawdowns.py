"""Each fall of wealth from a peak, with its trough and its recovery."""

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.statistics.metrics import RETURN_DUST, drawdowns


def drawdown_table(returns: pd.DataFrame, start: pd.Timestamp) -> pd.DataFrame:
    """Every drawdown of `returns` (periods, labels), by label and then deepest first.

    Wealth is at its first peak on `start`. A label that lacks a return has no row.
    """
    dates = pd.DatetimeIndex(returns.index).insert(0, start)
    spells = [_spells(net) for net in returns.to_numpy().T]
    depth, peak, trough, end = (np.concatenate(column) for column in zip(*spells, strict=True))
    counts = [len(depths) for depths, *_ in spells]
    still_open, last = end == len(dates), np.minimum(end, len(dates) - 1)
    return pd.DataFrame(
        {
            "strategy": returns.columns.repeat(counts),
            "rank": np.concatenate([np.arange(1, count + 1) for count in counts]),
            "depth": depth,
            "peak": dates[peak],
            "trough": dates[trough],
            "recovery": dates[last].where(~still_open),
            "periods_to_trough": trough - peak,
            "periods_to_recover": pd.arrays.IntegerArray(end - trough, still_open),
            "periods": last - peak,
            "recovered": ~still_open,
        }
    )


def _spells(returns: Floats) -> tuple[Floats, Ints, Ints, Ints]:
    """The depths, deepest first, and for each the number of periods to its peak, trough and recovery.

    A recovery that has not come is one period past the end.
    """
    lost = drawdowns(returns)
    # A return to the very peak can leave a loss of 1e-17, which is rounding.
    below_peak = (lost > RETURN_DUST) & ~np.isnan(returns).any()
    changes = np.flatnonzero(np.diff(below_peak, append=False))
    peaks, ends = changes[::2], changes[1::2] + 1
    troughs = np.array([peak + lost[peak:end].argmax() for peak, end in zip(peaks, ends, strict=True)], int)
    order = np.argsort(-lost[troughs], kind="stable")
    return lost[troughs][order], peaks[order], troughs[order], ends[order]
