"""Sharing decisions out in batches, here or on workers, and keeping each batch as it arrives."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from backtest.engine.deciding import Batch, Decider, Deciders, Task
from backtest.engine.holdings import Targets
from backtest.engine.reuse import keep_what_stands, usable
from backtest.errors import InputError
from backtest.execution.cluster import dask_pool
from backtest.execution.local import local_pool
from backtest.execution.parcel import pack
from backtest.execution.progress import progress_of
from backtest.execution.resources import EVERY_CORE, Resources
from backtest.execution.spare import Spare
from backtest.record.outcome import Outcome, targets_of
from backtest.storage.checkpoint import Checkpoint
from backtest.storage.ownership import Folder
from backtest.storage.sources import Sources
from datafeeds import MarketData

_BATCH_SECONDS = 0.25
"""About what a crash loses on each worker."""
_WORTH_WORKERS_SECONDS = 4.0
"""Starting workers takes about a second."""
_MOST_SPARE_SECONDS = 15.0
"""On two cores workers are no quicker than the spare, but their batches are stored as they are made."""
_SHARED_BATCH_SECONDS = 0.08
"""The longest wait for the spare worker, when it has the last batch."""
_BATCH_GROWTH = 8
"""A batch is at most this many times the last, since a few quick decisions say little about the rest."""
_DECIDING_TO_CHECKING = 20
"""A batch lasts this many times as long as the look for changed state, which reads the whole strategy."""
_LEAST_SECONDS = 1e-6
"""Added to a decision's time, which a coarse clock may give as 0."""
_SLOW_DECISION_SECONDS = 2
"""A decision this slow is not timed a second time."""
_MOST_WAITING_COPIES = 8
"""With more tasks than this, the copies that were timed are let go, since each may be large."""
_BATCHES_PER_WORKER = 2
"""One running and one waiting, so that no worker idles."""


class TaskDecisions(NamedTuple):
    """All the decisions of one task."""

    outcomes: dict[int, Outcome]
    keeps_state: bool
    warnings: tuple[str, ...]


def decide_all(
    data: MarketData, tasks: Sequence[Task], folder: Folder | None, resources: Resources
) -> dict[str, TaskDecisions]:
    """Make every decision of `tasks` that a claimed folder does not hold yet. The answer is by task key."""
    distinct = list({task.key: task for task in tasks}.values())
    if folder is None:
        return decide_rest(data, distinct, None, resources)
    with folder.open_checkpoint() as checkpoint:
        keep_what_stands(data, distinct, checkpoint, folder)
        return decide_rest(data, distinct, checkpoint, resources)


def decide_rest(
    data: MarketData,
    tasks: Sequence[Task],
    checkpoint: Checkpoint | None,
    resources: Resources,
    kept: int = 0,
) -> dict[str, TaskDecisions]:
    """Make the decisions of distinct tasks that the checkpoint lacks. Progress leaves out those `kept`."""
    has_gaps = bool(data.returns.isna().any(axis=None))
    queues = {task.key: _TaskQueue(task, data.returns.index, checkpoint, has_gaps=has_gaps) for task in tasks}
    total = sum(len(queue.rows) for queue in queues.values())
    resumed = sum(len(queue.outcomes) for queue in queues.values())
    with progress_of(total - kept, resumed - kept, shown=resources.progress) as show_progress:
        _Dispatcher(data, list(queues.values()), lambda done: show_progress(max(done - kept, 0))).run(
            resources
        )
    return {
        key: TaskDecisions(dict(sorted(queue.outcomes.items())), queue.keeps_state, tuple(queue.warnings))
        for key, queue in queues.items()
    }


class _TaskQueue:
    """One task's rows: those decided, and those still pending."""

    def __init__(self, task: Task, dates: pd.Index, checkpoint: Checkpoint | None, *, has_gaps: bool) -> None:
        self.task, self.checkpoint, self.has_gaps = task, checkpoint, has_gaps
        self.rows = task.rows(dates)
        self.outcomes = usable(task, self.rows, checkpoint.take_stored(task.key) if checkpoint else {})
        self.pending = deque(row for row in self.rows if row not in self.outcomes)
        self.decider: Decider | None = None
        self.decided_here = self.batches_in_flight = 0
        self.batch_size, self.seconds_per_decision = 1, 0.0
        known = checkpoint.inputs(task.key) if checkpoint else None
        self.keeps_state = known is not None and known.keeps_state
        self.warnings: dict[str, None] = {}

    @property
    def shareable(self) -> bool:
        """Whether the spare worker may help: only with our own code, and with independent decisions."""
        return self.task.built_in and not self.task.in_order

    def take(self) -> tuple[list[int], Targets]:
        """The next rows to decide, and the earlier targets that they depend on."""
        rows = [self.pending.popleft() for _ in range(min(self.batch_size, len(self.pending)))]
        targets = targets_of(self.outcomes) if self.task.in_order else {}
        # Only a halt can carry a holding past a trade.
        return rows, targets if self.has_gaps else dict(list(targets.items())[-1:])

    def take_all(self, seconds: float) -> list[list[int]]:
        """Every pending row, in batches that last about so long."""
        rows, self.pending = list(self.pending), deque()
        size = max(1, int(seconds / (self.seconds_per_decision + _LEAST_SECONDS)))
        return [rows[start : start + size] for start in range(0, len(rows), size)]

    def accept(self, batch: Batch, *, made_here: bool) -> None:
        """Keep a batch, unless it shows that the strategy needed to see every earlier window itself."""
        self.warnings |= dict.fromkeys(batch.warnings)
        if self.keeps_state and not made_here:
            return
        if self.checkpoint and not self.task.built_in:
            self.checkpoint.note(self.task.key, batch.inputs)
        if batch.inputs.keeps_state and not self.keeps_state:
            self.keeps_state = True
            if not made_here or self.decided_here != len(self.outcomes):
                self.decider, self.outcomes, self.pending = None, {}, deque(self.rows)
                return
        self.outcomes |= batch.outcomes
        if made_here:
            self.decided_here += len(batch.outcomes)
        if not self.pending:
            self.decider = None  # its copy may be large
        if self.checkpoint and not self.keeps_state:
            self.checkpoint.append(self.task.key, batch.outcomes)
        count = len(batch.outcomes)
        self.seconds_per_decision = sum(outcome.seconds for outcome in batch.outcomes.values()) / count
        rate = 1 / (self.seconds_per_decision + _LEAST_SECONDS)
        size_for_time = min(_BATCH_GROWTH * count, int(_BATCH_SECONDS * rate))
        size_for_checking = 0
        if _DECIDING_TO_CHECKING * batch.checking_seconds > _BATCH_SECONDS:
            size_for_checking = int(_DECIDING_TO_CHECKING * batch.checking_seconds * rate)
        self.batch_size = max(1, size_for_time, min(_BATCH_GROWTH**2 * count, size_for_checking))


class _Dispatcher:
    def __init__(
        self, data: MarketData, queues: list[_TaskQueue], show_progress: Callable[[int], None]
    ) -> None:
        self.data, self.queues, self.show_progress = data, queues, show_progress
        self.done = sum(len(queue.outcomes) for queue in queues)

    def run(self, resources: Resources) -> None:
        automatic = resources.jobs is None and resources.scheduler is None
        jobs = resources.jobs or 1
        if jobs == EVERY_CORE or (automatic and self._is_worth_workers(resources.spare)):
            from joblib import cpu_count

            jobs = cpu_count()
        if jobs > 1 or resources.scheduler is not None:
            self._decide_on_workers(jobs, resources.scheduler, automatic)
        elif automatic and resources.spare is not None:
            self._decide_with_spare(resources.spare)
        self._decide_rest_here()

    def _is_worth_workers(self, spare: Spare | None) -> bool:
        """Time a few decisions of each task, until the rest is plainly worth workers."""
        left, worth = 0.0, _WORTH_WORKERS_SECONDS
        if spare is not None and spare.takes_last_core and all(queue.shareable for queue in self.queues):
            worth = _MOST_SPARE_SECONDS
        for queue in self.queues:
            for _ in range(2):  # the first decision also pays for imports and caches
                if queue.pending and queue.seconds_per_decision < _SLOW_DECISION_SECONDS:
                    self._decide_here(queue)
            if not queue.keeps_state and not (queue.task.in_order and len(self.queues) == 1):
                left += queue.seconds_per_decision * len(queue.pending)
            if not queue.keeps_state and len(self.queues) > _MOST_WAITING_COPIES:
                queue.decider, queue.decided_here = None, 0
            if left > worth:
                return True
        return False

    def _decide_rest_here(self) -> None:
        for queue in self.queues:
            while queue.pending:
                self._decide_here(queue)

    def _decide_here(self, queue: _TaskQueue) -> None:
        if queue.decider is None:
            queue.decider = Decider(self.data, queue.task)
        self._accept(queue, queue.decider.run(*queue.take()), made_here=True)

    def _accept(self, queue: _TaskQueue, batch: Batch, *, made_here: bool) -> None:
        self.done -= len(queue.outcomes)
        queue.accept(batch, made_here=made_here)
        self.done += len(queue.outcomes)
        self.show_progress(self.done)

    def _decide_with_spare(self, spare: Spare) -> None:
        queues = [queue for queue in self.queues if queue.shareable]
        shares = [(queue, rows) for queue in queues for rows in queue.take_all(_SHARED_BATCH_SECONDS)]
        batches = spare.map(Deciders(self.data), [(queue.task, rows) for queue, rows in shares])
        self._decide_rest_here()  # what cannot be shared, while the spare gets on
        for (queue, _), batch in zip(shares, batches, strict=True):
            self._accept(queue, batch, made_here=False)

    def _decide_on_workers(self, jobs: int, scheduler: Any, automatic: bool) -> None:
        parcels, sources = {}, Sources()
        # Tasks that run in order cannot be split, so they start first.
        for queue in sorted(self.queues, key=lambda queue: not queue.task.in_order):
            try:
                if queue.pending and not queue.keeps_state:
                    parcels[queue] = pack(queue.task, sources)
            except InputError:
                if not automatic:
                    raise
        if not parcels:
            return
        opening = local_pool(self.data, jobs) if scheduler is None else dask_pool(self.data, scheduler)
        with opening as pool:
            in_flight: dict[Any, _TaskQueue] = {}
            while True:
                parcels = {
                    queue: parcel
                    for queue, parcel in parcels.items()
                    if queue.pending and not queue.keeps_state
                }
                for queue, parcel in parcels.items():
                    while (
                        queue.pending
                        and len(in_flight) < _BATCHES_PER_WORKER * pool.size
                        and not (queue.task.in_order and queue.batches_in_flight)
                    ):
                        in_flight[pool.submit(parcel, *queue.take())] = queue
                        queue.batches_in_flight += 1
                if not in_flight:
                    return
                handle, batch = pool.next_done(in_flight)
                queue = in_flight.pop(handle)
                queue.batches_in_flight -= 1
                self._accept(queue, batch, made_here=False)
