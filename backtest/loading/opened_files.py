"""Noticing the files that a user's code reads, so that an edit to one is not taken for the same run."""

import hashlib
import os
import stat
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from backtest.loading.origins import is_library_file

Files = Mapping[str, str | None]
"""The digest of each file by its absolute path. None marks a file that the code itself writes."""

_ABSENT = "absent"
_COARSEST_CLOCK_SECONDS = 2  # a file changed more lately could change again and keep its times
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_BINARY_TABLES = (".parquet", ".pq", ".feather", ".arrow", ".ipc", ".orc", ".h5", ".hdf5", ".nc", ".duckdb")
_TABLES = (*_BINARY_TABLES, ".csv", ".tsv", ".json", ".jsonl", ".gz", ".xlsx", ".db", ".sqlite")


class _Watchers(threading.local):
    """By thread, since a Dask worker runs several strategies at once."""

    def __init__(self) -> None:
        self.active: list[dict[str, str | None]] = []


_watchers = _Watchers()


@contextmanager
def watching(files: dict[str, str | None]) -> Iterator[None]:
    """Add to `files` what this thread opens, outside Python's own files and the installed packages."""
    _install_hook()
    _watchers.active.append(files)
    try:
        yield
    finally:
        _watchers.active.pop()


def report(files: Files) -> None:
    """Tell whoever is watching of files that were read earlier, and whose content is used again."""
    for watcher in _watchers.active:
        merge(watcher, files)


def merge(known: dict[str, str | None], files: Files) -> dict[str, str | None]:
    """Add `files` to `known`, and return what was new. A file keeps the digest that it had at first."""
    new = {
        path: digest
        for path, digest in files.items()
        if path not in known or (digest is None and known[path] is not None)
    }
    known |= new
    return new


def changed_files(files: Files) -> list[str]:
    """Those that are no longer as they were read."""
    return [path for path, digest in files.items() if digest is not None and file_digest(path) != digest]


def file_digest(path: str) -> str:
    """SHA-256 of a file's content."""
    active, _watchers.active = _watchers.active, []
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):  # reading a pipe would empty it
            return _ABSENT
        if time.time() - max(status.st_mtime, status.st_ctime) < _COARSEST_CLOCK_SECONDS:
            return _read_digest.__wrapped__(path, ())
        return _read_digest(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except (OSError, ValueError):
        return _ABSENT
    finally:
        _watchers.active = active


@lru_cache(maxsize=4096)
def _read_digest(path: str, stamp: tuple[int, ...]) -> str:
    """`stamp` changes with the file, so that a sweep reads a large one once."""
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def named_files(texts: Collection[str], code_folders: Iterable[str]) -> set[str]:
    """The tables that these texts name, alone or in a folder that they name.

    Readers written in C, such as pyarrow's, open files where Python cannot see it.
    """
    homes = {Path.cwd(), *map(Path, code_folders)}
    folders = {
        home / text for home in homes for text in texts if text.strip("./\\") and _is_folder(home / text)
    }
    tables = [text for text in texts if text.lower().endswith(_TABLES)]
    paths = {folder / text for folder in homes | folders for text in tables}
    for folder in folders:
        with suppress(OSError):
            is_dataset = folder.suffix in _BINARY_TABLES
            listed = folder.rglob("*") if is_dataset else folder.iterdir()
            paths.update(path for path in listed if path.suffix in _BINARY_TABLES)
    return {os.path.normpath(path) for path in paths if os.path.isfile(path)}  # noqa: PTH113


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (unlike Path's, it takes any text)


@cache
def _install_hook() -> None:
    sys.addaudithook(_notice)


def _notice(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "sqlite3.connect") or not _watchers.active:
        return
    if not isinstance(arguments[0], str | bytes | os.PathLike):
        return
    path = os.path.normpath(Path(os.fsdecode(arguments[0])).absolute())
    writes = event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_CREAT))
    if "__pycache__" in path:
        if writes or not path.endswith(".pyc"):
            return
        with suppress(ValueError):
            path = source_from_cache(path)
    if path.startswith(_SYSTEM_FOLDERS) or is_library_file(path):
        return
    if writes:
        report({path: None})
    elif any(path not in watcher for watcher in _watchers.active):
        report({path: file_digest(path)})
