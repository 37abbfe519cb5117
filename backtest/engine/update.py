"""Updating a stored run: making only the decisions that it lacks, and saying what became of the others."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from backtest.engine.deciding import Task
from backtest.engine.dispatch import TaskDecisions, decide_rest
from backtest.engine.plan import Plan
from backtest.engine.reuse import examine
from backtest.engine.stored_run import Inheritance, StoredRun, StoredTask
from backtest.errors import InputError, RunWarning
from backtest.execution.resources import Resources
from backtest.loading.opened_files import changed_files
from backtest.record.wording import printable
from backtest.storage import ownership, run_folder
from backtest.storage.checkpoint import Checkpoint, Inputs, read_inputs
from backtest.storage.sources import versions
from datafeeds import MarketData
from datafeeds.text import listing

_KEEPS_STATE = "it changes its own state as it decides, so it must see every window"
_MOST_CAUSES = 12
"""The summary has a line for each strategy and reason, up to this many."""


class Update:
    """The step from the finished run in a claimed folder to the run of a plan.

    Raises InputError, with nothing changed, if the two have nothing in common.
    """

    def __init__(self, plan: Plan, folder: ownership.Folder) -> None:
        self._plan, self._folder = plan, folder
        self._tasks = list({task.key: task for task in plan.tasks}.values())
        self._stored: StoredRun | None = None
        self._earlier: dict[str, StoredTask] = {}
        """By a task's key, the stored task that it succeeds."""
        self._inherited = {task.key: Inheritance() for task in self._tasks}
        self._afresh: dict[str, str] = {}
        """By a task's key, why none of the stored task's decisions stands."""
        self._counts: Counter[str] = Counter()
        self._causes: Counter[tuple[str, str]] = Counter()
        try:
            record = run_folder.read(folder.path)
        except run_folder.DamagedError as error:
            _warn(f"The run in {folder.path} is damaged ({error.cause}), so every decision is made again.")
        else:
            _require_common_ground(record.data, plan.data, folder)
            self._stored = StoredRun(record, plan)

    def decide(self, draft: ownership.Folder, resources: Resources) -> dict[str, TaskDecisions]:
        """All the plan's decisions by task key. Those that are made now go into the draft's checkpoint."""
        with draft.open_checkpoint() as checkpoint:
            if self._stored is not None:
                self._inherit(self._stored, checkpoint)
                for text in self._losses(self._stored):
                    _warn(text)
            self._check(checkpoint)
            self._announce_afresh()
            kept = sum(len(inherited.kept) for inherited in self._inherited.values())
            decisions_by_key = decide_rest(self._plan.data, self._tasks, checkpoint, resources, kept=kept)
        for task in self._tasks:
            self._count(task, decisions_by_key[task.key])
        return decisions_by_key

    @property
    def counts(self) -> dict[str, int]:
        """How many decisions were kept, new and revised, and how many were made again as a check."""
        return {f"{kind}_decisions": self._counts[kind] for kind in ("kept", "new", "revised", "checked")}

    def summary(self) -> str:
        """The counts and the reasons for revising, for stderr."""
        kept, new, revised, checked = self.counts.values()
        lines = [f"Decisions: {kept:,} kept, {new:,} new, {revised:,} revised."]
        if checked:
            lines[0] += f" As a check, {checked:,} stored ones were made again."
        causes = [
            f"  {printable(label)}: {count:,} revised, as {cause}."
            for (label, cause), count in self._causes.items()
        ]
        lines += causes[:_MOST_CAUSES]
        if len(causes) > _MOST_CAUSES:
            lines.append(f"  And {len(causes) - _MOST_CAUSES:,} more such lines.")
        return "\n".join(lines)

    def _inherit(self, stored_run: StoredRun, checkpoint: Checkpoint) -> None:
        """Hand the checkpoint the stored decisions whose strategy, files and window are as they were."""
        inputs_by_key = read_inputs(self._folder.path / ownership.INPUTS) or {}
        for task in self._tasks:
            forerunner = stored_run.forerunner(task)
            earlier = forerunner or stored_run.namesake(task)
            if earlier is None:
                continue
            self._earlier[task.key] = earlier
            inputs = inputs_by_key.get(earlier.track.key)
            if forerunner is None:
                self._afresh[task.key] = _why_another_strategy(stored_run, task, earlier, inputs)
            elif cause := _changed_inputs(task, inputs):
                self._afresh[task.key] = cause
            else:
                self._inherited[task.key] = stored_run.inheritance(task, forerunner)
                if self._inherited[task.key].kept:
                    checkpoint.adopt(task.key, self._inherited[task.key].kept, inputs)

    def _check(self, checkpoint: Checkpoint) -> None:
        """Make a few of each task's decisions again, and let go of all of them if one differs."""
        discarded = checkpoint.keys() - self._inherited.keys()  # those of another, interrupted update
        for task in self._tasks:
            if checkpoint.stored(task.key):
                verdict = examine(self._plan.data, task, checkpoint, free_seconds=0.0)
                self._counts["checked"] += verdict.checks
                if not verdict.stands:
                    discarded.add(task.key)
                    self._inherited[task.key] = Inheritance()
                    self._afresh.setdefault(task.key, verdict.change or _KEEPS_STATE)
        if discarded:
            checkpoint.discard(discarded)
        elif not all(task.built_in for task in self._tasks):
            checkpoint.write_inputs()

    def _announce_afresh(self) -> None:
        """One warning for each reason that none of a strategy's decisions stands."""
        labels_by_cause: dict[str, dict[str, None]] = {}
        for key, cause in self._afresh.items():
            labels_by_cause.setdefault(cause, {})[self._plan.makers[key].label] = None
        for cause, labels in labels_by_cause.items():
            _warn(f"{listing(labels)} {'is' if len(labels) == 1 else 'are'} decided afresh: {cause}.")

    def _count(self, task: Task, decisions: TaskDecisions) -> None:
        inherited, earlier = self._inherited[task.key], self._earlier.get(task.key)
        # State that shows only in a new decision sends the strategy back to its first window.
        kept = {} if decisions.keeps_state else inherited.kept
        made = [row for row in decisions.outcomes if row not in kept]
        revised = 0
        if self._stored is not None and earlier is not None:
            revised = sum(self._stored.stored_rows[row] in earlier.track.outcomes for row in made)
        self._counts.update(kept=len(kept), new=len(made) - revised, revised=revised)
        if task.key in self._afresh:  # a warning has said why
            return
        causes = {_KEEPS_STATE: revised} if decisions.keeps_state else inherited.causes
        label = self._plan.makers[task.key].label
        self._causes += Counter({(label, cause): count for cause, count in causes.items()})

    def _losses(self, stored_run: StoredRun) -> Iterator[str]:
        """What the stored run has and the new one will not. It is said while Ctrl-C can still save it."""
        record, plan = stored_run.record, self._plan
        succeeded = {(stored.label, stored.setting) for stored in self._earlier.values()}
        # One that has only other seeds now is named among the settings.
        succeeded |= {
            (maker.label, maker.setting) for key, maker in plan.makers.items() if key not in self._earlier
        }
        left_out = {
            f"{stored.label} ({stored.setting})"
            if stored.label in plan.tasks_by_label and stored.setting
            else stored.label: None
            for stored in stored_run.tasks
            if (stored.label, stored.setting) not in succeeded
        }
        if left_out:
            yield (
                f"The update drops the stored {listing(left_out)}, which it was not asked to run. "
                "To keep a strategy, name it again."
            )
        assets = record.data.returns.columns.difference(plan.data.returns.columns, sort=False)
        if len(assets):
            yield f"The update drops assets that the data no longer has: {listing(assets)}."
        dates = record.dates[~record.dates.isin(plan.data.returns.index[plan.settings.first_row :])]
        if len(dates):
            yield (
                f"The update drops {len(dates):,} of the stored run's {len(record.dates):,} periods. "
                f"The first is {dates[0]:%Y-%m-%d}, and the last {dates[-1]:%Y-%m-%d}."
            )
        if changes := _changes(asdict(record.settings), asdict(plan.settings)):
            yield f"The update changes the settings: {changes}."


def _require_common_ground(stored: MarketData, data: MarketData, folder: ownership.Folder) -> None:
    """Refuse what is surely no update, such as the sample's run after the data options were forgotten."""
    if stored.frequency != data.frequency:
        obstacle = f"its data is {stored.frequency}, and this is {data.frequency}"
    elif stored.returns.columns.intersection(data.returns.columns).empty:
        obstacle = f"this data has none of its assets ({listing(stored.returns.columns)})"
    elif stored.returns.index.intersection(data.returns.index).empty:
        first, last = stored.returns.index[[0, -1]]
        obstacle = f"this data has none of its dates ({first:%Y-%m-%d} to {last:%Y-%m-%d})"
    else:
        return
    raise InputError(
        f"The run in {folder.path} cannot be updated: {obstacle}. Give the data that it was made with. "
        "Or choose another --out, or pass --force in place of --update to replace it."
    )


def _changed_inputs(task: Task, inputs: Inputs | None) -> str:
    """Why a user's strategy may decide otherwise from the same window; empty if nothing suggests it."""
    if task.built_in:
        return ""
    if inputs is None:
        return "the stored run has no record of the files that it read"
    if inputs.keeps_state:
        return _KEEPS_STATE
    if edited := changed_files(inputs.files):
        return f"{edited[0]} has changed"
    return ""


def _why_another_strategy(
    stored_run: StoredRun, task: Task, namesake: StoredTask, inputs: Inputs | None
) -> str:
    if stored_run.has_other_parameters(task, namesake):
        return "the stored run has another strategy or other parameters under that label"
    if changes := _changes(stored_run.record.provenance.get("versions", {}), versions()):
        return f"the libraries have changed ({changes})"
    if task.detailed and not namesake.detailed:
        return "the stored run has no diagnostics for that seed"
    if task.built_in:
        return "the stored run was made by another build of drofolio"
    return _changed_inputs(task, inputs) or "its code, its attributes or drofolio's own code has changed"


def _changes(old: Mapping[str, object], new: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} from {old[name]} to {value}" for name, value in new.items() if old.get(name, value) != value
    )


def _warn(text: str) -> None:
    warnings.warn(text, RunWarning, stacklevel=2)
