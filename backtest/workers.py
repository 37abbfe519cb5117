"""Other processes that make decisions: local ones, or a Dask cluster. Each receives the data once."""

import io
import marshal
import os
import pickle
import queue
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Collection, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from types import CodeType
from typing import Any, NamedTuple, Protocol

import cloudpickle

from backtest import user_code
from backtest.errors import InputError, RunError
from backtest.identity import Portrait, Sources
from backtest.past import Position
from backtest.task import Batch, Task, decide_rows
from datafeeds import MarketData

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 3
_WAIT_FOR_WORKERS_SECONDS = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Parcel(NamedTuple):
    """A task packed for travel."""

    task: bytes
    folders: tuple[str, ...]
    packages: tuple[tuple[str, str], ...]
    """The digest of each package that the worker must have in the same version."""


class Pool(Protocol):
    """Somewhere to send batches of decisions."""

    @property
    def size(self) -> int:
        """How many batches it runs at once."""

    def submit(self, parcel: Parcel, rows: Sequence[int], position: Position | None) -> Any:
        """Start a batch, and return a handle."""

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Batch]:
        """Wait for any one batch."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle blanks the file name of code, which a traceback from a worker needs.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def pack(task: Task, sources: Sources) -> Parcel:
    """Pack a task, with its code where that is not in an installed package."""
    content = io.BytesIO()
    try:
        _Pickler(content).dump(task)
    except Exception as error:
        raise InputError(
            f"{task.label} cannot be sent to a worker ({error}). Keep open files, locks and connections out "
            "of its attributes, or run with --jobs 1."
        ) from error
    ours = {name for name in Portrait(task).modules if name.partition(".")[0] in ("backtest", "strategies")}
    return Parcel(content.getvalue(), user_code.folders(), tuple(sources.of(ours).items()))


def _work(data: MarketData, parcel: Parcel, rows: Sequence[int], position: Position | None) -> Batch:
    _check_packages(parcel.packages)
    user_code.search_folders(parcel.folders)
    try:
        task = pickle.loads(parcel.task)
    except ImportError as error:
        raise RunError(f"A worker cannot load the strategy ({error}). Install it on every worker.") from error
    return decide_rows(data, task, rows, position)


@lru_cache(maxsize=16)
def _check_packages(packages: tuple[tuple[str, str], ...]) -> None:
    names = [import_module(name).__name__ for name, _ in packages]
    if Sources().of(names) != dict(packages):
        raise RunError("A worker has another version of drofolio. Install the same one on every worker.")


_local_data: list[MarketData] = []


def _start_local_worker(data: MarketData, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    _local_data.append(data)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C and stops us
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _work_locally(parcel: Parcel, rows: Sequence[int], position: Position | None) -> Batch:
    return _work(_local_data[0], parcel, rows, position)


class _LocalPool:
    def __init__(self, executor: Any, size: int) -> None:
        self._executor, self.size = executor, size

    def submit(self, parcel: Parcel, rows: Sequence[int], position: Position | None) -> Any:
        return self._executor.submit(_work_locally, parcel, rows, position)

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Batch]:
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


class _DaskPool:
    def __init__(self, client: Any, data: MarketData) -> None:
        self._client = client
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with _cluster_faults(), warnings.catch_warnings():
            self._count_threads()
            # A task and not a scatter: the scheduler can then restore the data after losing every copy.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._data = client.submit(
                pickle.loads, pickle.dumps(data), key=f"drofolio-data-{uuid.uuid4().hex}"
            )

    def submit(self, parcel: Parcel, rows: Sequence[int], position: Position | None) -> Any:
        order = pickle.dumps((parcel, rows, position))  # as bytes, so that Dask does not search it for keys
        with _cluster_faults():
            handle = self._client.submit(
                _work_on_cluster, self._data, order, key=f"drofolio-{uuid.uuid4().hex}"
            )
            handle.add_done_callback(self._finished.put)
        return handle

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Batch]:
        with _cluster_faults():
            while True:
                if time.monotonic() - self._counted > _RECOUNT_SECONDS:
                    self._count_threads()
                with suppress(queue.Empty):
                    handle = self._finished.get(timeout=_RECOUNT_SECONDS)
                    return handle, handle.result(timeout=_WAIT_FOR_WORKERS_SECONDS * 10)

    def _count_threads(self) -> None:
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise RunError("The Dask cluster has no workers. Start some, then run again to resume.")
            time.sleep(0.2)
        self.size: int = threads
        self._counted = time.monotonic()


@contextmanager
def _cluster_faults() -> Iterator[None]:
    """Dask has many exceptions for a lost scheduler or worker. A strategy's own arrive as ours."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise RunError(f"The Dask cluster lost the work ({cause}). Run again to resume.") from error


def _work_on_cluster(data: MarketData, order: bytes) -> Batch:
    return _work(data, *pickle.loads(order))


@contextmanager
def dask_pool(data: MarketData, scheduler: Any) -> Iterator[Pool]:
    """The workers of a `distributed.Client`, or of the scheduler at an address."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'drofolio[dask]'") from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {scheduler}: {error}. Start one with `dask scheduler`."
                ) from error
            stack.callback(client.close)
        yield _DaskPool(client, data)
