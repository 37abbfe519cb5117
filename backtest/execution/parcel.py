"""A task packed for another process, and running it there."""

import io
import marshal
import pickle
from functools import lru_cache
from importlib import import_module
from types import CodeType
from typing import Any, NamedTuple, Protocol

import cloudpickle

from backtest.errors import InputError, RunError
from backtest.loading import user_code
from backtest.storage.fingerprint import Fingerprint, Sources
from datafeeds import MarketData


class Runnable(Protocol):
    """A task that a worker can run, a batch at a time."""

    @property
    def label(self) -> str:
        """Its name in messages."""

    def run(self, data: MarketData, *arguments: Any) -> Any:
        """Do one batch of the work."""


class Parcel(NamedTuple):
    """A task packed for travel."""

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


def pack(task: Runnable, sources: Sources) -> Parcel:
    """Pack a task, with its code where that is not in an installed package."""
    content = io.BytesIO()
    try:
        _Pickler(content).dump(task)
    except Exception as error:
        raise InputError(
            f"{task.label} cannot be sent to a worker ({error}). Keep open files, locks and connections out "
            "of its attributes, or run with --jobs 1."
        ) from error
    our_modules = {
        name for name in Fingerprint(task).modules if name.partition(".")[0] in ("backtest", "strategies")
    }
    return Parcel(content.getvalue(), user_code.folders(), tuple(sources.of(our_modules).items()))


def run_parcel(data: MarketData, parcel: Parcel, *arguments: Any) -> Any:
    """On a worker: unpack the task, and run one batch of it."""
    _check_packages(parcel.packages)
    user_code.search_folders(parcel.folders)
    try:
        task = pickle.loads(parcel.task)
    except ImportError as error:
        raise RunError(f"A worker cannot load the strategy ({error}). Install it on every worker.") from error
    return task.run(data, *arguments)


@lru_cache(maxsize=16)
def _check_packages(packages: tuple[tuple[str, str], ...]) -> None:
    names = [import_module(name).__name__ for name, _ in packages]
    if Sources().of(names) != dict(packages):
        raise RunError("A worker has another version of drofolio. Install the same one on every worker.")
