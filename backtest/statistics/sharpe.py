"""Is a difference in Sharpe ratios real? Intervals, pairwise tests and the model confidence set."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from backtest import checks
from backtest.errors import InputError
from backtest.record.run_record import RunRecord
from backtest.statistics import bootstrap
from backtest.statistics.bootstrap import FEWEST_PERIODS, Estimates
from backtest.statistics.metrics import RETURN_DUST, excess_returns, has_sharpe, net_returns

_SAME_RATIO = 1e-6
"""Sharpe ratios per period that differ by less are one strategy's, up to a solver's tolerance."""
_MOST_ROWS = 2000


def sharpe_intervals(
    source: RunRecord | pd.DataFrame,
    *,
    periods_per_year: float | None = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Each annual `sharpe` ratio with its interval, `low` to `high`; a row for each strategy.

    `source` is a result, or (periods, strategies) decimal excess returns with their `periods_per_year`.
    Where there is no interval it is NaN, and `note` says why.
    """
    return Comparison(source, periods_per_year, level, seed).intervals


def sharpe_differences(
    source: RunRecord | pd.DataFrame,
    *,
    periods_per_year: float | None = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each pair that has intervals: `first`, `second`, and the `difference` of their annual ratios.

    `first` has the higher ratio. `p_value` is two-sided, for that pair alone. `adjusted_p_value`, the
    interval `low` to `high` and `significant` allow for all the pairs at once. See `sharpe_intervals` for
    `source`.
    """
    return Comparison(source, periods_per_year, level, seed).differences


def confidence_set(source: RunRecord | pd.DataFrame, *, level: float = 0.95, seed: int = 0) -> pd.DataFrame:
    """The strategies that may have the best Sharpe ratio: `p_value` and `included`, a row for each candidate.

    Strategies that looked ahead or have no interval are not candidates. `source` is a result, or
    (periods, strategies) decimal excess returns.
    """
    return Comparison(source, None if isinstance(source, RunRecord) else 1, level, seed).confidence_set


class Comparison:
    """The Sharpe statistics of one set of returns, from one bootstrap."""

    def __init__(
        self,
        source: RunRecord | pd.DataFrame,
        per_year: float | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> None:
        bootstrap.check_level(level)
        checks.whole_number("seed", seed, 0)
        self._level, self._seed = level, seed
        self.looked_ahead: list[str] = []
        if isinstance(source, RunRecord):
            if per_year is not None:
                raise InputError("A result knows its periods_per_year: leave that argument out.")
            returns, self._excess = net_returns(source), excess_returns(source)
            per_year = source.data.periods_per_year
            self.looked_ahead = [label for label, info in source.strategies.items() if info.look_ahead]
        else:
            returns = self._excess = checked_table(source)
            if per_year is None:
                raise InputError("Give periods_per_year with a table of returns: 252, 52 or 12.")
            checks.number("periods_per_year", per_year, 1)
        self._annual = math.sqrt(per_year)
        self._notes = {label: _obstacle(returns[label], self._excess[label]) for label in returns.columns}
        self._ratios = [label for label, note in self._notes.items() if not note]
        if len(returns) < FEWEST_PERIODS:
            self._notes |= dict.fromkeys(self._ratios, f"fewer than {FEWEST_PERIODS} periods")
        self._estimates = self._resample()

    @property
    def tested(self) -> list[str]:
        """The strategies that have an interval."""
        return [label for label, note in self._notes.items() if not note]

    @property
    def candidates(self) -> list[str]:
        """Those of `tested` that did not look ahead."""
        return [label for label in self.tested if label not in self.looked_ahead]

    @property
    def fair_pairs(self) -> pd.DataFrame:
        """The rows of `differences` between `candidates`."""
        return self.differences[self.differences[["first", "second"]].isin(self.candidates).all(axis=1)]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """See `sharpe_intervals`."""
        excess, singles = self._excess[self._ratios], self._estimates[0]
        reach = bootstrap.critical_value(np.abs(singles.pivots), self._level) * singles.errors
        margin = pd.Series(reach * self._annual, self.tested)
        table = pd.DataFrame(index=pd.Index(self._excess.columns, name="strategy"))
        table["sharpe"] = (excess.mean() / excess.std() * self._annual).astype(float)
        table["low"], table["high"] = table["sharpe"] - margin, table["sharpe"] + margin
        table["note"] = list(self._notes.values())
        return table

    @cached_property
    def differences(self) -> pd.DataFrame:
        """See `sharpe_differences`."""
        pairs, labels = self._estimates[1], np.array(self.tested, dtype=object)
        one, other = np.triu_indices(len(labels), 1)
        gaps, pivots = np.abs(pairs.values), np.abs(pairs.pivots)
        observed = np.where(gaps < _SAME_RATIO, 0.0, gaps / pairs.errors)
        largest = pivots.max(axis=1, keepdims=True, initial=0.0)
        margin = np.maximum(bootstrap.critical_value(largest, self._level) * pairs.errors, _SAME_RATIO)
        adjusted = bootstrap.p_values(observed, largest)
        in_order = pairs.values > -_SAME_RATIO
        return pd.DataFrame(
            {
                "first": labels[np.where(in_order, one, other)],
                "second": labels[np.where(in_order, other, one)],
                "difference": gaps * self._annual,
                "low": (gaps - margin) * self._annual,
                "high": (gaps + margin) * self._annual,
                "p_value": bootstrap.p_values(observed, pivots),
                "adjusted_p_value": adjusted,
                "significant": adjusted <= 1 - self._level + 1e-12,
            }
        )

    @cached_property
    def confidence_set(self) -> pd.DataFrame:
        """See the function `confidence_set`."""
        labels = self.candidates
        chances = self._survival(self._excess[labels]) if len(labels) > 1 else [1.0] * len(labels)
        # Alone, arch's set drops good strategies too often in short samples: the pairwise test must agree.
        pairs = self.fair_pairs
        beaten = pairs.groupby("second")["adjusted_p_value"].min().reindex(labels, fill_value=1.0)
        agreed = np.maximum(chances, beaten.to_numpy(dtype=float))
        included = agreed > 1 - self._level + 1e-12
        return pd.DataFrame({"p_value": agreed, "included": included}, pd.Index(labels, name="strategy"))

    @property
    def may_be_best(self) -> pd.Series:
        """`confidence_set["included"]`, without the second that arch takes to load if nothing is beaten."""
        if self.fair_pairs["significant"].any():
            return self.confidence_set["included"]
        return pd.Series(True, pd.Index(self.candidates, name="strategy"), name="included")

    def _resample(self) -> tuple[Estimates, Estimates]:
        if not self.tested:
            return (Estimates(np.empty(0), np.empty(0), np.empty((1, 0))),) * 2
        singles, pairs = bootstrap.sharpe_estimates(self._excess[self.tested].to_numpy(), self._seed)
        # Such a series has no usable interval, and would widen those of all the other pairs.
        unsteady = np.isinf(singles.pivots).mean(axis=0) > (1 - self._level) / 10
        if not unsteady.any():
            return singles, pairs
        dropped = [label for label, drop in zip(self.tested, unsteady, strict=True) if drop]
        self._notes |= dict.fromkeys(dropped, "too few of its returns vary")
        return self._resample()

    def _survival(self, excess: pd.DataFrame) -> list[float]:
        from arch.bootstrap import MCS

        # A loss whose mean is minus the Sharpe ratio, and whose noise is that of the estimated ratio.
        values = excess.to_numpy()
        ratios = values.mean(axis=0) / values.std(axis=0)
        standard = values / values.std(axis=0) - ratios
        losses = ratios * (standard**2 - 1) / 2 - standard - ratios
        # The set is undefined for equal series, so the first of them stands for the rest.
        twins = [
            int(np.argmax(np.abs(losses - column[:, None]).max(axis=0) < _SAME_RATIO)) for column in losses.T
        ]
        distinct = sorted(set(twins))
        if len(distinct) == 1:
            return [1.0] * len(twins)
        # arch resamples row by row, so a long history is averaged into batches first.
        batch = math.ceil(len(losses) / _MOST_ROWS)
        rows = len(losses) // batch
        batches = losses[len(losses) - rows * batch :, distinct].reshape(rows, batch, -1).mean(axis=1)
        block = math.ceil(bootstrap.block_length(len(losses)) / batch)
        test = MCS(
            batches, 1 - self._level, bootstrap.RESAMPLES, block, bootstrap="circular", seed=self._seed
        )
        test.compute()
        chances = test.pvalues["Pvalue"]
        return [float(chances.loc[distinct.index(twin)]) for twin in twins]


def checked_table(returns: pd.DataFrame) -> pd.DataFrame:
    """A user's table of returns as floats, with a row, and one name for each column."""
    if not isinstance(returns, pd.DataFrame) or returns.empty:
        raise InputError(
            "Give a DataFrame of decimal returns: a row for each period, a column for each series."
        )
    if not returns.columns.is_unique:
        raise InputError("Two columns of the returns have the same name. Give each its own.")
    if not all(kind.kind in "fiu" for kind in returns.dtypes):
        raise InputError("Every column of the returns must hold numbers. Move dates to the index.")
    return returns.astype(float)


def _obstacle(returns: pd.Series, excess: pd.Series) -> str:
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
