"""The same periods of one or more runs, as plain data."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from backtest.by_asset import ByAsset
from backtest.record.differences import differences
from backtest.record.origin import Origin
from backtest.record.record import Record
from backtest.record.run_record import RunRecord, general_warnings
from backtest.record.shared_periods import SharedPeriods, shared_periods
from backtest.record.track import StrategyInfo
from backtest.record.wording import of_run
from backtest.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class ExcerptRecord(Record):
    """The public subclass, `Excerpt`, documents the fields."""

    runs: Mapping[str, RunRecord]
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None

    def __post_init__(self) -> None:
        self._periods  # noqa: B018 (refuses runs that share none)

    @cached_property
    def origins(self) -> Mapping[str, Origin]:
        """mapping of str to Origin: by label, the `data` and `settings` of each strategy's own run."""
        counts = Counter(label for run in self.runs.values() for label in run.labels)
        unique = {label for label, count in counts.items() if count == 1}
        origins: dict[str, Origin] = {}
        for name, run in self.runs.items():
            for own_label, origin in run.origins.items():
                label = own_label
                if own_label not in unique:
                    label += f" ({name})"
                    while label in unique or label in origins:
                        label += f" ({name})"
                origins[label] = replace(origin, run=name, edges=self._periods.edges[name])
        return origins

    @cached_property
    def strategies(self) -> Mapping[str, StrategyInfo]:  # type: ignore[override]
        """mapping of str to StrategyInfo: as for a `Result`, under the labels used here."""
        return {
            label: replace(origin.books.strategies[origin.label], label=label)
            for label, origin in self.origins.items()
        }

    @property
    def periods_per_year(self) -> int:
        """int: the number by which statistics are annualised, the same for all the runs."""
        return self._periods.per_year

    @property
    def warnings(self) -> tuple[str, ...]:
        """tuple of str: what makes the comparison unfair, then what must be known of each run."""
        messages = [difference.sentence for difference in differences(self) if difference.unfair]
        for name, run in self.runs.items():
            messages += [of_run(self, name, text) for text in general_warnings(run)]
        for label, origin in self.origins.items():
            messages += [f"{label}: {text}" for text in origin.warnings()]
        return tuple(messages)

    def with_cost(self, cost_bps: float | Mapping[str, float]) -> Self:
        """Price the decisions of every run at one cost. Nothing is solved again.

        Parameters
        ----------
        cost_bps : float or mapping of str to float
            The cost per unit of turnover, in basis points, as in `run`.

        Returns
        -------
        Excerpt
            The same periods of each run's `with_cost`.

        Raises
        ------
        InputError
            If one of the runs would refuse this cost.
        """
        return self._repriced(lambda _: cost_bps)

    def _repriced(self, cost_of: Callable[[Settings], ByAsset]) -> Self:
        return replace(
            self, runs={name: run.with_cost(cost_of(run.settings)) for name, run in self.runs.items()}
        )

    @cached_property
    def _periods(self) -> SharedPeriods:
        return shared_periods(self.runs, self.start, self.end)
