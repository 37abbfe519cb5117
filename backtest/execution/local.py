"""A pool of worker processes on this machine. Each receives the data once."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle

from backtest.execution.parcel import Parcel, run_parcel
from backtest.execution.pool import Pool
from backtest.execution.workers import Workers, first_answer, started_workers
from datafeeds import MarketData


@dataclass(frozen=True)
class _LocalPool:
    size: int
    workers: Workers
    run_on_data: bytes

    def submit(self, parcel: Parcel, *arguments: Any) -> Any:
        return self.workers.submit(self.run_on_data, parcel, *arguments)

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Any]:
        return first_answer(handles)


@contextmanager
def local_pool(data: MarketData, jobs: int) -> Iterator[Pool]:
    """`jobs` fresh processes, which exit normally if the block does."""
    with started_workers(jobs) as workers:
        yield _LocalPool(jobs, workers, cloudpickle.dumps(partial(run_parcel, data)))
        workers.let_exit()
