"""The rolling window: one strategy's decisions for some rows. This is all that a worker runs."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from backtest.arrays import Ints
from backtest.engine.answers import checked_decision, checked_diagnostics
from backtest.engine.windows import Position, WindowCutter
from backtest.errors import InputError, StrategyError
from backtest.execution.threads import one_thread
from backtest.loading.user_code import user_traceback
from backtest.record.outcome import Outcome
from backtest.settings import Settings
from backtest.storage.fingerprint import Fingerprint
from backtest.strategy import Decision, Strategy
from backtest.window import Window
from datafeeds import MarketData

NO_ASSETS = Decision.failed("No asset has a return in every row of the window.")


@dataclass(frozen=True, eq=False)
class Task:
    """One strategy under one seed and one schedule."""

    key: str
    label: str
    strategy: Strategy
    settings: Settings
    assets: tuple[str, ...] | None = None
    """The columns of the data that it runs on; all by default."""
    detailed: bool = True
    """Whether diagnostics and scenarios are kept. Sweeps and further seeds do without."""

    @property
    def in_order(self) -> bool:
        """Whether each decision needs the one before."""
        return bool(getattr(self.strategy, "uses_previous_weights", False))

    def run(self, data: MarketData, *arguments: Any) -> "Batch":
        """What a worker calls: `decide_rows`, given the rows and the position."""
        return decide_rows(data, self, *arguments)


class Batch(NamedTuple):
    """Decisions by row, and whether making them changed the strategy."""

    outcomes: dict[int, Outcome]
    changed_state: bool


def decide_rows(data: MarketData, task: Task, rows: Sequence[int], position: Position | None = None) -> Batch:
    """Make the decisions for ascending `rows`. `position` is the last target set before them."""
    task_data = data if task.assets is None else data.select(task.assets)
    cutter = WindowCutter(
        task_data,
        task.settings,
        in_order=task.in_order,
        looks_ahead=getattr(task.strategy, "looks_ahead", False),
    )
    state_before = Fingerprint(task.strategy).state
    outcomes = {}
    with one_thread.limited():
        for row in rows:
            started = time.perf_counter()
            if task.in_order and position is not None:
                position = cutter.drifted(position, row)
            window, columns = cutter.window(row, position)
            outcome = _decide(task, window, columns, cutter, row, started)
            outcomes[row] = outcome
            if outcome.weights is not None:
                position = Position(row, outcome.weights)
    return Batch(outcomes, changed_state=Fingerprint(task.strategy).state != state_before)


def _decide(
    task: Task, window: Window, columns: Ints | None, cutter: WindowCutter, row: int, started: float
) -> Outcome:
    try:
        answer = task.strategy.decide(window) if window.assets else NO_ASSETS
    except InputError as error:
        raise type(error)(f"{task.label}, deciding for {cutter.date(row)}: {error}") from error
    except (Exception, SystemExit) as error:
        message = f"{task.label} raised an error deciding for {cutter.date(row)}.\n{user_traceback(error)}"
        raise StrategyError(message) from error
    try:
        decision, weights = checked_decision(answer, window.assets)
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
