"""The workers of a Dask cluster. The data is sent once."""

import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from backtest.errors import InputError, RunError
from backtest.execution.parcel import Parcel, run_parcel
from backtest.execution.pool import Pool
from datafeeds import MarketData

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 3  # workers may join or leave during a run
_WAIT_FOR_WORKERS_SECONDS = 60
_POLL_SECONDS = 0.2
_FETCH_SECONDS = 600  # a finished batch whose worker has gone must be made again before it arrives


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

    def submit(self, parcel: Parcel, *arguments: Any) -> Any:
        payload = pickle.dumps((parcel, *arguments))  # as bytes, so that Dask does not search it for keys
        with _cluster_faults():
            handle = self._client.submit(
                _work_on_cluster, self._data, payload, key=f"drofolio-{uuid.uuid4().hex}"
            )
            handle.add_done_callback(self._finished.put)
        return handle

    def next_done(self, handles: Collection[Any]) -> tuple[Any, Any]:
        with _cluster_faults():
            while True:
                if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
                    self._count_threads()
                with suppress(queue.Empty):
                    handle = self._finished.get(timeout=_RECOUNT_SECONDS)
                    return handle, handle.result(timeout=_FETCH_SECONDS)

    def _count_threads(self) -> None:
        deadline = time.monotonic() + _WAIT_FOR_WORKERS_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise RunError("The Dask cluster has no workers. Start some, then run again to resume.")
            time.sleep(_POLL_SECONDS)
        self.size: int = threads
        self._counted_at = time.monotonic()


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


def _work_on_cluster(data: MarketData, payload: bytes) -> Any:
    return run_parcel(data, *pickle.loads(payload))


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
