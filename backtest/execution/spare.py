"""A second process for a short command.

Most of a worker's start goes on imports, so a short run cannot gain from one that is started when it is
needed. This one starts with the command, and makes its imports while the command makes its own.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TypeVar

import cloudpickle

from backtest.execution.workers import Reply, Workers, first_answer, started_workers

_SWITCH_SECONDS = 0.0002
"""At Python's own 5 ms, the worker would wait for its next call much of the time."""

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class Spare:
    """A worker that takes a share of our own code's work, if it is ready in time. Users' code stays here."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    @property
    def takes_last_core(self) -> bool:
        """Whether it and this process are all that the machine can run at once."""
        return _cores() == 2

    def prepare(self, *modules: str) -> None:
        """Have it import modules that its next work will need."""
        self._workers.submit(cloudpickle.dumps(_import_all), modules)

    def map(self, function: Callable[[_Item], _Answer], items: Iterable[_Item]) -> Iterator[_Answer]:
        """As the built-in `map`, but the worker starts at once on the last item, and works towards us."""
        pickled = cloudpickle.dumps(function)
        calls = [(item, self._workers.submit(pickled, item)) for item in reversed(list(items))]
        return (_answer(function, item, reply) for item, reply in reversed(calls))


@contextmanager
def spare_worker(*modules: str) -> Iterator[Spare | None]:
    """A `Spare` that is importing `modules`, or None if there is no core for it."""
    if _cores() < 2:
        yield None
        return
    with _quick_switching(), started_workers(1) as workers:
        spare = Spare(workers)
        spare.prepare(*modules)
        yield spare


@contextmanager
def _quick_switching() -> Iterator[None]:
    """The thread that feeds the worker needs several turns for each call, while the main thread computes."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def _cores() -> int:
    """Not joblib's count, which also reads a container's quota, since importing joblib loads NumPy."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _answer(function: Callable[[_Item], _Answer], item: _Item, reply: Reply) -> _Answer:
    if reply.cancel():
        return function(item)
    answer: _Answer = first_answer([reply])[1]
    return answer


def _import_all(modules: Iterable[str]) -> None:
    for name in modules:
        import_module(name)
