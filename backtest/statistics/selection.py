"""The luck in choosing one run of many: the spread over seeds, and the deflated Sharpe ratio."""

import math

import numpy as np
import pandas as pd

from backtest.errors import InputError
from backtest.record.record import Record
from backtest.statistics.metrics import RETURN_DUST, seed_performance
from backtest.statistics.sharpe import checked_table

_SPREAD = ("min", "median", "max")
_FEWEST_RETURNS = 4
"""The deflated ratio needs a trial's first four moments."""


def seed_spread(result: Record) -> pd.DataFrame:
    """How far the seed alone moves each strategy that was repeated; no rows unless the run had `seeds=N`.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.

    Returns
    -------
    DataFrame of shape (strategies, 7)
        `seeds`, then `cumulative_return_` (decimal) and `sharpe_` (annual), each with `min`, `median` and
        `max`. They are NaN where any seed has no such figure.
    """
    metrics = ("cumulative_return", "sharpe")
    rows = {}
    for label, origin in result.origins.items():
        if len(origin.tracks) > 1:
            table = seed_performance(result, label)
            spread = (
                getattr(table[name], statistic)(skipna=False) for name in metrics for statistic in _SPREAD
            )
            rows[label] = [len(table), *spread]
    columns = ["seeds", *(f"{name}_{statistic}" for name in metrics for statistic in _SPREAD)]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="strategy"), columns)


def deflated_sharpe(returns: pd.DataFrame) -> pd.Series:
    """The confidence that each trial's Sharpe ratio beats the best that luck gives among so many.

    The method is that of Bailey and Lopez de Prado (2014).

    Parameters
    ----------
    returns : DataFrame of shape (periods, trials)
        Decimal excess returns, with every trial that was made. NaN marks periods that a trial does not have.

    Returns
    -------
    Series of shape (trials,)
        From 0 to 1. A trial with under four returns, constant returns or a total loss gets NaN, and still
        counts as a trial.

    Raises
    ------
    InputError
        If `returns` is empty, repeats a column's name, or holds text or an infinite value.
    """
    from scipy.special import ndtr

    table = checked_table(returns)
    if np.isinf(table.to_numpy()).any():
        raise InputError(
            "The returns hold an infinite value. Use NaN for periods that a trial does not have."
        )
    periods, deviation = table.count(), table.std()
    has_ratio = (periods >= _FEWEST_RETURNS) & (deviation > RETURN_DUST) & (table.min() > -1)
    ratios = (table.mean() / deviation).where(has_ratio)
    hurdle = ratios.std() * _expected_maximum(table.shape[1]) if table.shape[1] > 1 else 0.0
    standardised = (table - table.mean()) / table.std(ddof=0).where(ratios.notna())
    # Plain sample moments: their corrected forms can make this variance negative.
    skewness, kurtosis = (standardised**3).mean(), (standardised**4).mean()
    variance = 1 - skewness * ratios + (kurtosis - 1) / 4 * ratios**2
    scores = (ratios - hurdle) * ((periods - 1) / variance.where(variance > 0)) ** 0.5
    return pd.Series(ndtr(scores.to_numpy(dtype=float)), table.columns, name="deflated_sharpe")


def _expected_maximum(count: int) -> float:
    """The expected largest of `count` independent standard normal draws, approximately."""
    from scipy.special import ndtri

    near, far = ndtri(1 - 1 / count), ndtri(1 - 1 / (count * math.e))
    return float((1 - np.euler_gamma) * near + np.euler_gamma * far)
