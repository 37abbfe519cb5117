"""However a parallel run ends, it ends quietly and leaves no process, with neither psutil nor pgrep."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from tests.helpers import COMMAND, ROOT, SHORT_RUN

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and process groups")

HUNG_SECONDS = 180
STOPPED = "Stopped. Run the same command to resume."

SLIM_CONTAINER = """
import os, sys, time
from pathlib import Path

sys.modules["psutil"] = None
if "serve(handle" in sys.orig_argv[-1]:  # a worker, before any of our code has run in it
    Path(f"{os.getpid()}.started").touch()
    while Path("hold-the-start").exists():
        time.sleep(0.05)
"""

STRATEGIES = """
import atexit, os, signal, subprocess, sys, time
from pathlib import Path


def mark(event):
    Path(f"{os.getpid()}.{event}").touch()


def tidy(window):
    mark("worked")
    atexit.register(mark, "left")
    return [1 / len(window.assets)] * len(window.assets)


def nested(window):
    from joblib import Parallel, delayed

    Parallel(2)(delayed(abs)(number) for number in range(2))
    return tidy(window)


def stuck(window):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(3600)"])
    Path(f"{solver.pid}.started").touch()
    mark("stuck")
    solver.wait()


def wait_for_the_other_to_stick(window):
    try:
        Path("first").touch(exist_ok=False)
        mark("failing")
    except FileExistsError:
        # The failing worker may take another batch before it is stopped.
        if not Path(f"{os.getpid()}.failing").exists():
            stuck(window)
    while not list(Path().glob("*.stuck")):
        time.sleep(0.05)


def buggy(window):
    wait_for_the_other_to_stick(window)
    raise ValueError("a bug")


def dying(window):
    wait_for_the_other_to_stick(window)
    os._exit(3)
"""

WITH_A_POOL = """
import os, signal, sys, threading
from contextlib import suppress
from backtest.execution.local import local_pool
from backtest.execution.parcel import pack
from backtest.storage.sources import Sources
from tests.helpers import market


class Echo:
    label = "echo"

    def start(self, data):
        return self

    def run(self, value):
        return value


def has_children():
    with suppress(ChildProcessError):
        return bool(os.waitpid(-1, os.WNOHANG))
    return False


parcel = pack(Echo(), Sources())
"""

FAILING_JUST_AFTER_A_SUBMIT = """
sys.setswitchinterval(10)  # no other thread sees the batch before the failure, unless this one waits
for size in (1, 10_000_000):  # the second fills any pipe
    with suppress(ZeroDivisionError), local_pool(market(), 2) as pool:
        pool.next_done([pool.submit(parcel, 1)])
        for _ in range(4):
            pool.submit(parcel, bytes(size))
        1 / 0
    assert not has_children()
    assert threading.active_count() == 1
"""

FROM_A_THREAD = """
def work():
    with local_pool(market(), 2) as pool:
        print(pool.next_done([pool.submit(parcel, "echoed")])[1])


thread = threading.Thread(target=work)
thread.start()
thread.join()
"""

INTERRUPTED_LIKE_A_NOTEBOOK = """
try:
    with local_pool(market(), 2) as pool:
        pool.next_done([pool.submit(parcel, 1)])
except KeyboardInterrupt:
    print("interrupted", has_children())
os.remove("hold-the-start")
with local_pool(market(), 2) as pool:
    print(pool.next_done([pool.submit(parcel, "echoed")])[1])
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
assert not signal.pthread_sigmask(signal.SIG_BLOCK, [])
"""


@pytest.fixture
def home(tmp_path):
    (tmp_path / "slim").mkdir()
    (tmp_path / "slim" / "sitecustomize.py").write_text(SLIM_CONTAINER)
    (tmp_path / "mine.py").write_text(STRATEGIES)
    return tmp_path


def marked(home, event):
    return {int(path.stem) for path in home.glob(f"*.{event}")}


@contextmanager
def started(home, *command):
    """A command in a process group of its own, as a shell starts it."""
    slim = {"PATH": str(home / "slim"), "PYTHONPATH": os.pathsep.join([str(home / "slim"), str(ROOT)])}
    with subprocess.Popen(
        command,
        cwd=home,
        env=os.environ | slim,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        # A test run in the background inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            if not process.stderr.closed:  # it hung
                for pid in (process.pid, *marked(home, "started")):
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)


def running(home, strategy):
    options = ("--strategy", f"mine.py:{strategy}", "--jobs", "2", "--offline", "--out", "run")
    return started(home, COMMAND, "run", *SHORT_RUN, *options)


def scripted(home, script):
    return started(home, sys.executable, "-c", WITH_A_POOL + script)


def output_of(process):
    """Every descendant holds the pipes open, so this returns only once all of them have gone."""
    return process.communicate(timeout=HUNG_SECONDS)


def complaints_of(process):
    return [line for line in output_of(process)[1].splitlines() if "the bundled sample" not in line]


def wait_for(count, event, home, process):
    deadline = time.monotonic() + HUNG_SECONDS
    while len(marked(home, event)) < count:
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("strategy", ["tidy", "nested"])
def test_workers_leave_normally_after_a_success(home, strategy):
    with running(home, strategy) as process:
        stderr = output_of(process)[1]
    assert process.returncode == 0, stderr
    assert "Traceback" not in stderr
    assert "leaked" not in stderr
    assert marked(home, "left") == marked(home, "worked") != set()


@pytest.mark.parametrize(("strategy", "message"), [("buggy", "a bug"), ("dying", "worker process died")])
def test_a_failure_stops_a_busy_worker_and_what_it_started(home, strategy, message):
    with running(home, strategy) as process:
        stderr = output_of(process)[1]
    assert process.returncode == 1
    assert message in stderr
    assert len(marked(home, "stuck")) == 1


@pytest.mark.parametrize(("count", "event"), [(1, "started"), (2, "started"), (2, "stuck")])
def test_ctrl_c_gives_one_line(home, count, event):
    if event == "started":
        (home / "hold-the-start").touch()
    with running(home, "stuck") as process:
        wait_for(count, event, home, process)
        os.killpg(process.pid, signal.SIGINT)
        assert complaints_of(process) == [STOPPED]
    assert process.returncode == 130


def test_ctrl_c_does_not_reach_a_starting_worker(home):
    # A terminal signals its foreground group, and a worker that Python is still starting cannot ignore that.
    (home / "hold-the-start").touch()
    with running(home, "tidy") as process:
        wait_for(2, "started", home, process)
        assert all(os.getpgid(pid) == pid for pid in marked(home, "started"))
        (home / "hold-the-start").unlink()
        stderr = output_of(process)[1]
    assert process.returncode == 0, stderr


def test_workers_and_what_they_started_leave_with_a_killed_parent(home):
    with running(home, "stuck") as process:
        wait_for(2, "stuck", home, process)
        process.kill()
        assert complaints_of(process) == []


def test_a_failure_just_after_a_submit(home):
    with scripted(home, FAILING_JUST_AFTER_A_SUBMIT) as process:
        assert output_of(process) == ("", "")
    assert process.returncode == 0


def test_a_pool_outside_the_main_thread(home):
    with scripted(home, FROM_A_THREAD) as process:
        assert output_of(process) == ("echoed\n", "")


def test_an_interrupted_interpreter_can_start_workers_again(home):
    (home / "hold-the-start").touch()
    with scripted(home, INTERRUPTED_LIKE_A_NOTEBOOK) as process:
        wait_for(2, "started", home, process)
        os.killpg(process.pid, signal.SIGINT)
        assert output_of(process) == ("interrupted False\nechoed\n", "")
    assert process.returncode == 0
