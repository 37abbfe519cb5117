"""Bytes to rows of cells: the encoding and the separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator

from datafeeds import size_limits, vocabulary
from datafeeds.errors import DataError
from datafeeds.files.dates import looks_like_date

Row = tuple[int, list[object]]
"""A row's number in its file, from 1, and its cells."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850")
_SEPARATORS = ("\t", ";", ",", "|", " ")
# The byte order mark, the zero-width space, the two direction marks, and the end-of-file mark of DOS.
_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x1A])
# Guesses look only at the start of a file, so that a large one costs no more.
_SAMPLE_LINES = 200
_SAMPLE_CELLS = 200
_SAMPLE_BYTES = 2**20
_SAMPLE_CHARACTERS = 2**22
_HEAD_BYTES = 4096
# A separator is as good as the best if it isolates this share of the keys that the best does.
_NEARLY_AS_MANY = 0.8
# A quoted heading may run over a few lines. Past that, its closing mark is missing.
_MAX_LINE_BREAKS_IN_ROW = 5


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes show it."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:_HEAD_BYTES]
    # In UTF-16, every other byte of Latin text is zero.
    if marked is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked


def decode(content: bytes, encoding: str | None, origin: str) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    marked, guess = wide_encoding(content), None
    try:
        try:
            text = content.decode(marked or "utf-8")
        except UnicodeDecodeError as error:
            if marked:
                raise
            if encoding is None and _is_mostly_utf8(content):
                row = content.count(b"\n", 0, error.start) + 1
                raise DataError(
                    f"{origin}, row {row}: the file is UTF-8, but this row is not. Type its text again, "
                    "or name the code page with --encoding."
                ) from None
            guess = None if encoding else _guess_code_page(content)
            text = content.decode(encoding or guess or "utf-8")
    except UnicodeError as error:
        raise DataError(
            f"{origin}: the text cannot be decoded ({error}). "
            "Name its code page with --encoding, or save it as UTF-8."
        ) from None
    if "\0" in text:
        raise DataError(
            f"{origin}: this is not a text file, or it is damaged. Save it as CSV, .xlsx or Parquet."
        )
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_INVISIBLE)
    return text, guess


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[:_SAMPLE_BYTES].decode("utf-8", "replace")
    non_ascii = len(re.findall(r"[^\x00-\x7f]", text))
    undecodable = text.count("\ufffd")
    # In a code page, nearly every accented letter would fail. Here, under a quarter do.
    return 0 < undecodable < non_ascii / 4


def _guess_code_page(content: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # Digits say nothing about a code page, so only the cells with other letters are shown to the detector.
    cells = dict.fromkeys(
        cell for cell in re.split(rb'[,;\t|"\r\n]', content[:_SAMPLE_BYTES]) if not cell.isascii()
    )
    sample = list(cells)[:_SAMPLE_CELLS]
    for name in _CODE_PAGES:
        words = [cell.decode(name, "replace") for cell in sample]
        if any(word.replace(" ", "").isalpha() and vocabulary.field(word) for word in words):
            return name
    # Western text has no three accented letters in a row, and none of the five bytes that cp1252 lacks.
    if not any(re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", cell) for cell in sample):
        return "cp1252"
    best = from_bytes(b" ".join(sample)).best()
    return best.encoding if best else None


def _is_date(cell: object) -> bool:
    return looks_like_date(cell, serials=True)


def split(text: str, origin: str, is_key: Callable[[object], bool] = _is_date) -> tuple[list[Row], str]:
    """The rows of delimited text, each cell stripped, and the separator. Most rows have one key cell."""
    start = text[:2000].lstrip().lower()
    if not start and not text.strip():
        raise DataError(f"{origin}: the file is empty. Download or export it again.")
    if re.match(r"<(?:!doctype|!--|\?xml|html|head|body|meta|script|div|table)\b", start) or "<html" in start:
        raise DataError(
            f"{origin}: this is a web page (HTML), not data; a download may have met a login or error page. "
            "Download the raw CSV again."
        )
    if re.match(r'\{\s*"|\[\s*[\[{]', start):
        raise DataError(
            f"{origin}: this is JSON, not a table; it may be a provider's error reply. Save the data as CSV."
        )
    declared = re.match(r'\s*"?sep=([^\r\n])', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text, is_key)
    size_limits.check_cells(text.count(separator if separator != " " else "\n"), origin)
    rows = list(_rows(text, separator, origin))
    if start.startswith('"') and not declared and all(len(cells) <= 1 for _, cells in rows):
        # A spreadsheet that took each line for one cell saves it in quotes.
        inner = "\n".join("".join(map(str, cells)) for _, cells in rows)
        separator = _separator(inner, is_key)
        rows = list(_rows(inner, separator, origin))
    return rows, separator


def _separator(text: str, is_key: Callable[[object], bool]) -> str:
    """The separator that puts most lines' keys in a cell of their own, or else splits most lines."""
    lines = re.split(r"[\r\n]+", text[:_SAMPLE_CHARACTERS], maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [
                cells for _, cells in _rows("\n".join(lines), separator, "", strict=False) if len(cells) > 1
            ]
        except DataError:
            return 0, 0
        keyed = sum(any(map(is_key, [*row[:8], row[-1]])) for row in rows)
        return keyed, len(rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    most = max(keyed for keyed, _ in merits.values())
    # Spaces and commas also occur inside cells, so they must do clearly better than an earlier separator.
    good = [
        separator for separator, (keyed, _) in merits.items() if keyed and keyed >= _NEARLY_AS_MANY * most
    ]
    if good and good[0] != " ":
        return good[0]
    lines_split = {separator: count for separator, (_, count) in merits.items()}
    return max(_SEPARATORS, key=lambda separator: (lines_split[separator], separator in good))


def _rows(text: str, separator: str, origin: str, *, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if strict and reader.line_num - number > _MAX_LINE_BREAKS_IN_ROW:
                raise csv.Error("a quotation mark is never closed")
            stripped: list[object] = [cell.strip() for cell in cells if cell or separator != " "]
            if (
                strict
                and reader.line_num > number
                and any(re.search(r"\n\d+[-/.\d]{5}", cell) for cell in cells)
            ):
                raise csv.Error("a quotation mark is not closed on its line")
            yield number, stripped
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{origin}, row {number}: the CSV is malformed ({error}). Correct that row."
        ) from None
