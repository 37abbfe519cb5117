"""Is a difference in Sharpe ratios real? Intervals, pairwise tests and the model confidence set."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from backtest import checks
from backtest.errors import InputError
from backtest.record.record import Record
from backtest.statistics import bootstrap
from backtest.statistics.bootstrap import FEWEST_PERIODS, Estimates
from backtest.statistics.metrics import RETURN_DUST, excess_returns, has_sharpe, net_returns

_SAME_RATIO = 1e-6
"""Sharpe ratios per period that differ by less are one strategy's, up to a solver's tolerance."""
_MOST_RESAMPLED_ROWS = 2000
"""arch resamples row by row, so a longer history is averaged into batches first."""
_LEVEL_SLACK = 1e-12
"""A p-value that equals 1 - level is significant, however that difference was rounded."""


def sharpe_intervals(
    source: Record | pd.DataFrame,
    *,
    periods_per_year: float | None = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Each Sharpe ratio with its interval, from a studentised circular block bootstrap.

    Parameters
    ----------
    source : Result, Excerpt or DataFrame of shape (periods, strategies)
        A run, whose returns are taken after costs and with any benchmark; or decimal excess returns.
    periods_per_year : float, default=None
        252, 52 or 12 for daily, weekly or monthly returns. Give it with a table, and never with a run.
    level : float, default=0.95
        The confidence level, from 0.5 to 0.999.
    seed : int, default=0
        The seed of the bootstrap's resamples.

    Returns
    -------
    DataFrame of shape (strategies, 4)
        The annual `sharpe` ratio, and its interval from `low` to `high`. Where there is no interval, as with
        under 30 periods, it is NaN and `note` says why.

    Raises
    ------
    InputError
        If a table is empty, repeats a column's name or holds text; if `periods_per_year` is missing for a
        table or given with a run; or if `level` or `seed` is out of range.
    """
    return Comparison(source, periods_per_year, level, seed).intervals


def sharpe_differences(
    source: Record | pd.DataFrame,
    *,
    periods_per_year: float | None = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Test whether the gap between each pair of Sharpe ratios is more than luck.

    Parameters
    ----------
    source : Result, Excerpt or DataFrame of shape (periods, strategies)
        A run, whose returns are taken after costs and with any benchmark; or decimal excess returns.
    periods_per_year : float, default=None
        252, 52 or 12 for daily, weekly or monthly returns. Give it with a table, and never with a run.
    level : float, default=0.95
        The confidence level, from 0.5 to 0.999.
    seed : int, default=0
        The seed of the bootstrap's resamples.

    Returns
    -------
    DataFrame of shape (pairs, 8)
        A row for each pair that has intervals. `first` has the higher annual ratio, `second` the lower, and
        `difference` is their gap. `p_value` is two-sided, for that pair alone. `adjusted_p_value`, the
        interval from `low` to `high`, and `significant` allow for all the pairs at once.

    Raises
    ------
    InputError
        If a table is empty, repeats a column's name or holds text; if `periods_per_year` is missing for a
        table or given with a run; or if `level` or `seed` is out of range.
    """
    return Comparison(source, periods_per_year, level, seed).differences


def confidence_set(source: Record | pd.DataFrame, *, level: float = 0.95, seed: int = 0) -> pd.DataFrame:
    """The strategies that may have the best Sharpe ratio.

    This is the model confidence set of Hansen, Lunde and Nason (2011). A strategy is left out only if
    `sharpe_differences` also finds it beaten.

    Parameters
    ----------
    source : Result, Excerpt or DataFrame of shape (periods, strategies)
        A run, whose returns are taken after costs and with any benchmark; or decimal excess returns.
    level : float, default=0.95
        The confidence level, from 0.5 to 0.999.
    seed : int, default=0
        The seed of the bootstrap's resamples.

    Returns
    -------
    DataFrame of shape (candidates, 2)
        `p_value` and `included`. Strategies that looked ahead or have no interval are not candidates.

    Raises
    ------
    InputError
        If a table is empty, repeats a column's name or holds text; or if `level` or `seed` is out of range.
    """
    # The set does not depend on how the ratios are annualised, so any number will do for a table.
    periods_per_year = None if isinstance(source, Record) else 1
    return Comparison(source, periods_per_year, level, seed).confidence_set


class Comparison:
    """The Sharpe statistics of one set of returns, from one bootstrap."""

    def __init__(
        self,
        source: Record | pd.DataFrame,
        periods_per_year: float | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> None:
        bootstrap.check_level(level)
        checks.whole_number("seed", seed, 0)
        self._level, self._seed = level, seed
        self.looked_ahead: list[str] = []
        if isinstance(source, Record):
            if periods_per_year is not None:
                raise InputError("A result knows its periods_per_year: leave that argument out.")
            returns, self._excess = net_returns(source), excess_returns(source)
            periods_per_year = source.periods_per_year
            self.looked_ahead = [label for label, info in source.strategies.items() if info.look_ahead]
        else:
            returns = self._excess = checked_table(source)
            if periods_per_year is None:
                raise InputError("Give periods_per_year with a table of returns: 252, 52 or 12.")
            checks.number("periods_per_year", periods_per_year, 1)
        self._annualiser = math.sqrt(periods_per_year)
        self._notes = {
            label: _why_no_sharpe(returns[label], self._excess[label]) for label in returns.columns
        }
        self._with_ratio = [label for label, note in self._notes.items() if not note]
        if len(returns) < FEWEST_PERIODS:
            self._notes |= dict.fromkeys(self._with_ratio, f"fewer than {FEWEST_PERIODS} periods")
        self._singles, self._pairs = self._resample()

    @property
    def tested(self) -> list[str]:
        """The strategies that have an interval."""
        return [label for label, note in self._notes.items() if not note]

    @property
    def candidates(self) -> list[str]:
        """Those of `tested` that did not look ahead."""
        return [label for label in self.tested if label not in self.looked_ahead]

    @cached_property
    def fair_pairs(self) -> pd.DataFrame:
        """The rows of `differences` between `candidates`."""
        return self.differences[self.differences[["first", "second"]].isin(self.candidates).all(axis=1)]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """See `sharpe_intervals`."""
        excess, singles = self._excess[self._with_ratio], self._singles
        half_width = bootstrap.critical_value(np.abs(singles.pivots), self._level) * singles.errors
        margin = pd.Series(half_width * self._annualiser, self.tested)
        table = pd.DataFrame(index=pd.Index(self._excess.columns, name="strategy"))
        table["sharpe"] = (excess.mean() / excess.std() * self._annualiser).astype(float)
        table["low"], table["high"] = table["sharpe"] - margin, table["sharpe"] + margin
        table["note"] = list(self._notes.values())
        return table

    @cached_property
    def differences(self) -> pd.DataFrame:
        """See `sharpe_differences`."""
        pairs, labels = self._pairs, np.array(self.tested, dtype=object)
        left, right = np.triu_indices(len(labels), 1)
        gaps, pivots = np.abs(pairs.values), np.abs(pairs.pivots)
        observed = np.where(gaps < _SAME_RATIO, 0.0, gaps / pairs.errors)
        largest = pivots.max(axis=1, keepdims=True, initial=0.0)
        margin = np.maximum(bootstrap.critical_value(largest, self._level) * pairs.errors, _SAME_RATIO)
        adjusted = bootstrap.p_values(observed, largest)
        in_order = pairs.values > -_SAME_RATIO
        return pd.DataFrame(
            {
                "first": labels[np.where(in_order, left, right)],
                "second": labels[np.where(in_order, right, left)],
                "difference": gaps * self._annualiser,
                "low": (gaps - margin) * self._annualiser,
                "high": (gaps + margin) * self._annualiser,
                "p_value": bootstrap.p_values(observed, pivots),
                "adjusted_p_value": adjusted,
                "significant": adjusted <= 1 - self._level + _LEVEL_SLACK,
            }
        )

    @cached_property
    def confidence_set(self) -> pd.DataFrame:
        """See the function `confidence_set`."""
        labels = self.candidates
        p_values = (
            self._confidence_set_p_values(self._excess[labels]) if len(labels) > 1 else [1.0] * len(labels)
        )
        # Alone, arch's set drops good strategies too often in short samples: the pairwise test must agree.
        pairs = self.fair_pairs
        pairwise_p_values = pairs.groupby("second")["adjusted_p_value"].min().reindex(labels, fill_value=1.0)
        agreed = np.maximum(p_values, pairwise_p_values.to_numpy(dtype=float))
        included = agreed > 1 - self._level + _LEVEL_SLACK
        return pd.DataFrame({"p_value": agreed, "included": included}, pd.Index(labels, name="strategy"))

    @property
    def may_be_best(self) -> pd.Series:
        """`confidence_set["included"]`, without the second that arch takes to load if nothing is beaten."""
        if self.fair_pairs["significant"].any():
            return self.confidence_set["included"]
        return pd.Series(True, pd.Index(self.candidates, name="strategy"), name="included")

    def _resample(self) -> tuple[Estimates, Estimates]:
        if not self.tested:
            nothing = Estimates(values=np.empty(0), errors=np.empty(0), pivots=np.empty((1, 0)))
            return nothing, nothing
        singles, pairs = bootstrap.sharpe_estimates(self._excess[self.tested].to_numpy(), self._seed)
        # A resample that does not vary has an infinite pivot. Where those fill over a tenth of the tail, the
        # series has no usable interval, and would widen those of all the other pairs.
        unsteady = np.isinf(singles.pivots).mean(axis=0) > (1 - self._level) / 10
        if not unsteady.any():
            return singles, pairs
        dropped = [label for label, drop in zip(self.tested, unsteady, strict=True) if drop]
        self._notes |= dict.fromkeys(dropped, "too few of its returns vary")
        return self._resample()

    def _confidence_set_p_values(self, excess: pd.DataFrame) -> list[float]:
        from arch.bootstrap import MCS

        # A loss whose mean is minus the Sharpe ratio, and whose noise is that of the estimated ratio.
        values = excess.to_numpy()
        ratios = values.mean(axis=0) / values.std(axis=0)
        standardised = values / values.std(axis=0) - ratios
        losses = ratios * (standardised**2 - 1) / 2 - standardised - ratios
        # The set is undefined for equal series, so the first of them stands for the rest.
        twins = [
            int(np.argmax(np.abs(losses - column[:, None]).max(axis=0) < _SAME_RATIO)) for column in losses.T
        ]
        distinct = sorted(set(twins))
        if len(distinct) == 1:
            return [1.0] * len(twins)
        batch = math.ceil(len(losses) / _MOST_RESAMPLED_ROWS)
        rows = len(losses) // batch
        batches = losses[len(losses) - rows * batch :, distinct].reshape(rows, batch, -1).mean(axis=1)
        block = math.ceil(bootstrap.block_length(len(losses)) / batch)
        model_confidence_set = MCS(
            batches, 1 - self._level, bootstrap.RESAMPLES, block, bootstrap="circular", seed=self._seed
        )
        model_confidence_set.compute()
        p_values = model_confidence_set.pvalues["Pvalue"]
        return [float(p_values.loc[distinct.index(twin)]) for twin in twins]


def checked_table(returns: pd.DataFrame) -> pd.DataFrame:
    """A user's table of returns as floats, with a row, and one name for each column."""
    if not isinstance(returns, pd.DataFrame) or returns.empty:
        raise InputError(
            "Give a DataFrame of decimal returns: a row for each period, a column for each series."
        )
    if not returns.columns.is_unique:
        raise InputError("Two columns of the returns have the same name. Give each its own.")
    if not all(dtype.kind in "fiu" for dtype in returns.dtypes):
        raise InputError("Every column of the returns must hold numbers. Move dates to the index.")
    return returns.astype(float)


def _why_no_sharpe(returns: pd.Series, excess: pd.Series) -> str:
    """Why there is no Sharpe ratio; empty if there is one."""
    if not np.isfinite(excess.to_numpy()).all():
        return "some of its returns, or of the risk-free returns, are missing"
    if returns.min() <= -1:
        return "it lost everything"
    if len(returns) == 1:
        return "only one period"
    if not has_sharpe(returns.to_numpy()) or excess.std() <= RETURN_DUST:
        return "its returns do not vary"
    return ""
