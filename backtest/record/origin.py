"""Where a strategy's figures come from: its run, and the rows of that run which are shown."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.record import rules
from backtest.record.books import Books
from backtest.record.event_warnings import event_warnings
from backtest.record.ledger import Event, Ledger
from backtest.record.outcome import Outcome
from backtest.record.track import Track
from backtest.settings import Settings
from datafeeds import MarketData


@dataclass(frozen=True, eq=False)
class Origin:
    """One strategy of one run, over the periods that a record shows.

    A period is one row of the run's data, unless runs on different calendars are compared. Then it reaches
    from one date that they share to the next, and can be several rows.
    """

    books: Books
    label: str
    """The strategy's label in its own run."""
    edges: Ints
    """(periods + 1,) period p is the data's rows from `edges[p]` to before `edges[p + 1]`."""
    provenance: Mapping[str, Any]
    run: str = ""
    """The run's name among those that are compared."""

    @property
    def data(self) -> MarketData:
        """All of the run's data."""
        return self.books.data

    @property
    def settings(self) -> Settings:
        """The run's settings."""
        return self.books.settings

    @property
    def tracks(self) -> tuple[Track, ...]:
        """All of the strategy's decisions, under each seed."""
        return self.books.tracks[self.label]

    @property
    def ledger(self) -> Ledger:
        """The strategy's whole ledger. `steps` are the entries that are shown."""
        return self.books.ledgers[self.label]

    @property
    def rows(self) -> range:
        """The rows of the data that are shown."""
        return range(self.edges[0], self.edges[-1])

    @property
    def steps(self) -> slice:
        """The entries of the ledger that are shown."""
        return slice(self.edges[0] - self.settings.first_row, self.edges[-1] - self.settings.first_row)

    @property
    def is_whole(self) -> bool:
        """Whether every row that the run held is shown."""
        return self.rows == range(self.settings.first_row, len(self.data.returns))

    @property
    def joins_rows(self) -> bool:
        """Whether some period is more than one row."""
        return len(self.rows) > len(self.edges) - 1

    @cached_property
    def outcomes(self) -> dict[int, Outcome]:
        """The first seed's decisions in the rows shown, by row. A short part may have none."""
        return self.tracks[0].within(self.rows)

    @property
    def events(self) -> list[Event]:
        """The ledger's events in the rows shown."""
        rows = self.rows
        return [event for event in self.ledger.events if int(event.row) in rows]

    @property
    def ruined(self) -> bool:
        """Whether the strategy had lost everything by the last row shown, be it before the first."""
        return self.ledger.ruin is not None and self.ledger.ruin < self.steps.stop

    @property
    def net(self) -> Floats:
        """(periods,) decimal returns after costs."""
        return self.compounded(self.ledger.net(self.books.cost_bps)[self.steps])

    @property
    def cost_shares(self) -> Floats:
        """(periods,) what each period's trading costs, as a fraction of the wealth at its start."""
        shares = self.ledger.cost_shares(self.books.cost_bps)[self.steps]
        if not self.joins_rows:
            return shares
        net, starts = self.ledger.net(self.books.cost_bps)[self.steps], self._starts
        wealth = np.ones(len(shares))
        for step in np.setdiff1d(np.arange(len(shares)), starts):
            wealth[step] = wealth[step - 1] * (1 + net[step - 1])
        return self.summed(wealth * shares)

    @property
    def risk_free(self) -> Floats:
        """(periods,) the risk-free return, which is 0 where the data has none."""
        cash = self.data.risk_free
        return np.zeros(len(self.edges) - 1) if cash is None else self._of_data(cash)

    @property
    def factors(self) -> Floats:
        """(periods, factors) the returns of `data.factors`."""
        return self._of_data(self.data.factors)

    @cached_property
    def benchmark(self) -> Floats | None:
        """(periods,) the benchmark's returns, NaN where it has none; None without a benchmark."""
        benchmark = self.data.benchmark
        if benchmark is None:
            return None
        if self.books.rules >= rules.HALTS_AND_INTEREST:
            in_gap = benchmark.isna() & benchmark.ffill(limit_area="inside").notna()
            benchmark = benchmark.mask(in_gap, 0.0)
        return self._of_data(benchmark)

    def compounded(self, returns: Floats) -> Floats:
        """(periods, ...) from the returns (rows, ...) of the rows shown."""
        if not self.joins_rows:
            return returns
        joined: Floats = np.multiply.reduceat(1 + returns, self._starts) - 1
        alone = np.diff(self.edges) == 1
        joined[alone] = returns[self._starts[alone]]  # to the last digit, which adding 1 loses
        return joined

    def summed(self, amounts: Floats) -> Floats:
        """(periods, ...) from the amounts (rows, ...) of the rows shown."""
        return np.add.reduceat(amounts, self._starts) if self.joins_rows else amounts

    def count(self, status: str) -> int:
        """How many of `outcomes` have this status."""
        return sum(outcome.status == status for outcome in self.outcomes.values())

    def warnings(self) -> list[str]:
        """What a reader must be told of this strategy."""
        track, *others = self.tracks
        messages = []
        if self.books.strategies[self.label].look_ahead:
            messages.append("LOOK-AHEAD. It saw the whole sample, so nobody could have earned this.")
        messages += track.warnings(self.rows)
        if self.ledger.ruin is not None and self.ledger.ruin < self.steps.start:
            lost = self.data.returns.index[self.settings.first_row + self.ledger.ruin]
            messages.append(f"it had lost everything on {lost:%Y-%m-%d}, so it holds and earns nothing here.")
        messages += event_warnings(replace(self.ledger, events=tuple(self.events)), self.data, self.settings)
        statuses = [outcome.status for other in others for outcome in other.within(self.rows).values()]
        if failed := statuses.count("failed"):
            messages.append(f"{failed} decisions failed under the further seeds.")
        further_seeds = self.books.further_seeds[self.label]
        if ruined := sum(seed.ruin is not None and seed.ruin < self.steps.stop for seed in further_seeds):
            messages.append(f"{ruined} of the further seeds ended in ruin.")
        return messages + self.books.old_rule_warnings(self.label)

    @property
    def _starts(self) -> Ints:
        """(periods,) where each period starts among the rows shown."""
        starts: Ints = self.edges[:-1] - self.edges[0]
        return starts

    def _of_data(self, returns: pd.Series | pd.DataFrame) -> Floats:
        return self.compounded(returns.to_numpy(dtype=float)[self.edges[0] : self.edges[-1]])
