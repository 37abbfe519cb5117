"""The data as it was known at the time, for whatever feeds a later decision or forecast."""

import numpy as np
import pandas as pd

from datafeeds import MarketData
from datafeeds.market import already_reviewed

_MONTHS_A_YEAR = 12


def without_hindsight(data: MarketData, delisting_return: float) -> MarketData:
    """What a ledger reads of the data, with each gap settled by its length so far and not by its outcome.

    A gap counts as a halt until it has lasted a month. Then the asset is booked at `delisting_return`, and
    can be sold at that price.
    """
    returns = data.returns.to_numpy(copy=True)
    missing = np.isnan(returns) & np.logical_or.accumulate(~np.isnan(returns), axis=0)
    if not missing.any():
        return data
    month = max(round(data.periods_per_year / _MONTHS_A_YEAR), 1)
    gap_lengths = np.zeros(returns.shape[1], dtype=int)
    for row in range(len(returns)):
        gap_lengths = np.where(missing[row], gap_lengths + 1, 0)
        returns[row, gap_lengths == month] = delisting_return
        returns[row, gap_lengths > month] = 0.0
    # A halt earns 0 too. With a return in the last row, no asset has ended.
    returns[-1, missing[-1] & (gap_lengths < month)] = 0.0
    return already_reviewed(
        returns=pd.DataFrame(returns, data.returns.index, data.returns.columns),
        frequency=data.frequency,
        periods_per_year=data.periods_per_year,
        risk_free=data.risk_free,
        benchmark=data.benchmark,
    )
