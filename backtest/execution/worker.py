"""One worker process: starting it, talking to it and stopping it, and its own side of that.

loky starts the process, since it can do so without importing the caller's script. Its executor is not
used: that needs psutil or pgrep to stop workers, and hangs without them, also when a worker has died.
"""

import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from backtest.errors import RunError
from backtest.execution.parcel import run_parcel
from datafeeds import MarketData

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PARENT_POLL_SECONDS = 0.2  # how long a worker may outlive a parent that was killed


class Worker:
    """A new process. Once it has died, talking to it raises EOFError or OSError.

    Make it outside the main thread: Ctrl-C is never raised there, so it cannot leave a start half done.
    """

    def __init__(self) -> None:
        from joblib.externals.loky.backend import get_context

        self._connection, far_end = multiprocessing.Pipe()
        with far_end:
            self._process = get_context("loky").Process(
                target=_serve, args=(far_end, os.getpid()), env=_ONE_THREAD
            )
            _block_ctrl_c()
            self._process.start()

    def send_data(self, data: bytes) -> None:
        """Wait until it has started, and give it the pickled market data."""
        self._receive()
        self._connection.send_bytes(data)

    def run(self, batch: bytes) -> bytes:
        """Run the pickled `(parcel, *arguments)`, and return a reply for `read_reply`."""
        self._connection.send_bytes(batch)
        return self._receive()

    def hang_up(self) -> None:
        """Tell it that there is no more work, so that it exits."""
        self._connection.close()

    def wait_for_exit(self, seconds: float) -> None:
        """Return when it has exited, or after `seconds`."""
        wait([self._process.sentinel], seconds)

    def kill(self) -> None:
        """End it at once, with any process that a strategy started in it."""
        if sys.platform == "win32":
            from joblib.externals.loky.backend.utils import kill_process_tree

            if self._process.is_alive():
                kill_process_tree(self._process)  # through taskkill, which every Windows has
        else:
            # It has no group of its own while it starts, and macOS refuses to signal a group of zombies.
            with suppress(ProcessLookupError, PermissionError):
                if self._process.is_alive():
                    os.kill(self._process.pid, signal.SIGKILL)
                os.killpg(self._process.pid, signal.SIGKILL)

    def reap(self) -> None:
        """Wait for a killed worker to be gone."""
        self._process.join()

    def _receive(self) -> bytes:
        if self._connection not in wait([self._connection, self._process.sentinel]):
            raise EOFError
        return self._connection.recv_bytes()


def read_reply(reply: bytes) -> Any:
    """Return what a batch gave, or raise what it raised."""
    value, worker_traceback = pickle.loads(reply)
    if worker_traceback:
        raise value from RunError(f"In a worker process:\n{worker_traceback}")
    return value


def _block_ctrl_c() -> None:
    """Keep Ctrl-C from this thread, and so from a process that it starts, which inherits the block."""
    if sys.platform != "win32":
        from multiprocessing import resource_tracker

        from joblib.externals.loky.backend import resource_tracker as loky_resource_tracker

        # loky would start these along with the first worker, and starting them lifts the block.
        resource_tracker.ensure_running()
        loky_resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _serve(connection: Connection, parent: int) -> None:
    """The life of a worker: say that it has started, take the data, and answer batches until the hang-up."""
    _leave_signals_to(parent)
    with suppress(RuntimeError):  # there may be no stderr
        faulthandler.enable()
    with suppress(EOFError, ConnectionError):
        connection.send_bytes(b"started")
        data = pickle.loads(connection.recv_bytes())
        while True:
            connection.send_bytes(_reply_to(connection.recv_bytes(), data))
    if multiprocessing.active_children():
        from joblib.externals.loky import get_reusable_executor

        # A strategy that used joblib has left idle workers of its own, which our exit would wait for.
        get_reusable_executor(reuse=True).shutdown()


def _reply_to(batch: bytes, data: MarketData) -> bytes:
    try:
        reply: bytes = cloudpickle.dumps((run_parcel(data, *pickle.loads(batch)), None))
    except BaseException as error:
        reply = cloudpickle.dumps((error, traceback.format_exc()))
    return reply


def _leave_signals_to(parent: int) -> None:
    """The parent takes Ctrl-C and stops us. If it is killed, we stop ourselves."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # this also drops one that came while it was blocked
    if sys.platform != "win32":

        def leave_with_parent() -> None:
            while os.getppid() == parent:
                time.sleep(_PARENT_POLL_SECONDS)
            os.killpg(os.getpid(), signal.SIGKILL)

        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        os.setpgid(0, 0)  # one signal to this group then also reaches what a strategy starts
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # a terminal may suspend another group that prints
        threading.Thread(target=leave_with_parent, daemon=True).start()
