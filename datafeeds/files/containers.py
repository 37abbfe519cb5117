"""Open a file by its content, not its extension: archives, workbooks, Parquet and text."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import pandas as pd

from datafeeds import size_limits
from datafeeds.errors import DataError
from datafeeds.files.numbers import Percentage
from datafeeds.text import clean_name

_SUFFIXES = re.compile(
    r"(?:\.(?:csv|tsv|tab|txt|dat|prn|xlsx|xlsm|xls|parquet|pq|gz|bz2|xz|zip))+$", re.IGNORECASE
)
_NOT_DATA = re.compile(r"\.|~\$|(?:readme|license|licence|notice|sources)(?:\.|$)", re.IGNORECASE)


class _Compression(NamedTuple):
    name: str
    open: Callable[[io.BytesIO], Any]


# Formats, by the bytes that their files start with.
_COMPRESSIONS = {
    b"\x1f\x8b": _Compression("gzip", gzip.open),
    **{b"BZh%d" % level: _Compression("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ": _Compression("xz", lzma.open),
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
}
_DAMAGE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_CHUNK_BYTES = 2**20
# Enough for compressed files in a zip in a zip, and an end to an archive that holds itself.
_MAX_NESTING = 3


@dataclass(frozen=True)
class Member:
    """One unpacked file."""

    origin: str
    stem: str
    content: bytes


def stem(name: str) -> str:
    """A file's name without its format's extensions: `BRK.B.csv.gz` gives `BRK.B`."""
    return clean_name(_SUFFIXES.sub("", name) or name)


def is_data_file(name: str) -> bool:
    """Whether a file in a folder or archive should be read."""
    return bool(_SUFFIXES.search(name)) and not _NOT_DATA.match(name)


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the size limit."""
    try:
        size_limits.check_bytes(path.stat().st_size, str(path))
        with path.open("rb") as file:
            return b"".join(_chunks(file, str(path)))
    except OSError as error:
        raise DataError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from None


def _chunks(stream: Any, origin: str) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        size_limits.check_bytes(size, origin)
        yield chunk


def unpack(member: Member, depth: int = 0) -> list[Member]:
    """The files inside `member`, or itself if it is no archive."""
    content, origin = member.content, member.origin
    for magic, what in _REFUSED.items():
        if content.startswith(magic):
            raise DataError(f"{origin}: this is {what}, which cannot be read. Save it as CSV or .xlsx.")
    compression = next((codec for magic, codec in _COMPRESSIONS.items() if content.startswith(magic)), None)
    if compression is None and not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [member]
    if depth == _MAX_NESTING:
        raise DataError(f"{origin}: archives are nested too deeply. Unpack it first.")
    try:
        if compression is None:
            inner = _unzip(member)
        else:
            # A first pass keeps nothing, so that an oversized file is refused before it fills the memory.
            for _ in _chunks(compression.open(io.BytesIO(content)), origin):
                pass
            inner = [Member(origin, member.stem, compression.open(io.BytesIO(content)).read())]
    except DataError:
        raise
    except _DAMAGE_ERRORS as error:
        format_name = compression.name if compression else "zip"
        raise DataError(
            f"{origin}: the {format_name} file is corrupt, cut short or locked ({error}). "
            "Download or save it again."
        ) from None
    if inner is None:
        return [member]
    members: list[Member] = []
    for packed in inner:
        members += unpack(packed, depth + 1)
        size_limits.check_bytes(sum(len(unpacked.content) for unpacked in members), origin)
    return members


def _unzip(member: Member) -> list[Member] | None:
    """None for a workbook, which is a zip too."""
    with zipfile.ZipFile(io.BytesIO(member.content)) as archive:
        size_limits.check_bytes(sum(entry.file_size for entry in archive.infolist()), member.origin)
        if "xl/workbook.xml" in archive.namelist():
            return None
        files = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        names = files if len(files) == 1 else sorted(name for name in files if is_data_file(_base(name)))
        if not names:
            raise DataError(
                f"{member.origin}: the zip holds no CSV, .xlsx or Parquet file. Save the data as one."
            )
        return [
            Member(
                member.origin if len(names) == 1 else f"{member.origin}/{name}",
                stem(_base(name)),
                archive.read(name),
            )
            for name in names
        ]


def _base(name: str) -> str:
    # Some Windows programs write backslashes into a zip.
    return PureWindowsPath(name).name


def sheets(member: Member) -> dict[str, list[list[object]]]:
    """The cells of each visible sheet of a workbook, row by row from the first. Empty cells are ''."""
    import openpyxl

    rows_by_sheet: dict[str, list[list[object]]] = {}
    cell_count = 0
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not touch the values.
            warnings.simplefilter("ignore", UserWarning)
            book = openpyxl.load_workbook(io.BytesIO(member.content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                # Some programs write a wrong size, which would cut the sheet short.
                sheet.reset_dimensions()
                rows = rows_by_sheet[sheet.title] = []
                for row in sheet.iter_rows():
                    cell_count += len(row)
                    size_limits.check_cells(cell_count, member.origin)
                    rows.append([_value(cell) for cell in row])
    except DataError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        raise DataError(f"{member.origin}: the workbook is corrupt ({error}). Save it again.") from None
    return rows_by_sheet


def _value(cell: Any) -> object:
    value = cell.value
    # A quoted or escaped sign in a format is only a label, and scales nothing.
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(value)
    if value is None:
        return ""
    return value.strip() if isinstance(value, str) else value


def parquet(member: Member) -> pd.DataFrame:
    """The table in a Parquet file."""
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(member.content))
        metadata = file.metadata
        size_limits.check_cells(metadata.num_rows * metadata.num_columns, member.origin)
        size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        size_limits.check_bytes(size, member.origin)
        frame: pd.DataFrame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"{member.origin}: the Parquet file is corrupt ({error}). Save it again.") from None
    return frame
