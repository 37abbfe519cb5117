"""One worker process: starting it, talking to it and stopping it.

It is a plain subprocess. multiprocessing would import the caller's script in it. loky starts two more
processes beside it, and its executor hangs without psutil or pgrep.
"""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

from backtest.errors import RunError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_POLL_SECONDS = 0.2
_WORKER_PROGRAM = """\
import pickle, sys
sys.path[:], sys.argv[:], handle, parent = pickle.load(sys.stdin.buffer)
from backtest.execution.serving import serve
serve(handle, parent)
"""


class Worker:
    """A new process. Once it has died, talking to it raises EOFError or OSError.

    Make it outside the main thread: Ctrl-C is never raised there, so it cannot leave a start half done.
    """

    def __init__(self) -> None:
        self._pipe, far_end = multiprocessing.Pipe()
        self._function_held: bytes | None = None
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _WORKER_PROGRAM],  # -P keeps the working folder off its path
                stdin=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                **_own_group_with(far_end.fileno()),
            )
            assert self._process.stdin is not None
            with suppress(BrokenPipeError), self._process.stdin as stream:  # the first call reports a death
                pickle.dump((sys.path, sys.argv, far_end.fileno(), os.getpid()), stream)

    def call(self, function: bytes, arguments: bytes) -> bytes:
        """Call a pickled function, which travels only once in a row. The reply is for `read_reply`."""
        self._pipe.send_bytes(b"" if function is self._function_held else function)
        self._function_held = function
        self._pipe.send_bytes(arguments)
        # A process that it forked may hold the pipe open after its death.
        while not self._pipe.poll(_POLL_SECONDS):
            if self._process.poll() is not None:
                raise EOFError
        return self._pipe.recv_bytes()

    def hang_up(self) -> None:
        """Tell it that there is no more work, so that it exits."""
        self._pipe.close()

    def wait_for_exit(self, seconds: float) -> None:
        """Return when it has exited, or after `seconds`."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)

    def kill(self) -> None:
        """End it at once, with any process that a strategy started in it."""
        if sys.platform == "win32":
            if self._process.poll() is None:
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True)
        else:
            with suppress(ProcessLookupError, PermissionError):  # macOS refuses to signal a group of zombies
                os.killpg(self._process.pid, signal.SIGKILL)

    def reap(self) -> None:
        """Wait for a killed worker to be gone."""
        self._process.wait()


def read_reply(reply: bytes) -> Any:
    """Return what a call gave, or raise what it raised."""
    value, worker_traceback = pickle.loads(reply)
    if worker_traceback:
        raise value from RunError(f"In a worker process:\n{worker_traceback}")
    return value


def _own_group_with(handle: int) -> dict[str, Any]:
    """Popen's options for a process that inherits `handle`, in a group of its own.

    Ctrl-C then does not reach it, and one signal ends it together with whatever it has started.
    """
    if sys.platform == "win32":
        os.set_handle_inheritable(handle, True)
        return {
            "startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]}),
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return {"pass_fds": [handle], "process_group": 0}
