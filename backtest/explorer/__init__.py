"""explorer.html: a run on one offline page, to zoom into and click on."""

from os import PathLike
from pathlib import Path

from backtest.errors import InputError
from backtest.files import user_path, write_text
from backtest.phrases import shown
from backtest.record.run_record import RunRecord

__all__ = ["FILE", "write_explorer"]

FILE = "explorer.html"
"""The page's name in a run folder."""


def write_explorer(result: RunRecord, path: str | PathLike[str]) -> Path:
    """Write one offline page with linked charts, and each period's holdings, certificate and worst case.

    A run too large for 15 MB loses detail, and the page says which. docs/explorer.md describes the page.

    Parameters
    ----------
    result : Result
        A run, fresh or loaded.
    path : str or path-like
        The file to write, which must end in .html or .htm, or an existing folder to write explorer.html in.
        The file appears whole or not at all, and replaces any of its name.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    InputError
        If `result` is not one whole run, the name has another ending, or the file cannot be written.
    """
    from backtest.explorer.page import page

    if not isinstance(result, RunRecord):
        raise InputError(
            f"The explorer shows one whole run, and was given {shown(result)}. Give it a Result, as "
            "backtest.run and backtest.load return."
        )
    file = user_path(Path(path))
    try:
        if file.is_dir():
            file /= FILE
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{file} is neither a folder nor a page's name. End the name in .html.")
        write_text(file, page(result))
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another place.") from None
    return file
