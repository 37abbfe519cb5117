"""The rolling window: one strategy's decisions for some rows. This is all that a worker runs."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.arrays import Ints
from backtest.engine.answers import checked_decision, checked_diagnostics
from backtest.engine.holdings import Targets
from backtest.engine.state import StateWatch
from backtest.engine.windows import WindowCutter
from backtest.errors import InputError, StrategyError
from backtest.execution.threads import one_thread
from backtest.loading.copying import fresh_copy
from backtest.loading.opened_files import Files, merge, watching
from backtest.loading.user_code import user_traceback
from backtest.record.outcome import Outcome
from backtest.settings import Settings
from backtest.storage.checkpoint import Inputs
from backtest.strategy import Decision, Strategy
from backtest.window import Window
from datafeeds import MarketData

_NO_ASSETS = Decision.failed("No asset is eligible: none is a member with a full window of history.")
_MARKET_CLOSED = Decision(None, reason="The market is closed: no eligible asset has a price.")


@dataclass(frozen=True, eq=False)
class Task:
    """One strategy under one seed and one schedule."""

    key: str
    label: str
    strategy: Strategy
    """The original, which never decides: each `Decider` has a copy."""
    settings: Settings
    assets: tuple[str, ...] | None = None
    """The columns of the data that it runs on; all by default."""
    detailed: bool = True
    """Whether diagnostics and scenarios are kept. Sweeps and further seeds do without."""
    first_row: int = 0
    """It starts no earlier than this, so that the rows of a sweep have common dates."""
    built_in: bool = False
    """Whether it runs no code but ours."""
    files: Files | None = None
    """Those that it was built from. None if the files that it reads need not be noticed."""

    @property
    def in_order(self) -> bool:
        """Whether each decision needs the one before."""
        return bool(getattr(self.strategy, "uses_previous_weights", False))

    @property
    def holds_cash(self) -> bool:
        """Whether its weights may have any sum."""
        return bool(getattr(self.strategy, "holds_cash", False))

    def rows(self, dates: pd.Index) -> Sequence[int]:
        """The rows at whose start its decisions take effect, for data with these dates."""
        return self.settings.decision_rows(dates, self.first_row)

    def start(self, data: MarketData) -> "Decider":
        """What a worker calls before its first batch."""
        return Decider(data, self)


class Batch(NamedTuple):
    """Decisions by row, and what making them showed about the strategy."""

    outcomes: dict[int, Outcome]
    inputs: Inputs
    warnings: tuple[str, ...]
    """Of state that a fresh copy does not leave behind."""
    checking_seconds: float
    """How long it took to look for changed state."""


class Decider:
    """A fresh copy of a task's strategy, at work on the data."""

    def __init__(self, data: MarketData, task: Task) -> None:
        self.task, self.decisions_made = task, 0
        self.cutter = WindowCutter(
            data if task.assets is None else data.select(task.assets),
            task.settings,
            in_order=task.in_order,
            looks_ahead=getattr(task.strategy, "looks_ahead", False),
        )
        self._files = dict(task.files or {})
        self._files_reported: dict[str, str | None] = {}
        self._copy = fresh_copy(task.strategy)
        self._watch = StateWatch(self._copy.value)

    def run(self, rows: Sequence[int], earlier: Targets | None = None) -> Batch:
        """Make one batch. Its files are those that no earlier batch has reported."""
        outcomes = self.outcomes(rows, earlier)
        started = time.perf_counter()
        inputs = Inputs(merge(self._files_reported, self._files), self.keeps_state())
        installed = tuple(
            f"it keeps state in the installed package {package}, which cannot be copied. Other runs, seeds "
            "and cells of a sweep in this process may have left the future there. Keep it in the strategy."
            for package in self._watch.packages_with_state()
        )
        return Batch(outcomes, inputs, self._copy.warnings + installed, time.perf_counter() - started)

    def outcomes(self, rows: Sequence[int], earlier: Targets | None = None) -> dict[int, Outcome]:
        """Make the decisions for ascending `rows`. `earlier` has the targets that were set before them."""
        task, cutter, outcomes = self.task, self.cutter, {}
        targets = dict(earlier or {})
        with one_thread.limited(), self._noticing_files():
            for row in rows:
                started = time.perf_counter()
                window, columns = cutter.window(row, targets)
                outcome = _decide(task, self._copy.value, window, columns, cutter, row, started)
                outcomes[row] = outcome
                self.decisions_made += 1
                if outcome.weights is not None:
                    targets[row] = outcome.weights
        return outcomes

    def keeps_state(self) -> bool:
        """Whether deciding has changed the copy, or a package that it uses."""
        return self._watch.changed() or bool(self._watch.packages_with_state())

    def inputs(self) -> Inputs:
        """All that its decisions have drawn on so far, besides their windows."""
        return Inputs(dict(self._files), self.keeps_state())

    def _noticing_files(self) -> AbstractContextManager[None]:
        return nullcontext() if self.task.files is None else watching(self._files)


class Deciders:
    """Makes batches of any task's independent decisions. It keeps the last task's `Decider` for the next."""

    def __init__(self, data: MarketData) -> None:
        self._data = data
        self._last: Decider | None = None

    def __call__(self, share: tuple[Task, Sequence[int]]) -> Batch:
        task, rows = share
        if self._last is None or self._last.task.key != task.key:
            self._last = Decider(self._data, task)
        return self._last.run(rows)


def without_assets(window: Window) -> Decision:
    """The decision for a window with no asset, which no strategy is shown."""
    return _MARKET_CLOSED if window.in_gap else _NO_ASSETS


def _decide(
    task: Task,
    strategy: Strategy,
    window: Window,
    columns: Ints | None,
    cutter: WindowCutter,
    row: int,
    started: float,
) -> Outcome:
    try:
        answer = strategy.decide(window) if window.assets else without_assets(window)
    except InputError as error:
        raise type(error)(f"{task.label}, deciding for {cutter.date(row)}: {error}") from error
    except (Exception, SystemExit) as error:
        message = f"{task.label} raised an error deciding for {cutter.date(row)}.\n{user_traceback(error)}"
        raise StrategyError(message) from error
    try:
        decision, weights = checked_decision(answer, window, holds_cash=task.holds_cash)
        diagnostics = checked_diagnostics(decision.diagnostics)
    except StrategyError as error:
        raise StrategyError(f"{task.label}, deciding for {cutter.date(row)}, {error}.") from None
    if weights is not None and columns is not None:
        eligible, weights = weights, np.zeros(len(cutter.assets))
        weights[columns] = eligible
    return Outcome(
        weights=weights,
        status=decision.status,
        risk=None if decision.risk is None else float(decision.risk),
        reason=str(decision.reason),
        assets=len(window.assets),
        diagnostics=diagnostics if task.detailed else {},
        warnings=tuple(decision.warnings),
        scenarios=decision.scenarios if task.detailed else None,
        seconds=time.perf_counter() - started,
    )
