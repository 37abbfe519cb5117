"""Reading users' text files, and writing files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from backtest.errors import InputError
from datafeeds.files.delimited import wide_encoding
from datafeeds.text import escape_cell

PARTIAL_SUFFIX = ".partial"
_MOST_TEXT_BYTES = 256 * 2**20  # a larger file is surely not a study or a problem


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Open a binary file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def csv_text(table: pd.DataFrame) -> str:
    """A table without its index as CSV: full precision, ISO dates, and no text that runs as a formula."""
    safe = table.copy()
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            cells = safe.iloc[:, position]
            risky = {cell for cell in cells.unique() if isinstance(cell, str) and escape_cell(cell) != cell}
            if risky:
                safe.isetitem(position, [escape_cell(cell) if cell in risky else cell for cell in cells])
    header = [escape_cell(str(name)) for name in safe.columns]
    return safe.to_csv(index=False, header=header, date_format="%Y-%m-%d", lineterminator="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write `csv_text(table)` atomically."""
    write_text(path, csv_text(table))


def user_path(given: str | Path) -> Path:
    """A path that a user typed, with `~` expanded."""
    if "\0" in str(given):
        raise InputError(f"The path {str(given)!r} has a control character in it. Retype it.")
    try:
        return Path(given).expanduser()
    except RuntimeError:
        raise InputError(f"There is no home folder for {given}. Write ~/ for your own.") from None


def read_text(path: Path) -> str:
    """Read a study or problem file, as UTF-8 or as its byte-order mark says, with any line ends."""
    try:
        if path.stat().st_size > _MOST_TEXT_BYTES:
            raise InputError(
                f"{path} is over the limit of {_MOST_TEXT_BYTES // 2**20} MiB for this kind of file."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        text = raw.decode(wide_encoding(raw) or "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the encoding is not UTF-8. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
