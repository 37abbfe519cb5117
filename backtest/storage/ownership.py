"""Who may write to an output folder: one process at a time, and only for the work that it already holds.

An update is written as a whole run folder of its own, the draft. One rename makes the draft the folder's run,
and its files are then moved into place. So at any moment a reader has all of the old run or all of the new.
"""

import errno
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from backtest.errors import InputError, RunError, RunWarning
from backtest.files import PARTIAL_SUFFIX, write_text
from backtest.storage.checkpoint import Checkpoint, Outcomes, write_decisions

STATE = "state"
MANIFEST = "run.json"
DECISIONS = f"{STATE}/decisions.jsonl"
DATA = f"{STATE}/data.npz"
_CHECKPOINT = f"{STATE}/checkpoint.jsonl"
INPUTS = f"{STATE}/inputs.jsonl"
_IDENTITY = f"{STATE}/identity.json"
_STATE_FILES = (DECISIONS, DATA, _CHECKPOINT, INPUTS, _IDENTITY)
_DRAFT = f"{STATE}/draft"
_ACCEPTED = f"{STATE}/accepted"
_LOCK = f"{STATE}/lock"
_LOCK_SECONDS = 0.5
"""Where a file is the lock, it takes a second attempt to clear one that a crash left."""
_VIEWS = ("explain-????-??-??-*.png", "explorer.html")
"""What other commands draw from a run. It goes when the run does."""
_RECORDS = (MANIFEST, "sweep.json")
_REMEDY = "Choose another --out, or pass --force to replace it."
_REMEDY_FOR_A_RUN = (
    "Pass --update to keep the decisions that still stand. "
    "Or choose another --out, or pass --force to start again."
)


@dataclass(frozen=True)
class Folder:
    """An output folder that has been claimed."""

    path: Path
    outputs: tuple[str, ...]
    named: bool
    """Whether the user chose it. If not, it is named for a digest of the work."""
    can_update: bool = False
    """Whether the work is a run that --update could bring to the folder."""

    @property
    def is_finished(self) -> bool:
        """Whether it holds a run or a sweep that came to its end."""
        return any((self.path / name).exists() for name in _RECORDS)

    @property
    def views(self) -> list[Path]:
        """The pictures and pages that other commands have drawn from its run."""
        return sorted(path for pattern in _VIEWS for path in self.path.glob(pattern))

    @property
    def files(self) -> list[Path]:
        """Every file that the work may write."""
        return [self.path / name for name in (*_RECORDS, *self.outputs, *_STATE_FILES)]

    def open_checkpoint(self) -> closing[Checkpoint]:
        """Its decisions so far, ready to be added to."""
        return closing(Checkpoint(self.path / DECISIONS, self.path / _CHECKPOINT, self.path / INPUTS))

    def remove_outputs(self) -> None:
        """Leave it as an unfinished run."""
        for name in (*_RECORDS, *self.outputs):
            (self.path / name).unlink(missing_ok=True)
        for view in self.views:
            view.unlink()

    def different_run(self, changed: str) -> InputError:
        """The refusal to use it for other work."""
        remedy = _REMEDY_FOR_A_RUN if self.can_update else _REMEDY
        return InputError(f"{self.path} holds a different run (changed: {changed}). {remedy}")

    def open_draft(self, identity: Mapping[str, str]) -> "Folder":
        """The folder in which to write its next run. It has the decisions of an interrupted update."""
        draft = replace(self, path=self.path / _DRAFT)
        (draft.path / STATE).mkdir(parents=True, exist_ok=True)
        draft.remove_outputs()
        _begin(draft.path, identity)
        return draft

    def accept_draft(self) -> None:
        """Replace its run with the finished draft."""
        try:
            (self.path / _DRAFT).rename(self.path / _ACCEPTED)
            _move_into_place(self)
        except KeyboardInterrupt:
            _move_into_place(self)  # it takes a moment, and leaves no tables of two runs side by side
            raise


@contextmanager
def claim(
    folder: Path,
    identity: Mapping[str, str],
    files: Iterable[str],
    *,
    force: bool,
    named: bool = True,
    can_update: bool = False,
    update: bool = False,
) -> Iterator[Folder]:
    """Lock `folder` for the work whose parts have the digests `identity`, and which will write `files`.

    With `update` it may hold any run. A finished one is left as it is, for a draft to replace.
    """
    claimed = Folder(folder, tuple(files), named, can_update)
    try:
        if not force and not (folder / STATE).exists():  # before we leave any trace in a stranger's folder
            _refuse_other_work(claimed, identity, update=update)
        (folder / STATE).mkdir(parents=True, exist_ok=True)
        lock = _acquired_lock(folder / _LOCK)
    except Timeout:
        raise InputError(f"Another run is using {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another --out.") from None
    try:
        _move_into_place(claimed)
        if force:
            for path in (*claimed.files, *claimed.views):
                path.unlink(missing_ok=True)
            if (folder / _DRAFT).exists():
                shutil.rmtree(folder / _DRAFT)
        else:
            _refuse_other_work(claimed, identity, update=update)
        if not (update and claimed.is_finished):
            _begin(folder, identity)
        yield claimed
    except OSError as error:
        raise RunError(
            f"Cannot write to {folder}: {error.strerror or error}. The decisions made so far are kept: "
            "put that right, then run the same command to resume."
        ) from error
    finally:
        lock.release()


def place_of(folder: Path, name: str) -> Path:
    """Where a file of the folder's run is. After a kill, that of an update may still wait to be moved."""
    waiting = folder / _ACCEPTED / name
    return waiting if waiting.exists() else folder / name


def finish_checkpoint(folder: Path, outcomes_by_key: Mapping[str, Outcomes]) -> None:
    """Replace the checkpoint with the complete decisions."""
    write_decisions(folder / DECISIONS, outcomes_by_key)
    (folder / _CHECKPOINT).unlink(missing_ok=True)


def _begin(folder: Path, identity: Mapping[str, str]) -> None:
    for leftover in (*folder.glob(f".*{PARTIAL_SUFFIX}"), *folder.glob(f"{STATE}/.*{PARTIAL_SUFFIX}")):
        leftover.unlink()
    write_text(folder / _IDENTITY, json.dumps({"identity": identity}))


def _move_into_place(folder: Folder) -> None:
    """Put the files of an accepted draft, if there is one, over the old. It can be cut short and repeated."""
    accepted = folder.path / _ACCEPTED
    if not accepted.exists():
        return
    # The identity is moved first. Until then, a file that the draft lacks is one of the old run alone.
    if (accepted / _IDENTITY).exists():
        for path in (*folder.files, *folder.views):
            if not (accepted / path.relative_to(folder.path)).exists():
                path.unlink(missing_ok=True)
        (accepted / _IDENTITY).replace(folder.path / _IDENTITY)
    waiting = [path for path in accepted.rglob("*") if path.is_file()]
    for path in sorted(waiting, key=lambda path: (path.name == MANIFEST, path)):
        path.replace(folder.path / path.relative_to(accepted))
    shutil.rmtree(accepted)


def _acquired_lock(path: Path) -> BaseFileLock:
    try:
        return FileLock(path, timeout=_LOCK_SECONDS).acquire().lock
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    # Some network mounts have no locks. There a file's existence is the lock.
    return SoftFileLock(path.with_suffix(".soft"), timeout=_LOCK_SECONDS).acquire().lock


def _refuse_other_work(folder: Folder, identity: Mapping[str, str], *, update: bool) -> None:
    for name in (_IDENTITY, *_RECORDS):
        try:
            stored_identity = dict(json.loads((folder.path / name).read_bytes())["identity"])
        except (OSError, ValueError, KeyError, TypeError):
            continue
        changed = [part for part in identity if stored_identity.get(part) != identity[part]]
        is_same_kind = stored_identity.keys() == identity.keys()  # a sweep's has its grid too
        if update and not is_same_kind:
            raise InputError(f"{folder.path} holds a sweep, and --update is for a run. {_REMEDY}")
        if changed and not update:
            refusing = folder if is_same_kind else replace(folder, can_update=False)
            raise refusing.different_run(", ".join(changed))
        if changed and not folder.is_finished:
            warnings.warn(
                f"{folder.path} holds another run, which never finished (changed: {', '.join(changed)}). "
                "Only its decisions for the same data, settings and strategy are kept.",
                RunWarning,
                stacklevel=2,
            )
        return
    # With no readable identity a checkpoint is still safe to use, since each line names its own task.
    if results := [path.name for path in folder.files if path.parent == folder.path and path.exists()]:
        raise InputError(f"{folder.path} already holds {results[0]}, which this run did not write. {_REMEDY}")
