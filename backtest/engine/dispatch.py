"""Sharing decisions out in batches, here or on workers, and keeping each batch as it arrives."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from backtest.engine.deciding import Batch, Task, decide_rows
from backtest.engine.windows import Position
from backtest.errors import InputError
from backtest.execution.cluster import dask_pool
from backtest.execution.local import local_pool
from backtest.execution.parcel import pack
from backtest.execution.progress import progress_of
from backtest.execution.resources import Resources
from backtest.loading.copying import fresh_copy
from backtest.record.outcome import Outcome
from backtest.storage.checkpoint import Checkpoint
from backtest.storage.fingerprint import Sources
from datafeeds import MarketData

_BATCH_SECONDS = 0.25
"""About what a crash loses on each worker."""
_WORTH_WORKERS_SECONDS = 4.0
"""Starting workers takes about a second."""


class Decided(NamedTuple):
    """All the decisions of one task."""

    outcomes: dict[int, Outcome]
    keeps_state: bool


def decide_all(
    data: MarketData, tasks: Sequence[Task], checkpoint: Checkpoint | None, resources: Resources
) -> dict[str, Decided]:
    """Make every decision of `tasks` that the checkpoint does not hold yet. The answer is by task key."""
    works: dict[str, _Work] = {}
    in_use: set[int] = set()
    for task in tasks:
        if task.key not in works:
            # A strategy that keeps state must not carry it from one seed or setting to the next.
            own = replace(task, strategy=fresh_copy(task.strategy)) if id(task.strategy) in in_use else task
            in_use.add(id(task.strategy))
            works[task.key] = _Work(own, len(data.returns), checkpoint)
    total = sum(len(work.rows) for work in works.values())
    kept = sum(len(work.outcomes) for work in works.values())
    with progress_of(total, kept, shown=resources.progress) as show:
        _Dispatcher(data, list(works.values()), show).run(resources)
    return {
        key: Decided(dict(sorted(work.outcomes.items())), work.keeps_state) for key, work in works.items()
    }


class _Work:
    """One task's progress."""

    def __init__(self, task: Task, periods: int, checkpoint: Checkpoint | None) -> None:
        self.task, self.checkpoint = task, checkpoint
        self.untouched = fresh_copy(task.strategy)
        self.rows = task.settings.decision_rows(periods)
        kept = checkpoint.kept(task.key) if checkpoint else {}
        self.outcomes = {row: kept[row] for row in self.rows if row in kept}
        self.todo = deque(row for row in self.rows if row not in kept)
        if task.in_order and self.todo:
            self.outcomes = {row: each for row, each in self.outcomes.items() if row < self.todo[0]}
            self.todo = deque(row for row in self.rows if row not in self.outcomes)
        self.made_here = self.away = 0
        self.batch_size, self.seconds_each = 1, 0.0
        self.keeps_state = False

    def take(self) -> tuple[list[int], Position | None]:
        """The next rows to decide, and the last target before them."""
        rows = [self.todo.popleft() for _ in range(min(self.batch_size, len(self.todo)))]
        for row, outcome in reversed(self.outcomes.items()) if self.task.in_order else ():
            if outcome.weights is not None:
                return rows, Position(row, outcome.weights)
        return rows, None

    def accept(self, batch: Batch, *, made_here: bool) -> None:
        """Keep a batch, unless it shows that the strategy needed to see every earlier window itself."""
        if self.keeps_state and not made_here:
            return
        if batch.changed_state and not self.keeps_state:
            self.keeps_state = True
            if not made_here or self.made_here != len(self.outcomes):
                if made_here:
                    self.task = replace(self.task, strategy=self.untouched)
                self.outcomes, self.todo = {}, deque(self.rows)
                return
        self.outcomes |= batch.outcomes
        self.made_here += len(batch.outcomes) * made_here
        if self.checkpoint and not self.keeps_state:
            self.checkpoint.append(self.task.key, batch.outcomes)
        self.seconds_each = sum(each.seconds for each in batch.outcomes.values()) / len(batch.outcomes)
        self.batch_size = max(
            1, min(8 * len(batch.outcomes), int(_BATCH_SECONDS / (self.seconds_each + 1e-6)))
        )


class _Dispatcher:
    def __init__(self, data: MarketData, works: list[_Work], show: Callable[[int], None]) -> None:
        self.data, self.works, self.show = data, works, show
        self.done = sum(len(work.outcomes) for work in works)

    def run(self, resources: Resources) -> None:
        from joblib import cpu_count

        automatic = resources.jobs is None and resources.scheduler is None
        jobs = resources.jobs or 1
        if jobs == -1 or (automatic and cpu_count() > 1 and self._seconds_left() > _WORTH_WORKERS_SECONDS):
            jobs = cpu_count()
        if jobs > 1 or resources.scheduler is not None:
            self._on_workers(jobs, resources.scheduler, automatic)
        for work in self.works:
            while work.todo:
                self._here(work)

    def _seconds_left(self) -> float:
        """Time a few decisions of each task, until the rest is plainly worth workers."""
        left = 0.0
        for work in self.works:
            for _ in range(2):  # the first decision also pays for imports and caches
                if work.todo and work.seconds_each < 2:
                    self._here(work)
            if not work.keeps_state and not (work.task.in_order and len(self.works) == 1):
                left += work.seconds_each * len(work.todo)
            if left > _WORTH_WORKERS_SECONDS:
                break
        return left

    def _here(self, work: _Work) -> None:
        self._accept(work, decide_rows(self.data, work.task, *work.take()), made_here=True)

    def _accept(self, work: _Work, batch: Batch, *, made_here: bool) -> None:
        self.done -= len(work.outcomes)
        work.accept(batch, made_here=made_here)
        self.done += len(work.outcomes)
        self.show(self.done)

    def _on_workers(self, jobs: int, scheduler: Any, automatic: bool) -> None:
        parcels, sources = {}, Sources()
        # Tasks that run in order cannot be split, so they start first.
        for work in sorted(self.works, key=lambda each: not each.task.in_order):
            try:
                if work.todo and not work.keeps_state:
                    parcels[work] = pack(work.task, sources)
            except InputError:
                if not automatic:
                    raise
        if not parcels:
            return
        opening = local_pool(self.data, jobs) if scheduler is None else dask_pool(self.data, scheduler)
        with opening as pool:
            away: dict[Any, _Work] = {}
            while True:
                parcels = {work: each for work, each in parcels.items() if work.todo and not work.keeps_state}
                for work, parcel in parcels.items():
                    while work.todo and len(away) < 2 * pool.size and not (work.task.in_order and work.away):
                        away[pool.submit(parcel, *work.take())] = work
                        work.away += 1
                if not away:
                    return
                handle, batch = pool.next_done(away)
                work = away.pop(handle)
                work.away -= 1
                self._accept(work, batch, made_here=False)
