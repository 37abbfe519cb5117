"""Downloads kept on disk. An entry is one whole answer: it is replaced, never extended."""

import contextlib
import datetime
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from datafeeds.errors import DataError, NetworkError, RateLimitError
from datafeeds.message_log import MessageLog

FOLDER_VARIABLE = "DROFOLIO_CACHE_DIR"
FRESH_FOR = datetime.timedelta(hours=12)
_LOCK_SECONDS = 300


def folder() -> Path:
    """The cache's folder: `$DROFOLIO_CACHE_DIR`, or else the user's own cache folder."""
    import platformdirs

    return Path(os.environ.get(FOLDER_VARIABLE) or platformdirs.user_cache_dir("drofolio"))


def now() -> datetime.datetime:
    """The present moment, in UTC."""
    return datetime.datetime.now(datetime.UTC)


@dataclass(frozen=True)
class Entry:
    """One provider's answer."""

    content: bytes
    last_date: datetime.date
    """The last date that it has data for."""
    fetched: datetime.datetime


@dataclass(frozen=True)
class Cache:
    """The cache, under one load's rules."""

    offline: bool = False
    refresh: bool = False
    needed_until: pd.Timestamp | None = None
    """An entry that reaches this date is used whatever its age."""

    def get(
        self,
        provider: str,
        name: str,
        download: Callable[[], tuple[bytes, datetime.date]],
        messages: MessageLog,
    ) -> Entry:
        """The cached answer if it will do, or else a new one. `download` must raise on any failure."""
        label = f"{name} from {provider}"
        path = _path(provider, name)
        cached = None if self.refresh else _read(path)
        if cached and (self.offline or self._is_current(cached)):
            messages.note(f"Taken from the cache, as downloaded on {cached.fetched.date()}", label)
            return cached
        if self.offline:
            raise DataError(
                f"{label} is not in the cache, and --offline forbids downloading it. "
                "Run once without --offline "
                "on a connected machine, or give files with --prices and --factors."
            )
        import filelock

        with contextlib.ExitStack() as stack:
            # The lock only saves a second download; the writes are atomic without it.
            with contextlib.suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), timeout=_LOCK_SECONDS))
            cached = _read(path)
            if cached and not self.refresh and self._is_current(cached):
                return cached
            try:
                entry = Entry(*download(), now())
            except (NetworkError, RateLimitError) as error:
                if cached is None:
                    raise
                raise type(error)(
                    f"{error} Or use the copy cached on {cached.fetched.date()}, with --offline."
                ) from None
            try:
                _write(path, entry)
            except OSError as error:
                messages.warn(
                    f"Downloads are not cached in {folder()} ({error.strerror}); set {FOLDER_VARIABLE}."
                )
        messages.note("Downloaded", label)
        return entry

    def _is_current(self, entry: Entry) -> bool:
        if self.needed_until is not None and entry.last_date >= self.needed_until.date():
            return True
        return datetime.timedelta(0) <= now() - entry.fetched < FRESH_FOR


def _path(provider: str, name: str) -> Path:
    # The hash keeps apart the names that differ only in case or punctuation.
    digest = hashlib.sha256(json.dumps([provider, name]).encode()).hexdigest()[:16]
    readable = re.sub(r"[^A-Za-z0-9]+", "-", f"{provider} {name}")[:60]
    return folder() / "downloads" / f"{readable}-{digest}.entry"


def _read(path: Path) -> Entry | None:
    """None if the entry is missing or damaged."""
    try:
        head, _, content = path.read_bytes().partition(b"\n")
        header = json.loads(head)
        if header["sha256"] != hashlib.sha256(content).hexdigest():
            return None
        fetched = datetime.datetime.fromisoformat(header["fetched"])
        return Entry(content, datetime.date.fromisoformat(header["last_date"]), fetched)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write(path: Path, entry: Entry) -> None:
    header = {
        "sha256": hashlib.sha256(entry.content).hexdigest(),
        "last_date": entry.last_date.isoformat(),
        "fetched": entry.fetched.isoformat(),
    }
    handle, name = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(json.dumps(header).encode() + b"\n" + entry.content)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
