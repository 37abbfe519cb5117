"""A task packed for another process, and running it there."""

import io
import marshal
import pickle
import threading
import uuid
from functools import lru_cache
from importlib import import_module
from types import CodeType
from typing import Any, NamedTuple, Protocol

import cloudpickle

from backtest.errors import InputError, RunError
from backtest.loading import user_code
from backtest.loading.copying import Frozen, freeze
from backtest.storage.fingerprint import Fingerprint
from backtest.storage.sources import Sources
from datafeeds import MarketData


class Runnable(Protocol):
    """A task that a worker can run, a batch at a time."""

    @property
    def label(self) -> str:
        """Its name in messages."""

    def start(self, data: MarketData) -> Any:
        """Something whose `run(*arguments)` does one batch of the work."""


class Parcel(NamedTuple):
    """A task packed for travel."""

    name: str
    task: bytes
    folders: tuple[str, ...]
    packages: tuple[tuple[str, str], ...]
    """The digest of each package that the worker must have in the same version."""


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle blanks the file name of code, which a traceback from a worker needs.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _InHand(threading.local):
    """The task that a worker's thread started last. Its next batch is usually of the same one."""

    name: str | None = None
    started: Any = None


_in_hand = _InHand()


def pack(task: Runnable, sources: Sources) -> Parcel:
    """Pack a task, with the user's own code as it stands now."""
    frozen, _ = freeze(task, share_large_arrays=True)
    try:
        content = _pickled(frozen)
    except Exception:
        try:
            content = _pickled(task)  # a lock in a module is no bar, if the worker can import that module
        except Exception as error:
            raise InputError(
                f"{task.label} cannot be sent to a worker ({error}). Keep open files, locks and connections "
                "out of its attributes, or run with --jobs 1."
            ) from error
    our_modules = {
        name for name in Fingerprint(task).modules if name.partition(".")[0] in ("backtest", "strategies")
    }
    return Parcel(uuid.uuid4().hex, content, user_code.folders(), tuple(sources.of(our_modules).items()))


def run_parcel(data: MarketData, parcel: Parcel, *arguments: Any) -> Any:
    """On a worker: run one batch of the task, which is unpacked if it is not in hand."""
    if _in_hand.name != parcel.name:
        _in_hand.name = _in_hand.started = None
        _in_hand.started, _in_hand.name = _unpack(parcel).start(data), parcel.name
    return _in_hand.started.run(*arguments)


def _pickled(value: Any) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()


def _unpack(parcel: Parcel) -> Any:
    _check_packages(parcel.packages)
    user_code.search_folders(parcel.folders)
    try:
        task = pickle.loads(parcel.task)
        return task.thaw(share_large_arrays=True) if isinstance(task, Frozen) else task
    except ImportError as error:
        raise RunError(f"A worker cannot load the strategy ({error}). Install it on every worker.") from error


@lru_cache(maxsize=16)
def _check_packages(packages: tuple[tuple[str, str], ...]) -> None:
    names = [import_module(name).__name__ for name, _ in packages]
    if Sources().of(names) != dict(packages):
        raise RunError("A worker has another version of drofolio. Install the same one on every worker.")
