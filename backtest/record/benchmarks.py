"""The benchmarks of a record, under labels that no strategy has."""

import numpy as np

from backtest.record.origin import Origin
from backtest.record.record import Record, runs_of


def benchmarks(record: Record) -> dict[str, Origin]:
    """By label, an origin whose run has that benchmark. Runs that have the same one share a label."""
    distinct: list[Origin] = []
    for origin in runs_of(record).values():
        if origin.benchmark is not None and not any(_same(origin, other) for other in distinct):
            distinct.append(origin)
    names = [_name(origin) for origin in distinct]
    labelled: dict[str, Origin] = {}
    for name, origin in zip(names, distinct, strict=True):
        label = name if names.count(name) == 1 else f"{name} ({origin.run})"
        while label in record.strategies or label in labelled:
            label += " (benchmark)"
        labelled[label] = origin
    return labelled


def benchmark_of(record: Record, label: str) -> str | None:
    """The label of the benchmark of one strategy's run; None if that has none."""
    own = record.origins[label]
    return next((name for name, origin in benchmarks(record).items() if _same(own, origin)), None)


def _name(origin: Origin) -> str:
    name = getattr(origin.data.benchmark, "name", None)
    return "benchmark" if name in (None, "benchmark") else f"{name} (benchmark)"


def _same(first: Origin, second: Origin) -> bool:
    """Whether two benchmarks would have the same row in every table."""
    if first.benchmark is None or second.benchmark is None or _name(first) != _name(second):
        return False
    same_returns = np.array_equal(first.benchmark, second.benchmark, equal_nan=True)
    return same_returns and np.array_equal(first.risk_free, second.risk_free)
