"""A test battery for the authors of strategies: `check_strategy(MyStrategy())`."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from backtest import checks
from backtest.engine.deciding import Decider, Task
from backtest.engine.plan import check_setup
from backtest.errors import InputError, RunError, RunWarning
from backtest.execution.local import local_pool
from backtest.execution.parcel import pack
from backtest.loading.copying import fresh_copy
from backtest.loading.plugins import StrategyLike, load_strategy
from backtest.record.outcome import Outcome
from backtest.settings import Settings
from backtest.storage.sources import Sources
from backtest.strategy import Strategy
from backtest.window import Window
from datafeeds import MarketData, sample

__all__ = ["CHECKS", "check_strategy"]

_DATES_TRIED = 6
_OWN_DATA = (
    "This was the bundled sample, which has no signals and no benchmark. To add them, pass "
    "data=dataclasses.replace(datafeeds.sample(), signals={NAME: TABLE}, benchmark=SERIES)."
)


class _FaultError(Exception):
    """What one check found."""


def check_strategy(
    strategy: StrategyLike,
    data: MarketData | None = None,
    *,
    window: int = 250,
    skip: Collection[str] = (),
    tolerance: float = 1e-4,
) -> None:
    """Try a strategy on six dates spread over the data, and raise an AssertionError that lists its faults.

    Parameters
    ----------
    strategy : Strategy, callable or str
        Anything that `backtest.run` takes as one strategy. The checks use copies of it.
    data : MarketData, default=None
        None is the bundled weekly sample. A strategy that reads signals or a benchmark needs data with them.
    window : int, default=250
        The periods that each decision sees.
    skip : collection of str, default=()
        Names from `CHECKS` to leave out. Every other check builds on "valid_weights", so that one stays.
    tolerance : float, default=1e-4
        How far a weight, as a fraction of wealth, may move when the assets are reordered. The other checks
        allow no difference.

    Raises
    ------
    AssertionError
        If a check fails. The message gives the name of each such check, and what it found.
    InputError
        If an argument cannot be used, the data is too short, or the strategy's `check_setup` refuses it.

    Warns
    -----
    RunWarning
        If the strategy holds something that cannot be copied.

    Notes
    -----
    "valid_weights"
        Its answers are usable, and it chooses a portfolio on at least one date.
    "repeatable"
        A second copy decides alike, and does so again when asked twice.
    "window_unchanged"
        Deciding leaves the window as it was, with its signals, its rate and its benchmark.
    "column_order"
        Reordering the assets leaves each one's weight as it was.
    "seed_declared"
        Unless it sets `uses_seed`, another seed changes nothing.
    "works_on_worker"
        It can be sent to another process, and decides alike there.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    skipped = [skip] if isinstance(skip, str) else list(skip)
    for name in skipped:
        checks.choice("check to skip:", name, CHECKS[1:])
    checks.number("tolerance", tolerance, 0, 1)
    on_sample = data is None
    data = sample() if data is None else data
    if not isinstance(data, MarketData):
        raise InputError(f"The data must be a datafeeds.MarketData, not a {type(data).__name__}.")
    loaded, settings = load_strategy(strategy), Settings(window=window)
    all_rows = settings.decision_rows(data.returns.index)
    rows = sorted({all_rows[round(place)] for place in np.linspace(0, len(all_rows) - 1, _DATES_TRIED)})
    check_setup(loaded, data, settings.window)
    task = Task(key="", label=loaded.info.label, strategy=loaded.strategy, settings=settings)
    trial = _Trial(data, task, rows, tolerance)

    faults = []
    for name, check in _CHECKS.items():
        try:
            if name not in skipped:
                check(trial)
        except (_FaultError, RunError, InputError) as error:
            faults.append(f"{name}: {error}")
            if on_sample and isinstance(error, InputError):
                faults.append(_OWN_DATA)
            if check is _valid_weights:
                break
    if faults:
        raise AssertionError("\n".join([f"{loaded.info.label} fails the strategy checks.", *faults]))


@dataclass(frozen=True, eq=False)
class _Trial:
    data: MarketData
    task: Task
    rows: list[int]
    tolerance: float

    def decide(self, task: Task | None = None, data: MarketData | None = None) -> dict[int, Outcome]:
        """The decisions of a fresh copy."""
        return Decider(self.data if data is None else data, task or self.task).outcomes(self.rows)

    @cached_property
    def baseline(self) -> dict[int, Outcome]:
        batch = Decider(self.data, self.task).run(self.rows)
        for text in batch.warnings:
            warnings.warn(f"{self.task.label}: {text}", RunWarning, stacklevel=1)
        return batch.outcomes

    def require_same(self, other: Mapping[int, Outcome], when: str, remedy: str, within: float = 0.0) -> None:
        for row, first in self.baseline.items():
            second = other[row]
            if first.weights is None or second.weights is None:
                same = first.weights is second.weights and first.status == second.status
                change = f"changes from {_describe(first)} to {_describe(second)}"
            else:
                moved = np.abs(first.weights - second.weights)
                same = moved.max() <= within
                change = f"moves {self.data.returns.columns[int(moved.argmax())]} by {moved.max():.3g}"
            if not same:
                date = self.data.returns.index[row].date()
                raise _FaultError(f"{when}, the decision for {date} {change}. {remedy}")


def _describe(outcome: Outcome) -> str:
    if outcome.weights is not None:
        return "a trade"
    return "a failure" if outcome.status == "failed" else "holding"


def _valid_weights(trial: _Trial) -> None:
    outcomes = trial.baseline.values()
    if all(outcome.weights is None for outcome in outcomes):
        reason = next((outcome.reason for outcome in outcomes if outcome.reason), "it always holds")
        raise _FaultError(f"It chose no portfolio on any of {len(outcomes)} dates: {reason}")


def _repeatable(trial: _Trial) -> None:
    decider = Decider(trial.data, trial.task)
    remedy = "Draw random numbers from window.rng, and keep nothing from one decision to the next."
    trial.require_same(decider.outcomes(trial.rows), "In a second copy", remedy)
    trial.require_same(decider.outcomes(trial.rows), "When it is asked again", remedy)


def _window_unchanged(trial: _Trial) -> None:
    strategy: Strategy = fresh_copy(trial.task.strategy).value
    length, dates = trial.task.settings.window, trial.data.returns.index
    for row in trial.rows:
        past = trial.data.select(start=dates[row - length], end=dates[row - 1])
        given, untouched = Window.from_data(past), Window.from_data(past)
        if given.assets:
            strategy.decide(given)
        contents_after = _contents(given)
        for name, before in _contents(untouched).items():
            if name not in contents_after or not before.equals(contents_after[name]):
                raise _FaultError(f"Deciding for {dates[row].date()} changed window.{name}. Work on a copy.")


def _contents(window: Window) -> dict[str, pd.DataFrame]:
    """Every table and array of a window, under the name by which a strategy reads it."""
    names = ["returns", "factors", "return_values", "factor_values", "days"]
    for series in ("risk_free", "benchmark"):
        if getattr(window, f"{series}_values") is not None:
            names += [series, f"{series}_values"]
    contents = {name: getattr(window, name) for name in names}
    for name, values in window.signal_values.items():
        contents |= {f"signals[{name!r}]": window.signals[name], f"signal_values[{name!r}]": values}
    return {name: pd.DataFrame(content) for name, content in contents.items()}


def _column_order(trial: _Trial) -> None:
    columns = np.arange(trial.data.returns.shape[1])
    # Each order alone would miss a rule that is symmetric under it.
    for order in (columns[::-1], np.roll(columns, 1)):
        reordered = trial.data.select(list(trial.data.returns.columns[order]))
        restored = trial.decide(data=reordered)
        for row, outcome in restored.items():
            if outcome.weights is not None:
                restored[row] = replace(outcome, weights=outcome.weights[order.argsort()])
        remedy = "Choose assets by their names or returns, not by position."
        trial.require_same(restored, "With the assets reordered", remedy, trial.tolerance)


def _seed_declared(trial: _Trial) -> None:
    task = trial.task
    if not getattr(task.strategy, "uses_seed", False):
        reseeded = trial.decide(replace(task, settings=replace(task.settings, seed=1)))
        remedy = "Set uses_seed = True, or --seeds will not show how much of its result is luck."
        trial.require_same(reseeded, "Under another seed", remedy)


def _works_on_worker(trial: _Trial) -> None:
    parcel = pack(trial.task, Sources())
    with local_pool(trial.data, 1) as pool:
        _, batch = pool.next_done([pool.submit(parcel, trial.rows, None)])
    remedy = "Keep what it needs in its own attributes, not in the state of this process."
    trial.require_same(batch.outcomes, "In another process", remedy)


_CHECKS: dict[str, Callable[[_Trial], None]] = {
    "valid_weights": _valid_weights,
    "repeatable": _repeatable,
    "window_unchanged": _window_unchanged,
    "column_order": _column_order,
    "seed_declared": _seed_declared,
    "works_on_worker": _works_on_worker,
}
CHECKS = tuple(_CHECKS)
"""The names of the checks, in the order that they run."""
