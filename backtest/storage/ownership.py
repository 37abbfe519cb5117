"""Who may write to an output folder: one process at a time, and only for the work that it already holds."""

import errno
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from backtest.errors import InputError, RunError
from backtest.files import PARTIAL_SUFFIX, write_text
from backtest.storage.checkpoint import Checkpoint, Outcomes, write_decisions

STATE = "state"
DECISIONS = f"{STATE}/decisions.jsonl"
DATA = f"{STATE}/data.npz"
_CHECKPOINT = f"{STATE}/checkpoint.jsonl"
_INPUTS = f"{STATE}/inputs.jsonl"
_IDENTITY = f"{STATE}/identity.json"
_LOCK = f"{STATE}/lock"
_LOCK_SECONDS = 0.5
"""Where a file is the lock, it takes a second attempt to clear one that a crash left."""
_EXPLANATIONS = "explain-????-??-??-*.png"
_RECORDS = ("run.json", "sweep.json")
_REMEDY = "Choose another --out, or pass --force to replace it."


@dataclass(frozen=True)
class Folder:
    """An output folder that has been claimed."""

    path: Path
    outputs: tuple[str, ...]
    named: bool
    """Whether the user chose it. If not, it is named for a digest of the work."""

    @property
    def is_finished(self) -> bool:
        """Whether it holds a run or a sweep that came to its end."""
        return any((self.path / name).exists() for name in _RECORDS)

    def open_checkpoint(self) -> closing[Checkpoint]:
        """Its decisions so far, ready to be added to."""
        return closing(Checkpoint(self.path / DECISIONS, self.path / _CHECKPOINT, self.path / _INPUTS))

    def remove_outputs(self) -> None:
        """Leave it as an unfinished run."""
        for name in (*_RECORDS, *self.outputs):
            (self.path / name).unlink(missing_ok=True)
        for picture in self.path.glob(_EXPLANATIONS):
            picture.unlink()

    def different_run(self, changed: str) -> InputError:
        """The refusal to use it for other work."""
        return _different_run(self.path, changed)


@contextmanager
def claim(
    folder: Path, identity: Mapping[str, str], files: Iterable[str], *, force: bool, named: bool = True
) -> Iterator[Folder]:
    """Lock `folder` for the work whose parts have the digests `identity`, and which will write `files`."""
    claimed = Folder(folder, tuple(files), named)
    state_files = (DECISIONS, DATA, _CHECKPOINT, _INPUTS, _IDENTITY)
    our_files = [folder / name for name in (*_RECORDS, *claimed.outputs, *state_files)]
    try:
        if not force and not (folder / STATE).exists():  # before we leave any trace in a stranger's folder
            _refuse_other_work(folder, identity, our_files)
        (folder / STATE).mkdir(parents=True, exist_ok=True)
        lock = _acquired_lock(folder / _LOCK)
    except Timeout:
        raise InputError(f"Another run is using {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.") from None
    try:
        if force:
            for path in (*our_files, *folder.glob(_EXPLANATIONS)):
                path.unlink(missing_ok=True)
        else:
            _refuse_other_work(folder, identity, our_files)
        for leftover in (*folder.glob(f".*{PARTIAL_SUFFIX}"), *folder.glob(f"{STATE}/.*{PARTIAL_SUFFIX}")):
            leftover.unlink()
        write_text(folder / _IDENTITY, json.dumps({"identity": identity}))
        yield claimed
    except OSError as error:
        raise RunError(
            f"Cannot write to {folder}: {error.strerror or error}. The decisions made so far are kept: "
            "put that right, then run the same command to resume."
        ) from error
    finally:
        lock.release()


def finish_checkpoint(folder: Path, outcomes_by_key: Mapping[str, Outcomes]) -> None:
    """Replace the checkpoint with the complete decisions."""
    write_decisions(folder / DECISIONS, outcomes_by_key)
    (folder / _CHECKPOINT).unlink(missing_ok=True)


def _different_run(folder: Path, changed: str) -> InputError:
    return InputError(f"{folder} holds a different run (changed: {changed}). {_REMEDY}")


def _acquired_lock(path: Path) -> BaseFileLock:
    try:
        return FileLock(path, timeout=_LOCK_SECONDS).acquire().lock
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    # Some network mounts have no locks. There a file's existence is the lock.
    return SoftFileLock(path.with_suffix(".soft"), timeout=_LOCK_SECONDS).acquire().lock


def _refuse_other_work(folder: Path, identity: Mapping[str, str], our_files: list[Path]) -> None:
    for name in (_IDENTITY, *_RECORDS):
        try:
            stored_identity = dict(json.loads((folder / name).read_bytes())["identity"])
        except (OSError, ValueError, KeyError, TypeError):
            continue
        if changed := [part for part in identity if stored_identity.get(part) != identity[part]]:
            raise _different_run(folder, ", ".join(changed))
        return
    # With no readable identity a checkpoint is still safe to use, since each line names its own task.
    if results := [path.name for path in our_files if path.parent == folder and path.exists()]:
        raise InputError(f"{folder} already holds {results[0]}, which this run did not write. {_REMEDY}")
