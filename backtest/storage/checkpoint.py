"""Decisions on disk. Each line is a CRC-32 and one batch as JSON, so a torn line is noticed and redone."""

import base64
import json
import os
import time
import warnings
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from backtest.arrays import Floats
from backtest.errors import RunWarning
from backtest.files import atomic_file
from backtest.loading.opened_files import Files, merge
from backtest.record.outcome import Outcome
from backtest.strategy import Scenarios

Outcomes = Mapping[int, Outcome]

_SECONDS_BETWEEN_SYNCS = 2.0
_DECISIONS_A_LINE = 200
_SCENARIO_ARRAYS = ("values", "probabilities", "portfolio_returns", "residuals")


class Inputs(NamedTuple):
    """What a task's decisions drew on, besides their windows."""

    files: Files
    keeps_state: bool


class Checkpoint:
    """The decisions of a run in progress: those of an earlier attempt, and new batches as they arrive."""

    def __init__(self, decisions: Path, batches: Path, inputs: Path) -> None:
        self._decisions_path = decisions
        self._batch_log, self._input_log = _Log(batches), _Log(inputs)
        self._stored: dict[str, dict[int, Outcome]] = {}
        for path in (decisions, batches):
            if torn := read_decisions(path, self._stored):
                message = f"{path} has {torn} torn or damaged lines; their decisions are made again."
                warnings.warn(message, RunWarning, stacklevel=2)
        self._files: dict[str, dict[str, str | None]] = {}
        self._stateful: set[str] = set()
        inputs_by_key = read_inputs(inputs)
        self._inputs_damaged = inputs_by_key is None
        for key, known in (inputs_by_key or {}).items():
            self.remember(key, known)

    def keys(self) -> set[str]:
        """The tasks of which it has decisions or inputs."""
        return self._stored.keys() | self._files.keys()

    def adopt(self, key: str, outcomes: Outcomes, inputs: Inputs | None) -> None:
        """Take decisions from another run as an earlier attempt's, in memory alone."""
        self._stored[key] = dict(sorted({**self.stored(key), **outcomes}.items()))
        if inputs is not None:
            self.remember(key, inputs)

    def stored(self, key: str) -> Outcomes:
        """The decisions that an earlier attempt made for this task."""
        return self._stored.get(key, {})

    def take_stored(self, key: str) -> Outcomes:
        """The same, handed over for good."""
        return self._stored.pop(key, {})

    def inputs(self, key: str) -> Inputs | None:
        """What this task's decisions drew on, if that is on record."""
        return Inputs(self._files[key], key in self._stateful) if key in self._files else None

    def remember(self, key: str, inputs: Inputs) -> Inputs | None:
        """Add to a task's inputs, in memory alone. Returns what was new, if anything was."""
        is_new = key not in self._files or (inputs.keeps_state and key not in self._stateful)
        new_files = merge(self._files.setdefault(key, {}), inputs.files)
        if inputs.keeps_state:
            self._stateful.add(key)
        return Inputs(new_files, inputs.keeps_state) if is_new or new_files else None

    def note(self, key: str, inputs: Inputs) -> None:
        """Put inputs on record. This comes before the decisions that drew on them."""
        if self._inputs_damaged:
            self.write_inputs()
        if new := self.remember(key, inputs):
            self._input_log.append(_checked_line({"key": key, **new._asdict()}), sync=bool(new.files))

    def append(self, key: str, outcomes: Outcomes) -> None:
        """Keep one batch."""
        self._batch_log.append(_line(key, outcomes.items()))

    def discard(self, keys: Collection[str]) -> None:
        """Forget these tasks, on disk too, so that their old decisions can never join new ones."""
        for key in keys:
            self._stored.pop(key, None)
            self._files.pop(key, None)
            self._stateful.discard(key)
        write_decisions(self._decisions_path, self._stored)
        self._batch_log.path.unlink(missing_ok=True)
        self.write_inputs()

    def close(self) -> None:
        """Stop writing."""
        self._batch_log.close()
        self._input_log.close()

    def write_inputs(self) -> None:
        """Put all the inputs that it remembers on record. This comes before any `note`."""
        with atomic_file(self._input_log.path) as stream:
            for key, files in self._files.items():
                stream.write(
                    _checked_line({"key": key, "files": files, "keeps_state": key in self._stateful})
                )
        self._inputs_damaged = False


class _Log:
    """A file that grows by lines. It is left alone until there is one to write."""

    def __init__(self, path: Path) -> None:
        self.path, self._synced_at = path, time.monotonic()
        self._stream: BinaryIO | None = None

    def append(self, line: bytes, *, sync: bool = False) -> None:
        if self._stream is None:
            self._stream = self.path.open("ab", buffering=0)
            if self._stream.tell():
                line = b"\n" + line  # so that nothing joins a torn last line
        while line:  # an unbuffered write may take only a part
            line = line[self._stream.write(line) :]
        if sync or time.monotonic() - self._synced_at > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._stream.fileno())
            self._synced_at = time.monotonic()

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()


def agree(again: Outcome, stored: Outcome) -> bool:
    """Whether two decisions have exactly the same weights, status and risk."""
    if again.status != stored.status or repr(again.risk) != repr(stored.risk):  # as text, NaN equals NaN
        return False
    if again.weights is None or stored.weights is None:
        return again.weights is stored.weights
    return np.array_equal(again.weights, stored.weights)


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
    for batch in _records(path):
        if batch is None:
            torn += 1
        else:
            into.setdefault(batch["key"], {}).update(map(_decode, batch["decisions"]))
    return torn


def read_inputs(path: Path) -> dict[str, Inputs] | None:
    """What each task drew on, by key. None if a line is damaged, since it may be any task's."""
    inputs_by_key: dict[str, Inputs] = {}
    for record in _records(path):
        if record is None:
            return None
        known = inputs_by_key.get(record["key"], Inputs({}, keeps_state=False))
        files = dict(known.files)
        merge(files, record["files"])
        inputs_by_key[record["key"]] = Inputs(files, known.keeps_state or record["keeps_state"])
    return inputs_by_key


def _records(path: Path) -> Iterator[dict[str, Any] | None]:
    """The content of each line, or None for one that is damaged."""
    if path.exists():
        with path.open("rb") as stream:
            for line in filter(None, map(bytes.strip, stream)):
                checksum, _, content = line.partition(b" ")
                is_whole = content and checksum == b"%08x" % zlib.crc32(content)
                yield json.loads(content) if is_whole else None


def _line(key: str, outcomes: Iterable[tuple[int, Outcome]]) -> bytes:
    return _checked_line({"key": key, "decisions": [_encode(row, outcome) for row, outcome in outcomes]})


def _checked_line(record: Mapping[str, Any]) -> bytes:
    content = json.dumps(record, separators=(",", ":")).encode()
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
