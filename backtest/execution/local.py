"""Worker processes on this machine. Each receives the data once."""

import queue
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from backtest.errors import RunError
from backtest.execution.parcel import Parcel
from backtest.execution.pool import Pool
from backtest.execution.worker import Worker, read_reply
from datafeeds import MarketData

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not interrupt a wait
_EXIT_SECONDS = 10  # a thread that a strategy left running can keep a worker from ever exiting


class _LocalPool:
    """Each worker has a thread here, which starts it and then feeds it batches from one queue."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._waiting: queue.SimpleQueue[tuple[object, bytes] | None] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[tuple[object, bytes] | Exception] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._workers: list[Worker] = []
        self._starting = threading.Lock()
        self._closed = False

    def start(self, data: MarketData) -> None:
        pickled_data = cloudpickle.dumps(data)
        for _ in range(self.size):
            thread = threading.Thread(target=self._attend_worker, args=(pickled_data,), daemon=True)
            thread.start()
            self._threads.append(thread)

    def submit(self, parcel: Parcel, *arguments: Any) -> Any:
        handle = object()
        self._waiting.put((handle, cloudpickle.dumps((parcel, *arguments))))
        return handle

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Any]:
        finished = None
        while finished is None:
            with suppress(queue.Empty):
                finished = self._finished.get(timeout=_POLL_SECONDS)
        if isinstance(finished, Exception):
            raise finished
        handle, reply = finished
        return handle, read_reply(reply)

    def let_workers_exit(self) -> None:
        """Let the workers exit normally, which flushes what a strategy printed or wrote."""
        self._close()
        deadline = time.monotonic() + _EXIT_SECONDS
        for worker in self._workers:
            worker.wait_for_exit(max(deadline - time.monotonic(), 0))

    def kill_workers(self) -> None:
        """End whatever still runs, and wait until it has gone."""
        self._close()
        for worker in self._workers:
            worker.kill()
        for worker in self._workers:
            worker.reap()
        for thread in self._threads:
            thread.join()

    def _close(self) -> None:
        """After this no worker starts, and each thread ends when it runs out of batches."""
        with self._starting:
            self._closed = True
        for _ in range(self.size):
            self._waiting.put(None)

    def _attend_worker(self, data: bytes) -> None:
        with self._starting:
            if self._closed:
                return
            try:
                worker = Worker()
            except Exception as error:
                self._finished.put(
                    RunError(f"A worker process cannot start ({error}). Run with fewer --jobs, or --jobs 1.")
                )
                return
            self._workers.append(worker)
        try:
            worker.send_data(data)
            for handle, batch in iter(self._waiting.get, None):
                self._finished.put((handle, worker.run(batch)))
        except (EOFError, OSError):
            advice = "Run again to resume, with fewer --jobs."
            self._finished.put(RunError(f"A worker process died, perhaps for lack of memory. {advice}"))
        except Exception as error:  # such as a MemoryError, which must not leave the caller waiting
            self._finished.put(error)
        finally:
            worker.hang_up()


@contextmanager
def local_pool(data: MarketData, jobs: int) -> Iterator[Pool]:
    """Fresh processes on this machine. They are spawned, and do not import the caller's script."""
    pool = _LocalPool(jobs)
    try:
        pool.start(data)
        yield pool
        pool.let_workers_exit()
    finally:
        pool.kill_workers()
