"""Which of a stored run's decisions still stand: those whose strategy and window are what they were.

Nothing here reasons about what has changed in the data or the settings. Each window is cut from the stored
run and from the new one, and the two are compared bit by bit.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import NamedTuple

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.eligibility import day_numbers
from backtest.engine.deciding import Task
from backtest.engine.plan import Plan
from backtest.engine.windows import WindowCutter
from backtest.record.outcome import Outcome
from backtest.record.run_record import RunRecord
from backtest.record.track import StrategyInfo, Track
from backtest.storage.fingerprint import Fingerprint
from backtest.window import Window

_PARTS = {
    "days": "dates",
    "assets": "eligible assets",
    "in_gap": "eligible assets",
    "return_values": "returns",
    "factor_names": "factors",
    "factor_values": "factors",
    "signal_values": "signals",
    "risk_free_values": "risk-free returns",
    "benchmark_values": "benchmark returns",
    "periods_per_year": "periods per year",
    "_previous": "previous weights",
    "_is_invested": "previous weights",
}
"""What to call a window's fields. Where several differ, the first is named."""
_COMPARED = tuple(
    name
    for name in dict.fromkeys([*_PARTS, *(part.name for part in fields(Window))])
    if name not in ("seed", "_whole_sample")  # these are the same in all of a task's windows
)


class StoredTask(NamedTuple):
    """The decisions that one strategy, or one candidate of a tuned one, made under one seed."""

    label: str
    setting: str
    info: StrategyInfo
    track: Track
    detailed: bool


@dataclass
class Inheritance:
    """What a task can take over from a stored one."""

    kept: dict[int, Outcome] = field(default_factory=dict)
    """By the new run's rows, with weights for its assets."""
    causes: Counter[str] = field(default_factory=Counter)
    """Why the decisions for other stored dates do not stand, each reason with its count."""


class StoredRun:
    """A finished run, beside the plan that is to replace it."""

    def __init__(self, record: RunRecord, plan: Plan) -> None:
        self.record, self.plan = record, plan
        self.tasks = list(_stored_tasks(record))
        self._fingerprint = record.data.fingerprint()
        self._by_name = {(task.label, task.setting, task.track.seed): task for task in self.tasks}
        self._by_parameters: dict[str, list[StoredTask]] = defaultdict(list)
        for task in self.tasks:
            self._by_parameters[_parameters(task.info)].append(task)
        self._infos = {
            (decider.info.label, decider.setting): decider.info
            for loaded in plan.loaded_strategies
            for decider in loaded.deciders
        }
        row_of_day = {day: row for row, day in enumerate(day_numbers(record.data).tolist())}
        self.stored_rows = [row_of_day.get(day) for day in day_numbers(plan.data).tolist()]
        """For each row of the new data, the stored row of that date, if there is one."""
        self._columns: Ints = record.data.returns.columns.get_indexer(plan.data.returns.columns)
        self._differences: dict[int, str] = {}

    def namesake(self, task: Task) -> StoredTask | None:
        """The stored task with this one's label, setting and seed, whatever strategy it ran."""
        maker = self.plan.makers[task.key]
        return self._by_name.get((maker.label, maker.setting, task.settings.seed))

    def has_other_parameters(self, task: Task, stored: StoredTask) -> bool:
        """Whether a stored task ran another strategy than this one does, or had other parameters."""
        return _parameters(stored.info) != _parameters(self._info(task))

    def forerunner(self, task: Task) -> StoredTask | None:
        """The stored task that the same strategy, code and libraries made, under any label."""
        maker = self.plan.makers[task.key]
        alike = [
            stored
            for stored in self._by_parameters[_parameters(self._info(task))]
            if (stored.track.seed == task.settings.seed or not maker.may_read_seed)
            and (stored.detailed or not task.detailed)
        ]
        for stored in sorted(alike, key=lambda stored: stored.label != maker.label):
            settings = replace(self.record.settings, seed=stored.track.seed)
            for state in _states(task, maker.state, stored):
                # The key that this strategy would have had in the stored run.
                as_then = maker._replace(label=stored.label, setting=stored.setting, state=state)
                key = as_then.key(
                    self._fingerprint, settings, first_row=settings.first_row, detailed=stored.detailed
                )
                if key == stored.track.key:
                    return stored
        return None

    def inheritance(self, task: Task, stored: StoredTask) -> Inheritance:
        """The decisions of its forerunner that a task would make again."""
        outcomes, inherited = stored.track.outcomes, Inheritance()
        windows = _WindowPairs(self.plan, task, self.record, outcomes)
        # Such a strategy's window holds all the data.
        sample_changed = stored.info.look_ahead and self._fingerprint != self.plan.identity["data"]
        is_broken = False
        for row in task.rows(self.plan.data.returns.index):
            stored_row = self._row_after_same_window(row)
            if is_broken:
                cause = "it reads its previous weights, and an earlier decision is new or revised"
            elif stored_row is None or stored_row not in outcomes:
                cause = "the stored run made no decision from that window"
            elif sample_changed:
                cause = "it reads the whole sample, which has changed"
            elif outcomes[stored_row].seconds >= getattr(task.strategy, "time_limit", math.inf):
                cause = "the time limit was reached before"
            elif part := self._difference(windows, row, stored_row, shared=not task.in_order):
                cause = f"the window's {part} have changed"
            else:
                inherited.kept[row] = self._moved(outcomes[stored_row], detailed=task.detailed)
                windows.note(row, inherited.kept[row])
                continue
            is_broken = task.in_order
            if self.stored_rows[row] in outcomes:
                inherited.causes[cause] += 1
        return inherited

    def _info(self, task: Task) -> StrategyInfo:
        maker = self.plan.makers[task.key]
        return self._infos[maker.label, maker.setting]

    def _row_after_same_window(self, row: int) -> int | None:
        """The stored row whose window ends on the same date. Under another delay, that is another period."""
        last_seen = self.stored_rows[row - 1 - self.plan.settings.delay]
        return None if last_seen is None else last_seen + 1 + self.record.settings.delay

    def _difference(self, windows: "_WindowPairs", row: int, stored_row: int, *, shared: bool) -> str:
        """Without previous weights, a row's window is the same for every task, and is compared once."""
        if not shared:
            return windows.difference(row, stored_row)
        if row not in self._differences:
            self._differences[row] = windows.difference(row, stored_row)
        return self._differences[row]

    def _moved(self, outcome: Outcome, *, detailed: bool) -> Outcome:
        """An outcome for the new run's assets. One that either run lacks was in neither window."""
        if outcome.weights is not None:
            outcome = replace(
                outcome, weights=np.where(self._columns < 0, 0.0, outcome.weights[self._columns])
            )
        return outcome if detailed else replace(outcome, diagnostics={}, scenarios=None)


class _WindowPairs:
    """A task's windows in the new run and in the stored one, for ascending rows."""

    def __init__(self, plan: Plan, task: Task, record: RunRecord, outcomes: Mapping[int, Outcome]) -> None:
        self._new = WindowCutter(plan.data, task.settings, in_order=task.in_order, looks_ahead=False)
        self._old = WindowCutter(record.data, record.settings, in_order=task.in_order, looks_ahead=False)
        self._new_targets: dict[int, Floats] = {}
        self._old_targets: dict[int, Floats] = {}
        self._old_to_come = list(reversed(outcomes.items()))  # type: ignore[call-overload]

    def note(self, row: int, outcome: Outcome) -> None:
        """Add a decision of the new run, from which the later previous weights follow."""
        if outcome.weights is not None:
            self._new_targets[row] = outcome.weights

    def difference(self, row: int, stored_row: int) -> str:
        """The part in which the two windows differ; empty if there is none."""
        while self._old_to_come[-1][0] < stored_row:
            earlier, outcome = self._old_to_come.pop()
            if outcome.weights is not None:
                self._old_targets[earlier] = outcome.weights
        new = self._new.window(row, self._new_targets).window
        old = self._old.window(stored_row, self._old_targets).window
        for name in _COMPARED:
            if not _identical(getattr(new, name), getattr(old, name)):
                return _PARTS.get(name, name)
        return ""


def _identical(new: object, old: object) -> bool:
    """Arrays are compared as bytes, so that NaN equals NaN, and 0 differs from -0."""
    if isinstance(new, np.ndarray) and isinstance(old, np.ndarray):
        return new.shape == old.shape and new.tobytes() == old.tobytes()
    if isinstance(new, Mapping) and isinstance(old, Mapping):
        return list(new) == list(old) and all(_identical(new[name], old[name]) for name in new)
    return type(new) is type(old) and new == old


def _stored_tasks(record: RunRecord) -> Iterator[StoredTask]:
    for label, info in record.strategies.items():
        run = record.candidates(label) if info.tuning else record
        for name in run.labels if info.tuning else [label]:
            for track in run.tracks[name]:
                setting, detailed = name if info.tuning else "", track.seed == record.settings.seed
                yield StoredTask(label, setting, run.strategies[name], track, detailed)


def _parameters(info: StrategyInfo) -> str:
    """A strategy's name and parameters, but for its label, as one text."""
    parameters = {name: value for name, value in info.parameters.items() if name != "label"}
    return json.dumps([info.name, parameters], sort_keys=True)


def _states(task: Task, state: str, stored: StoredTask) -> Iterator[str]:
    """The strategy's fingerprint, and a built-in's under the stored label too: its label decides nothing."""
    yield state
    strategy = task.strategy
    if task.built_in and is_dataclass(strategy) and "label" in stored.info.parameters:
        yield Fingerprint(replace(strategy, label=stored.info.parameters["label"])).state
