"""Decisions on disk. Each line is a CRC-32 and one batch as JSON, so a torn line is noticed and redone."""

import base64
import json
import os
import time
import warnings
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from backtest.arrays import Floats
from backtest.errors import RunWarning
from backtest.files import atomic_file
from backtest.record.outcome import Outcome
from backtest.strategy import Scenarios

Outcomes = Mapping[int, Outcome]

_SECONDS_BETWEEN_SYNCS = 2.0
_DECISIONS_A_LINE = 200
_SCENARIO_ARRAYS = ("values", "probabilities", "portfolio_returns", "residuals")


class Checkpoint:
    """The checkpoint of a run in progress: what `paths` hold, and new batches appended to the last."""

    def __init__(self, *paths: Path) -> None:
        self._stored: dict[str, dict[int, Outcome]] = {}
        for path in paths:
            if torn := read_decisions(path, self._stored):
                message = f"{path} has {torn} torn or damaged lines; their decisions are made again."
                warnings.warn(message, RunWarning, stacklevel=2)
        self._stream: BinaryIO = paths[-1].open("ab", buffering=0)
        self._synced_at = time.monotonic()
        self._separator = b"\n" if self._stream.tell() else b""  # so that nothing joins a torn last line

    def take_stored(self, key: str) -> Outcomes:
        """The decisions that an earlier attempt made for this task. They are handed over once."""
        return self._stored.pop(key, {})

    def append(self, key: str, outcomes: Outcomes) -> None:
        """Keep one batch."""
        unwritten = self._separator + _line(key, outcomes.items())
        self._separator = b""
        while unwritten:  # an unbuffered write may take only a part
            written = self._stream.write(unwritten)
            unwritten = unwritten[written:]
        if time.monotonic() - self._synced_at > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._stream.fileno())
            self._synced_at = time.monotonic()

    def close(self) -> None:
        """Stop writing."""
        self._stream.close()


def write_decisions(path: Path, outcomes_by_key: Mapping[str, Outcomes]) -> None:
    """Write the decisions of finished tasks, by key, atomically."""
    with atomic_file(path) as stream:
        for key, outcomes in outcomes_by_key.items():
            pairs = list(outcomes.items())
            for start in range(0, len(pairs), _DECISIONS_A_LINE):
                stream.write(_line(key, pairs[start : start + _DECISIONS_A_LINE]))


def read_decisions(path: Path, into: dict[str, dict[int, Outcome]]) -> int:
    """Add the file's decisions to `into`, by key and row. Returns how many lines were damaged."""
    torn = 0
    if path.exists():
        with path.open("rb") as stream:
            for line in filter(None, map(bytes.strip, stream)):
                checksum, _, content = line.partition(b" ")
                if checksum != b"%08x" % zlib.crc32(content) or not content:
                    torn += 1
                    continue
                batch = json.loads(content)
                into.setdefault(batch["key"], {}).update(map(_decode, batch["decisions"]))
    return torn


def _line(key: str, outcomes: Iterable[tuple[int, Outcome]]) -> bytes:
    batch = {"key": key, "decisions": [_encode(row, outcome) for row, outcome in outcomes]}
    content = json.dumps(batch, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(content), content)


def _encode(row: int, outcome: Outcome) -> dict[str, Any]:
    record = {name: getattr(outcome, name) for name in Outcome.__slots__}
    record |= {"row": row, "weights": _to_text(outcome.weights)}
    if outcome.scenarios is not None:
        arrays = {name: _to_text(getattr(outcome.scenarios, name)) for name in _SCENARIO_ARRAYS}
        record["scenarios"] = {"names": list(outcome.scenarios.names), **arrays}
    return record


def _decode(record: dict[str, Any]) -> tuple[int, Outcome]:
    row = record.pop("row")
    record |= {"weights": _from_text(record["weights"]), "warnings": tuple(record["warnings"])}
    if stored := record["scenarios"]:
        arrays = {name: _from_text(stored[name]) for name in _SCENARIO_ARRAYS}
        arrays["values"] = arrays["values"].reshape(len(arrays["probabilities"]), -1)
        record["scenarios"] = Scenarios(tuple(stored["names"]), **arrays)
    return row, Outcome(**record)


def _to_text(values: Floats | None) -> str | None:
    return None if values is None else base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _from_text(text: str | None) -> Any:
    return None if text is None else np.frombuffer(base64.b64decode(text), "<f8")
