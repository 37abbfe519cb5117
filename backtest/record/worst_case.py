"""A worst case as a reader sees it: worst outcome first, and no two rows that look the same."""

from dataclasses import dataclass

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.strategy import Scenarios

RESIDUAL_DECIMALS = 1

_SMALL_RETURN = 0.02
"""Where no return reaches this size, tenths of a percent are too coarse to show them."""


@dataclass(frozen=True)
class ShownScenarios:
    """Rows by rising portfolio return, and the likelier first among equals."""

    scenarios: Scenarios
    """A merged row has the sum of its scenarios' probabilities, and their mean under those probabilities."""
    counts: Ints
    """(rows,) how many scenarios each row stands for."""
    decimals: int
    """Of the returns as decimals: 3 shows tenths of a percent. Rounded to these, no two rows are equal."""


def merge_alike(worst_case: Scenarios) -> ShownScenarios:
    """Merge the scenarios whose returns and residual are all the same in the digits that are shown."""
    returns = np.column_stack([worst_case.portfolio_returns, worst_case.values])
    decimals = _decimals(returns)
    looks = returns.round(decimals)
    if worst_case.residuals is not None:
        looks = np.column_stack([looks, worst_case.residuals.round(RESIDUAL_DECIMALS)])
    return _merged(worst_case, looks, decimals)


def merge_by_portfolio_return(worst_case: Scenarios) -> ShownScenarios:
    """Merge the scenarios that show the same portfolio return, however the variables differ.

    Classic DRO's worst case has about two scenarios for each asset, but few portfolio returns among them.
    """
    decimals = _decimals(np.column_stack([worst_case.portfolio_returns, worst_case.values]))
    return _merged(worst_case, worst_case.portfolio_returns.round(decimals)[:, None], decimals)


def _decimals(returns: Floats) -> int:
    return 4 if np.abs(returns).max() < _SMALL_RETURN else 3


def _merged(worst_case: Scenarios, looks: Floats, decimals: int) -> ShownScenarios:
    """Merge scenarios with equal rows of `looks` (scenarios, any), whose first column is the portfolio's."""
    row_of_look: dict[tuple[float, ...], int] = {}
    rows = np.array([row_of_look.setdefault(tuple(look), len(row_of_look)) for look in looks.tolist()])
    counts, probabilities = np.bincount(rows), np.bincount(rows, worst_case.probabilities)
    order = np.lexsort((-probabilities, np.array([look[0] for look in row_of_look])))
    # Scenarios that all have no probability count alike.
    totals = probabilities[rows]
    shares = np.divide(worst_case.probabilities, totals, out=1 / counts[rows], where=totals > 0)

    def mean(values: Floats) -> Floats:
        sums = np.zeros((len(counts), *values.shape[1:]))
        np.add.at(sums, rows, (values.T * shares).T)
        return sums[order]

    merged = Scenarios(
        worst_case.names,
        mean(worst_case.values),
        probabilities[order],
        mean(worst_case.portfolio_returns),
        None if worst_case.residuals is None else mean(worst_case.residuals),
    )
    return ShownScenarios(merged, counts[order], decimals)
