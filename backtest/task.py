"""The rolling window: one strategy's decisions for some rows. This is all that a worker runs."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from backtest.arrays import Floats, Ints
from backtest.errors import InputError, StrategyError
from backtest.identity import Portrait
from backtest.ledger import drift
from backtest.outcome import Outcome, checked_decision, plain_diagnostics
from backtest.settings import Settings
from backtest.strategy import Decision, Strategy
from backtest.user_code import user_traceback
from backtest.window import Window, day_numbers
from datafeeds import MarketData

_NO_ASSETS = Decision.failed("No asset has a return in every row of the window.")


@dataclass(frozen=True, eq=False)
class Task:
    """One strategy under one seed and one schedule."""

    key: str
    label: str
    strategy: Strategy
    settings: Settings
    assets: tuple[str, ...] | None = None
    """The columns of the data that it runs on; all by default."""
    keep_scenarios: bool = True

    @property
    def in_order(self) -> bool:
        """Whether each decision needs the one before."""
        return bool(getattr(self.strategy, "uses_previous_weights", False))


class Position(NamedTuple):
    """Weights (assets,) as they stand at the start of a row."""

    row: int
    weights: Floats


class Batch(NamedTuple):
    """Decisions by row, and whether making them changed the strategy."""

    outcomes: dict[int, Outcome]
    changed_state: bool


def decide_rows(data: MarketData, task: Task, rows: Sequence[int], position: Position | None = None) -> Batch:
    """Make the decisions for ascending `rows`. `position` is the last target set before them."""
    past = _Past(data if task.assets is None else data.select(task.assets), task)
    before = Portrait(task.strategy).state
    outcomes = {}
    with _threads.limited():
        for row in rows:
            started = time.perf_counter()
            if task.in_order and position is not None:
                position = past.drifted(position, row)
            window, columns = past.window(row, position)
            outcomes[row] = outcome = _decide(task, window, columns, past, row, started)
            if outcome.weights is not None:
                position = Position(row, outcome.weights)
    return Batch(outcomes, Portrait(task.strategy).state != before)


class _Past:
    """Cuts windows from the data. Row r's window ends before row r - delay."""

    def __init__(self, data: MarketData, task: Task) -> None:
        self.returns, self.factors = data.returns.to_numpy(), data.factors.to_numpy(dtype=float)
        self.days = day_numbers(data)
        self.assets, self.factor_names = tuple(data.returns.columns), tuple(data.factors.columns)
        self.periods_per_year = data.periods_per_year
        self.settings, self.in_order = task.settings, task.in_order
        self.whole_sample = data if getattr(task.strategy, "looks_ahead", False) else None

    def window(self, row: int, position: Position | None) -> tuple[Window, Ints | None]:
        """The window for `row`, and its columns in the data where some are left out."""
        stop = row - self.settings.delay
        start = stop - self.settings.window
        returns, assets, columns = self.returns[start:stop].copy(), self.assets, None
        if np.isnan(returns.sum()):
            columns = np.flatnonzero(~np.isnan(returns).any(axis=0))
            returns, assets = returns.take(columns, axis=1), tuple(assets[each] for each in columns)
        chosen = slice(None) if columns is None else columns
        if self.settings.expanding:
            gaps = np.flatnonzero(np.isnan(self.returns[:start, chosen]).any(axis=1))
            start = int(gaps[-1]) + 1 if len(gaps) else 0
            returns = self.returns[start:stop, chosen].copy()
        previous = None
        if self.in_order:
            held = np.zeros(len(self.assets)) if position is None else position.weights
            previous = held[chosen]
        past = (returns, self.factors[start:stop].copy(), self.days[start:stop].copy())
        about = (assets, self.factor_names, self.periods_per_year, self.settings.seed)
        return Window(*past, *about, previous, self.whole_sample), columns

    def drifted(self, position: Position, row: int) -> Position:
        """Carry a position through the returns that the decision for `row` may see, and no further."""
        weights, stop = position.weights, row - self.settings.delay
        for seen in range(position.row, stop):
            missing = np.isnan(self.returns[seen])
            weights = np.where(np.isnan(self.returns[seen - 1]), 0.0, weights)
            weights, _ = drift(weights, np.where(missing, self.settings.delisting_return, self.returns[seen]))
        return Position(max(position.row, stop), weights)

    def date(self, row: int) -> str:
        """How a message names the period held."""
        if row < len(self.days):
            return str(np.datetime64(int(self.days[row]), "D"))
        return f"the period after {np.datetime64(int(self.days[-1]), 'D')}"


def _decide(
    task: Task, window: Window, columns: Ints | None, past: _Past, row: int, started: float
) -> Outcome:
    try:
        answer = task.strategy.decide(window) if window.assets else _NO_ASSETS
    except InputError as error:
        raise type(error)(f"{task.label}, deciding for {past.date(row)}: {error}") from error
    except (Exception, SystemExit) as error:
        message = f"{task.label} raised an error deciding for {past.date(row)}.\n{user_traceback(error)}"
        raise StrategyError(message) from error
    try:
        decision, weights = checked_decision(answer, window.assets)
        diagnostics = plain_diagnostics(decision.diagnostics)
    except StrategyError as error:
        raise StrategyError(f"{task.label}, deciding for {past.date(row)}, {error}.") from None
    if weights is not None and columns is not None:
        eligible, weights = weights, np.zeros(len(past.assets))
        weights[columns] = eligible
    return Outcome(
        weights,
        decision.status,
        None if decision.risk is None else float(decision.risk),
        str(decision.reason),
        len(window.assets),
        diagnostics,
        tuple(decision.warnings),
        decision.scenarios if task.keep_scenarios else None,
        time.perf_counter() - started,
    )


class _OneThread:
    """Holds BLAS to one thread while any decision runs, since its rounding depends on the thread count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = self._modules_seen = 0
        self._limits: list[Any] = []

    @contextmanager
    def limited(self) -> Iterator[None]:
        with self._lock:
            # Finding the libraries takes milliseconds, so look again only after an import.
            if self._modules_seen != len(sys.modules):
                self._controller, self._modules_seen = ThreadpoolController(), len(sys.modules)
            self._limits.append(self._controller.limit(limits=1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while not self._users and self._limits:
                    self._limits.pop().restore_original_limits()


_threads = _OneThread()
