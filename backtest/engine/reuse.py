"""Whether the decisions that a folder holds are still those of the strategies in hand."""

import time
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from backtest.arrays import Floats
from backtest.engine.deciding import Decider, Task
from backtest.errors import InputError, RunWarning, StrategyError
from backtest.loading.opened_files import changed_files
from backtest.record.outcome import Outcome, targets_of
from backtest.storage.checkpoint import Checkpoint, Inputs, agree
from backtest.storage.ownership import Folder
from datafeeds import MarketData

_FREE_SECONDS = 1.0
"""For the whole run: nobody notices this much, and in it a quick strategy is checked on every date."""
_SHARE_OF_SAVING = 0.02
"""Beyond that, checking may take this share of the time that the stored decisions save."""
_LEAST_CHECKS = 3
"""The last, the first and the middle one."""
_SLOW_DECISION_SECONDS = 1.0
"""Of decisions this slow, only one need be made again."""


class Verdict(NamedTuple):
    """Whether a task's stored decisions may be used again."""

    stands: bool
    change: str | None = None
    """What shows that the decisions are another run's."""
    checks: int = 0
    """How many were made again to tell."""


def keep_what_stands(data: MarketData, tasks: Sequence[Task], checkpoint: Checkpoint, folder: Folder) -> None:
    """Leave in the checkpoint only the decisions that may be used again.

    Raises InputError, with nothing changed, if some may not, and they are a finished run that the user named.
    """
    stored_tasks = [task for task in tasks if checkpoint.stored(task.key)]
    finished, discarded, messages = folder.is_finished, [], {}
    for task in stored_tasks:
        if finished and not folder.named and not task.built_in:
            verdict = Verdict(False, "without --out, a finished run is reused only for built-in strategies")
        else:
            verdict = examine(data, task, checkpoint, _FREE_SECONDS / len(stored_tasks))
        if verdict.change and finished and folder.named:
            raise folder.different_run(f"strategies; for {task.label}, {verdict.change}")
        if verdict.change:
            messages[task.label] = f"{task.label} is decided afresh in {folder.path}: {verdict.change}."
        if not verdict.stands:
            discarded.append(task.key)
    if discarded:
        folder.remove_outputs()
        checkpoint.discard(discarded)
    for message in messages.values():
        warnings.warn(message, RunWarning, stacklevel=2)


def examine(data: MarketData, task: Task, checkpoint: Checkpoint, free_seconds: float) -> Verdict:
    """Check the files behind a task's stored decisions, and make some of those again."""
    stored, inputs = checkpoint.stored(task.key), checkpoint.inputs(task.key)
    if inputs is None and task.built_in:
        inputs = Inputs({}, keeps_state=False)
    if inputs is not None and (edited := changed_files(inputs.files)):
        return Verdict(False, f"{edited[0]} has changed")
    rows = task.rows(data.returns.index)
    try:
        if inputs is not None and not inputs.keeps_state:
            decider = Decider(data, task)
            change = _sample(decider, usable(task, rows, stored), free_seconds)
            drawn_on = decider.inputs()
            if not drawn_on.keeps_state:
                change = change or _further_file(drawn_on, inputs)
                return Verdict(change is None, change, decider.decisions_made)
        # It keeps state, or what it read is not on record: only all its decisions, in order, can tell.
        if any(row not in stored for row in rows):
            return Verdict(False)
        return _replay(Decider(data, task), rows, checkpoint)
    except (InputError, StrategyError):
        return Verdict(False, "a stored decision can no longer be made")


def _further_file(drawn_on: Inputs, on_record: Inputs) -> str | None:
    """Describe a file that is read now and was not before, as in a copy of a project that was then edited."""
    contents = {None, *on_record.files.values()}
    for path, content in drawn_on.files.items():
        if path not in on_record.files and content not in contents:
            return f"it now reads {path}"
    return None


def usable(task: Task, rows: Sequence[int], stored: Mapping[int, Outcome]) -> dict[int, Outcome]:
    """The stored decisions for `rows`. Where each needs the one before, they end at the first gap."""
    outcomes = {}
    for row in rows:
        if row in stored:
            outcomes[row] = stored[row]
        elif task.in_order:
            break
    return outcomes


def _sample(decider: Decider, stored: dict[int, Outcome], free_seconds: float) -> str | None:
    """Make some decisions again, and describe the first that differs."""
    task = decider.task
    # A built-in's other decisions may have run into its time limit, which need not happen twice.
    rows = [
        row for row, outcome in stored.items() if not task.built_in or outcome.status in ("ok", "certified")
    ]
    saving = sum(outcome.seconds for outcome in stored.values())
    allowed = 0.0 if task.built_in else max(free_seconds, _SHARE_OF_SAVING * saving)
    least = 1 if saving > _SLOW_DECISION_SECONDS * len(stored) else _LEAST_CHECKS
    started = time.perf_counter()
    for count, row in enumerate(_spread(rows)):
        if count >= least and time.perf_counter() - started + stored[row].seconds > allowed:
            break
        earlier = targets_of(stored, before=row) if task.in_order else None
        if not agree(decider.outcomes([row], earlier)[row], stored[row]):
            return _difference(decider, row)
    return None


def _replay(decider: Decider, rows: Sequence[int], checkpoint: Checkpoint) -> Verdict:
    key = decider.task.key
    earlier: dict[int, Floats] = {}
    stored = checkpoint.stored(key)
    for row in rows:
        outcomes = decider.outcomes([row], earlier)
        if not agree(outcomes[row], stored[row]):
            return Verdict(False, _difference(decider, row), decider.decisions_made)
        earlier |= targets_of(outcomes)
    checkpoint.remember(key, decider.inputs())
    return Verdict(True, checks=decider.decisions_made)


def _spread(rows: Sequence[int]) -> Iterator[int]:
    """Every row once: the last, the first, and then the middles of ever smaller spans."""
    last = len(rows) - 1
    yield from dict.fromkeys([*rows[-1:], *rows[:1]])
    spans = deque([(0, last)])
    while spans:
        low, high = spans.popleft()
        if high - low > 1:
            middle = (low + high) // 2
            yield rows[middle]
            spans += [(low, middle), (middle, high)]


def _difference(decider: Decider, row: int) -> str:
    return f"the decision for {decider.cutter.date(row)} now comes out differently"
