"""Worker processes on this machine, which take calls from one queue.

This imports nothing heavy, so that a command can start a worker before it loads pandas itself.
"""

import queue
import threading
import time
from collections.abc import Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import cloudpickle

from backtest.errors import RunError
from backtest.execution.worker import Worker, read_reply

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not interrupt a wait
_EXIT_SECONDS = 10  # a thread that a strategy left running can keep a worker from ever exiting

Reply = Future[bytes]


class _Call(NamedTuple):
    function: bytes
    arguments: bytes
    reply: Reply


class Workers:
    """Each worker has a thread here, which starts it and then feeds it."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[_Call | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._workers: list[Worker] = []
        self._starting = threading.Lock()
        self._closed = False
        self._size = 0

    def start(self, count: int) -> None:
        """Start so many processes, without waiting for them."""
        self._size += count
        for _ in range(count):
            thread = threading.Thread(target=self._attend_worker, daemon=True)
            thread.start()
            self._threads.append(thread)

    def submit(self, function: bytes, *arguments: Any) -> Reply:
        """Queue a call of a pickled function. Until a worker takes it, it can be cancelled."""
        call = _Call(function, cloudpickle.dumps(arguments), Future())
        self._waiting.put(call)
        return call.reply

    def let_exit(self) -> None:
        """Let the workers exit normally, which flushes what a strategy printed or wrote."""
        self._close()
        deadline = time.monotonic() + _EXIT_SECONDS
        for worker in self._workers:
            worker.wait_for_exit(max(deadline - time.monotonic(), 0))

    def kill(self) -> None:
        """End whatever still runs, and wait until it has gone."""
        self._close()
        for worker in self._workers:
            worker.kill()
        for worker in self._workers:
            worker.reap()
        for thread in self._threads:
            thread.join()

    def _close(self) -> None:
        """After this no worker starts, and each thread ends when it runs out of calls."""
        with self._starting:
            self._closed = True
        for _ in range(self._size):
            self._waiting.put(None)

    def _calls(self) -> Iterator[_Call]:
        return (call for call in iter(self._waiting.get, None) if call.reply.set_running_or_notify_cancel())

    def _attend_worker(self) -> None:
        """A worker that is lost fails one call, and takes no more."""
        try:
            with self._starting:
                if self._closed:
                    return
                worker = Worker()
                self._workers.append(worker)
        except Exception as error:
            message = f"A worker process cannot start ({error}). Run with fewer --jobs, or --jobs 1."
            for call in islice(self._calls(), 1):
                call.reply.set_exception(RunError(message))
            return
        try:
            for call in self._calls():
                call.reply.set_result(worker.call(call.function, call.arguments))
        except (EOFError, OSError):
            advice = "Run again to resume, with fewer --jobs."
            call.reply.set_exception(RunError(f"A worker process died, perhaps for lack of memory. {advice}"))
        except Exception as error:  # such as a MemoryError, which must not leave the caller waiting
            call.reply.set_exception(error)
        finally:
            worker.hang_up()


@contextmanager
def started_workers(count: int) -> Iterator[Workers]:
    """Fresh processes, which do not import the caller's script. None outlives the block."""
    workers = Workers()
    try:
        workers.start(count)
        yield workers
    finally:
        workers.kill()


def first_answer(replies: Collection[Reply]) -> tuple[Reply, Any]:
    """Wait for any one of `replies`, and return it with what its call gave. Or raise what that raised."""
    done: set[Reply] = set()
    while not done:
        done, _ = wait(replies, _POLL_SECONDS, FIRST_COMPLETED)
    reply = next(reply for reply in replies if reply in done)
    return reply, read_reply(reply.result())
