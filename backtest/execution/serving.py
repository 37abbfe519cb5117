"""The life of a worker process. `worker.Worker` is the other end."""

import faulthandler
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import connection, process
from typing import Any

import cloudpickle

_PARENT_POLL_SECONDS = 0.2  # how long a worker may outlive a parent that was killed


def serve(handle: int, parent: int) -> None:
    """Answer calls on the inherited pipe `handle`, until the process `parent` hangs up.

    A call is two messages: a pickled function, or nothing for the same one again, and its pickled arguments.
    """
    _leave_signals_to(parent)
    _appear_as_child_of(parent)
    with suppress(RuntimeError):  # there may be no stderr
        faulthandler.enable()
    with suppress(EOFError, ConnectionError), _pipe(handle) as pipe:
        held: dict[str, Callable[..., Any]] = {}
        while True:
            pipe.send_bytes(_reply(held, pipe.recv_bytes(), pipe.recv_bytes()))


def _appear_as_child_of(parent: int) -> None:
    """Strategies and their libraries ask multiprocessing whether they run in a worker."""
    process.current_process().name = f"Worker-{os.getpid()}"
    with suppress(AttributeError, TypeError):  # there is no public way to set `parent_process()`
        process._parent_process = process._ParentProcess("MainProcess", parent, None)  # type: ignore[attr-defined]


def _pipe(handle: int) -> Any:
    """Processes that a strategy starts must not inherit it, or they would hold it open."""
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, False)
        return connection.PipeConnection(handle)
    os.set_inheritable(handle, False)
    return connection.Connection(handle)


def _reply(held: dict[str, Callable[..., Any]], function: bytes, arguments: bytes) -> bytes:
    try:
        if function:
            held.clear()  # the last may be large, and must not answer if this one cannot be loaded
            held["function"] = pickle.loads(function)
        reply: bytes = cloudpickle.dumps((held["function"](*pickle.loads(arguments)), None))
    except BaseException as error:
        reply = cloudpickle.dumps((error, traceback.format_exc()))
    return reply


def _leave_signals_to(parent: int) -> None:
    """The parent takes Ctrl-C and stops us. If it is killed, we stop ourselves."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":

        def leave_with_parent() -> None:
            while os.getppid() == parent:
                time.sleep(_PARENT_POLL_SECONDS)
            os.killpg(os.getpid(), signal.SIGKILL)

        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # a terminal may suspend another group that prints
        threading.Thread(target=leave_with_parent, daemon=True).start()
