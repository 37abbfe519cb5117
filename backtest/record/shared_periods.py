"""The periods that several runs share. A period starts and ends on the same dates in each of them."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Ints
from backtest.errors import InputError
from backtest.record.run_record import RunRecord
from backtest.record.wording import period_name, printable, span_of

_DAYS_A_YEAR = 365.25
_LEAST_SHARED = 0.5
"""Runs that share less than this much of the sparsest one's dates meet only by accident."""


class SharedPeriods(NamedTuple):
    """How the shared periods lie in each run."""

    edges: dict[str, Ints]
    """By run, as `Origin.edges`."""
    per_year: int


def shared_periods(
    runs: Mapping[str, RunRecord], start: pd.Timestamp | None, end: pd.Timestamp | None
) -> SharedPeriods:
    """Those that end from `start` to `end`, both inclusive. None sets no bound."""
    if len({run.frequency for run in runs.values()}) > 1:
        frequencies = "; ".join(f"{printable(name)} is {run.frequency}" for name, run in runs.items())
        raise InputError(
            f"The runs have different frequencies: {frequencies}. Run them again with the same --frequency."
        )
    shared = pd.DatetimeIndex(reduce(np.intersect1d, (run.boundaries.to_numpy() for run in runs.values())))
    if len(shared) < 2:
        raise _nothing_shared(runs)
    ends = shared[1:]
    first, stop, _ = ends.slice_indexer(start, end).indices(len(ends))
    if first >= stop:
        raise _empty_range(runs, ends, start, end)
    boundaries = shared[first : stop + 1]
    edges = {name: run.data.returns.index.get_indexer(boundaries) + 1 for name, run in runs.items()}
    rows = {name: int(run_edges[-1] - run_edges[0]) for name, run_edges in edges.items()}
    if stop - first < _LEAST_SHARED * min(rows.values()):
        raise InputError(
            f"The runs' calendars hardly meet: they share {stop - first:,} of at least "
            f"{min(rows.values()):,} dates. Run them again on data whose periods end on the same days."
        )
    return SharedPeriods(edges, _per_year(runs, rows, boundaries))


def _per_year(runs: Mapping[str, RunRecord], rows: Mapping[str, int], boundaries: pd.DatetimeIndex) -> int:
    """The year of the run with the fewest rows, less the share of them that were joined to others."""
    periods, fewest = len(boundaries) - 1, min(rows.values())
    years = {run.periods_per_year for name, run in runs.items() if rows[name] == fewest}
    # Where runs count the same dates differently, the calendar settles it, and not their order.
    by_calendar = fewest * _DAYS_A_YEAR / (boundaries[-1] - boundaries[0]).days
    year = min(sorted(years), key=lambda count: abs(count - by_calendar))
    return max(round(year * periods / fewest), 1)


def _nothing_shared(runs: Mapping[str, RunRecord]) -> InputError:
    latest_start = max(run.dates[0] for run in runs.values())
    if latest_start > min(run.dates[-1] for run in runs.values()):
        spans = "; ".join(f"{printable(name)} holds {span_of(run.dates)}" for name, run in runs.items())
        return InputError(f"The runs have no dates in common: {spans}. Run them over dates that overlap.")
    examples = "; ".join(
        f"{run.dates[run.dates >= latest_start][0]:%A %Y-%m-%d} in {printable(name)}"
        for name, run in runs.items()
    )
    period = period_name(next(iter(runs.values())))
    return InputError(
        f"The runs have no dates in common, since their {period}s start or end on different days: one ends "
        f"on {examples}. Run them again on data whose {period}s end on the same days."
    )


def _empty_range(
    runs: Mapping[str, RunRecord],
    ends: pd.DatetimeIndex,
    start: pd.Timestamp | None,
    end: pd.Timestamp | None,
) -> InputError:
    bounds = {"on or after": start, "on or before": end}
    asked = " and ".join(f"{side} {date:%Y-%m-%d}" for side, date in bounds.items() if date is not None)
    held = "The runs share" if len(runs) > 1 else "The run holds"
    period = period_name(next(iter(runs.values())))
    return InputError(
        f"No {period} ends {asked}. {held} {period}s that end from {span_of(ends)}: "
        "give a start and an end that take in one or more."
    )
