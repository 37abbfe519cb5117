"""Who may write to an output folder: one process at a time, and only for the work that it already holds."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from backtest.errors import InputError, RunError
from backtest.files import PARTIAL_SUFFIX, write_text
from backtest.storage.checkpoint import Checkpoint, Outcomes, write_decisions

STATE = "state"
DECISIONS = f"{STATE}/decisions.jsonl"
DATA = f"{STATE}/data.npz"
_CHECKPOINT = f"{STATE}/checkpoint.jsonl"
_IDENTITY = f"{STATE}/identity.json"
_LOCK = f"{STATE}/lock"
_EXPLANATIONS = "explain-????-??-??-*.png"
_RECORDS = ("run.json", "sweep.json")


@contextmanager
def claim(folder: Path, identity: Mapping[str, str], files: Iterable[str], *, force: bool) -> Iterator[None]:
    """Lock `folder` for the work whose parts have the digests `identity`, and which will write `files`."""
    our_files = [folder / name for name in (*_RECORDS, *files, DECISIONS, DATA, _CHECKPOINT, _IDENTITY)]
    try:
        if not force and not (folder / STATE).exists():  # before we leave any trace in a stranger's folder
            _refuse_other_work(folder, identity, our_files)
        (folder / STATE).mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / _LOCK, timeout=0)
        lock.acquire()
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
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write to {folder}: {error.strerror or error}. The decisions made so far are kept: "
            "put that right, then run the same command to resume."
        ) from error
    finally:
        lock.release()


def open_checkpoint(folder: Path) -> closing[Checkpoint]:
    """The checkpoint of a claimed folder."""
    return closing(Checkpoint(folder / DECISIONS, folder / _CHECKPOINT))


def finish_checkpoint(folder: Path, outcomes_by_key: Mapping[str, Outcomes]) -> None:
    """Replace the checkpoint with the complete decisions."""
    write_decisions(folder / DECISIONS, outcomes_by_key)
    (folder / _CHECKPOINT).unlink(missing_ok=True)


def _refuse_other_work(folder: Path, identity: Mapping[str, str], our_files: list[Path]) -> None:
    remedy = "Choose another --out, or pass --force to replace it."
    for name in (_IDENTITY, *_RECORDS):
        try:
            stored_identity = dict(json.loads((folder / name).read_bytes())["identity"])
        except (OSError, ValueError, KeyError, TypeError):
            continue
        if changed := [part for part in identity if stored_identity.get(part) != identity[part]]:
            raise InputError(f"{folder} holds a different run (changed: {', '.join(changed)}). {remedy}")
        return
    # With no readable identity a checkpoint is still safe to use, since each line names its own task.
    if results := [path.name for path in our_files if path.parent == folder and path.exists()]:
        raise InputError(f"{folder} already holds {results[0]}, which this run did not write. {remedy}")
