"""Results never depend on who did the work, in what order, or on a restart."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import backtest
from backtest import InputError, RunError, StrategyError
from tests.helpers import COMMAND, drofolio, market

pytestmark = pytest.mark.filterwarnings("ignore::backtest.RunWarning")

GATED = """
import os, time
from pathlib import Path

def gated(window):
    with open(Path(__file__).with_name("log"), "a") as log:
        log.write(f"{os.getpid()}\\n")
    # Wait halfway while the test holds the gate, so that it always interrupts a run in progress.
    while window.dates[-1].year > 2020 and Path(__file__).with_name("gate").exists():
        time.sleep(0.05)
    time.sleep(0.01)
    return window.rng.dirichlet([1.0] * len(window.assets))
"""
RUN = ["run", "--assets", "AAPL,JPM,KO,XOM", "--cost-bps", "5"]
RUN += [
    word
    for name in ("factor-dro", "mine.py:gated", "saa:max_turnover=0.1", "classic-dro")
    for word in ("--strategy", name)
]


def outputs(folder):
    return [(folder / name).read_bytes() for name in ("returns.csv", "weights.csv", "decisions.csv")]


@pytest.fixture
def home(tmp_path):
    (tmp_path / "mine.py").write_text(GATED)
    return tmp_path


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    home = tmp_path_factory.mktemp("alone")
    (home / "mine.py").write_text(GATED)
    drofolio(*RUN, "--jobs", 1, "--out", "run", cwd=home)
    return outputs(home / "run")


def logged(home):
    return (home / "log").read_text().split() if (home / "log").exists() else []


def wait_until(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def started(*command, cwd):
    process = subprocess.Popen(
        [*map(str, command)],
        cwd=cwd,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores SIGINT, and so would its children.
        preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if os.name == "posix" else None,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        process.stderr.close()


def test_two_workers(home, expected):
    drofolio(*RUN, "--jobs", 2, "--out", "run", cwd=home)
    assert len(set(logged(home))) == 2
    assert outputs(home / "run") == expected


@pytest.mark.parametrize(("stop", "jobs"), [("SIGKILL", 1), ("SIGKILL", 2), ("SIGINT", 2)])
@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_resuming_after_a_signal(home, expected, stop, jobs):
    (home / "gate").touch()
    with started(COMMAND, *RUN, "--jobs", jobs, "--out", "run", cwd=home) as process:
        wait_until(lambda: len(logged(home)) > 112, process)
        assert "Another run" in drofolio(*RUN, "--out", "run", cwd=home, code=2).stderr
        process.send_signal(getattr(signal, stop))
        stderr = process.communicate(timeout=120)[1]  # returns only once the workers have gone too
    assert "Traceback" not in stderr
    assert stop == "SIGKILL" or (process.returncode == 130 and "resume" in stderr)
    assert not (home / "run" / "returns.csv").exists()
    (home / "gate").unlink()
    (home / "log").unlink()
    assert "Resuming" in drofolio(*RUN, "--jobs", 3 - jobs, "--out", "run", cwd=home).stderr
    assert len(logged(home)) < 218 - 50
    assert outputs(home / "run") == expected


def test_a_dask_cluster_that_loses_a_worker_and_then_its_scheduler(home, expected, tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask, elsewhere = (
        f"tcp://127.0.0.1:{port}",
        Path(sys.executable).with_name("dask"),
        tmp_path_factory.mktemp("cluster"),
    )
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    (home / "gate").touch()
    with ExitStack() as stack:
        scheduler = stack.enter_context(started(dask, "scheduler", "--port", port, *local, cwd=elsewhere))
        workers = [
            stack.enter_context(
                started(dask, "worker", address, "--nthreads", 1, "--no-nanny", *local, cwd=elsewhere)
            )
            for _ in range(2)
        ]
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        run = stack.enter_context(started(COMMAND, *RUN, "--scheduler", address, "--out", "run", cwd=home))
        wait_until(lambda: set(logged(home)) == {str(worker.pid) for worker in workers}, run)
        assert (
            sum(
                key.startswith("drofolio-data")
                for key in client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
            )
            == 1
        )
        workers[0].kill()
        (home / "gate").unlink()
        stderr = run.communicate(timeout=300)[1]
        assert run.returncode == 0, stderr
        assert outputs(home / "run") == expected
        here, there = (
            backtest.run(market(), "factor-dro", window=80, scheduler=scheduler)
            for scheduler in (None, client)
        )
        assert here.returns.equals(there.returns)

        (home / "gate").touch()
        (home / "log").unlink()
        run = stack.enter_context(started(COMMAND, *RUN, "--scheduler", address, "--out", "lost", cwd=home))
        wait_until(lambda: logged(home), run)
        scheduler.kill()
        stderr = run.communicate(timeout=300)[1]
        assert run.returncode == 1
        assert "The Dask cluster lost the work" in stderr


class Rotating:
    """Keeps a count, from its tenth window on, without saying so."""

    turns = 0

    def decide(self, window):
        if window.days[-1] > 14_700:
            self.turns += 1
        return np.eye(4)[self.turns % 4]


def test_a_strategy_with_hidden_state_runs_in_order_whatever_the_jobs():
    alone, shared = (backtest.run(market(), Rotating(), window=5, jobs=jobs) for jobs in (1, 2))
    assert alone.weights("Rotating").iloc[-4:].sum().tolist() == [1, 1, 1, 1]
    assert shared.returns.equals(alone.returns)
    assert "changes its own state" in shared.warnings[0]


def test_a_bug_on_a_worker_arrives_with_its_traceback_and_date():
    def buggy(window):
        return [1 / int(len(window.days) != 9), 0, 0, 0]

    with pytest.raises(
        StrategyError, match=r"(?s)buggy raised an error deciding for 2010-03-12.*1 / int.*ZeroDivision"
    ):
        backtest.run(market(), buggy, window=5, expanding=True, jobs=2)


def test_a_dead_worker_ends_the_run_with_a_message():
    with pytest.raises(RunError, match="worker process died"):
        backtest.run(market(), lambda _: os._exit(3), window=5, jobs=2)


def test_a_strategy_that_cannot_travel():
    strategy = Rotating()
    strategy.lock = threading.Lock()
    assert len(backtest.run(market(), strategy, window=5).returns) == 85
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        backtest.run(market(), strategy, window=5, jobs=2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_blas_runs_on_one_thread(jobs):
    def count(_):
        from threadpoolctl import threadpool_info

        return backtest.Decision(
            [1, 0, 0, 0],
            diagnostics={"threads": max(library["num_threads"] for library in threadpool_info())},
        )

    assert set(backtest.run(market(), count, window=85, jobs=jobs).decisions["threads"]) == {1}
