"""Worker processes on this machine. Each receives the data once."""

import os
import signal
import threading
import time
from collections.abc import Collection, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from backtest.errors import RunError
from backtest.execution.parcel import Parcel, run_parcel
from backtest.execution.pool import Pool
from datafeeds import MarketData

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PARENT_POLL_SECONDS = 0.2  # how long a worker may outlive a parent that was killed

_local_data: list[MarketData] = []


def _start_local_worker(data: MarketData, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_POLL_SECONDS)
        os._exit(1)

    _local_data.append(data)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C and stops us
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _work_locally(parcel: Parcel, *arguments: Any) -> Any:
    return run_parcel(_local_data[0], parcel, *arguments)


class _LocalPool:
    def __init__(self, executor: Any, size: int) -> None:
        self._executor, self.size = executor, size

    def submit(self, parcel: Parcel, *arguments: Any) -> Any:
        return self._executor.submit(_work_locally, parcel, *arguments)

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Any]:
        handle = futures.wait(handles, return_when=futures.FIRST_COMPLETED).done.pop()
        return handle, handle.result()


@contextmanager
def local_pool(data: MarketData, jobs: int) -> Iterator[Pool]:
    """Fresh processes on this machine. They are spawned, and do not import the caller's script."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    arguments = (data, os.getpid())
    executor = ProcessPoolExecutor(jobs, initializer=_start_local_worker, initargs=arguments, env=_ONE_THREAD)
    try:
        yield _LocalPool(executor, jobs)
    except BrokenProcessPool as error:
        raise RunError(
            "A worker process died, perhaps for lack of memory. Run again to resume, with fewer --jobs."
        ) from error
    finally:
        executor.shutdown(wait=True, kill_workers=True)
