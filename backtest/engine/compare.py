"""Several runs side by side, or a part of one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from backtest.engine.result import Result, load
from backtest.errors import InputError
from backtest.files import user_path
from backtest.phrases import shown
from backtest.record.excerpt_record import ExcerptRecord
from backtest.record.wording import is_visible_line, printable
from backtest.report.summary import summary_html, summary_text
from backtest.report.tear_sheet import TearSheet, tear_sheet
from backtest.statistics.metrics import summarize
from backtest.storage import excerpt_folder
from datafeeds.arguments import DateLike, span
from datafeeds.errors import DataError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Run = Result | str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Excerpt(ExcerptRecord):
    """The same periods of one or more runs, as `compare` returns them.

    It has the tables of a `Result`, and `backtest.statistics` and `backtest.plots` take it in place of one.
    Printing it shows its headline metrics. Each run keeps its own data and settings, which are in `runs`.

    Attributes
    ----------
    runs : mapping of str to Result
        The whole runs, by name.
    start, end : Timestamp or None
        The bounds that were asked for. `dates` are the periods within them.
    """

    def summary(self) -> pd.DataFrame:
        """Measure each strategy's performance over these periods, after costs.

        Returns
        -------
        DataFrame of shape (strategies, metrics)
            As `Result.summary`, with a row for each different benchmark.
        """
        return summarize(self)

    def tear_sheet(self) -> TearSheet:
        """Returns by year and month, drawdowns, alpha and betas, exposure, costs and the latest holdings.

        Returns
        -------
        TearSheet
            As `Result.tear_sheet`, over these periods. Each strategy is regressed on its own run's factors.
        """
        return tear_sheet(self)

    def plot(self) -> "Figure":
        """Draw the cumulative returns from the first period on. `backtest.plots` has the other figures.

        Returns
        -------
        matplotlib.figure.Figure
            A line for each strategy.
        """
        from backtest.plots import cumulative

        return cumulative(self)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write returns.csv, summary.csv, and the report with its tables. The runs are left as they are.

        Parameters
        ----------
        folder : str or path-like
            It is created if it does not exist. What an earlier excerpt wrote there is replaced.

        Returns
        -------
        Path
            The folder. It is no run folder, so `backtest.load` does not read it.

        Raises
        ------
        InputError
            If the folder holds a run, lies in one of `runs`, has other files of the same names, or cannot be
            written.
        """
        return excerpt_folder.save(self, user_path(os.fspath(folder)))

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)


def compare(
    runs: Run | Iterable[Run] | Mapping[str, Run],
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> Excerpt:
    """Put several runs side by side on the dates that they share, or take a part of one.

    Nothing is decided again. Each strategy enters the first period with the portfolio that it held then, and
    its wealth starts at 1. Where calendars differ, returns are compounded from one shared date to the next.

    Parameters
    ----------
    runs : Result, path, list of them, or mapping of str to them
        Results or run folders. A mapping names them. Otherwise a run is named after its folder, or else by
        its place, as in "run 2". A label that several runs have becomes "label (name)".
    start, end : str, int or date, default=None
        Bounds on the dates at which periods end, both inclusive. A year or a month, such as 2008 or
        "2008-09", stands for all of its days. None sets no bound.

    Returns
    -------
    Excerpt
        Its `warnings` say where the runs differ in ways that make the comparison unfair.

    Raises
    ------
    InputError
        If a folder holds no finished run or is given twice; if the runs have different frequencies or no
        common dates; or if a date cannot be read, or no period ends between the two.
    """
    try:
        first, last = span(start, end, dashes="")
    except DataError as error:
        raise InputError(str(error)) from None
    if isinstance(runs, Mapping):
        for name in runs:
            if not isinstance(name, str) or not is_visible_line(name):
                raise InputError(f"A run's name must be one line of text, not {shown(name)}.")
        named = {name: _result(run) for name, run in runs.items()}
    else:
        is_list = isinstance(runs, Iterable) and not isinstance(runs, str)
        results = [_result(run) for run in runs] if is_list else [_result(runs)]  # type: ignore[union-attr]
        named = dict(zip(_names(results), results, strict=True))
    if not named:
        raise InputError("There is nothing to compare. Give one or more results or run folders.")
    return Excerpt(named, first, last)


def _result(run: object) -> Result:
    if isinstance(run, Result):
        return run
    if isinstance(run, str | PathLike):
        return load(user_path(os.fspath(run)))
    remedy = " Give its .runs." if isinstance(run, Excerpt) else ""
    raise InputError(f"A run to compare must be a Result or a run folder, not {shown(run)}.{remedy}")


def _names(results: Sequence[Result]) -> list[str]:
    """For each, the end of its folder's path that tells it from the others, or else its place."""
    # A link keeps the name that the user knows it by, which resolving would lose.
    paths = [Path(os.path.abspath(result.folder)) for result in results if result.folder]  # noqa: PTH100
    resolved = [path.resolve() for path in paths]
    for path, target in zip(paths, resolved, strict=True):
        if resolved.count(target) > 1:
            raise InputError(f"The run in {printable(path)} is given twice. Give each run once.")
    endings = iter([_shortest_ending(path, paths) for path in paths])
    own_names = [next(endings) if result.folder else None for result in results]
    names: list[str] = []
    for place, own_name in enumerate(own_names, start=1):
        name = own_name or f"run {place}"
        while name in names:
            name += f", {place}"
        names.append(name)
    return names


def _shortest_ending(path: Path, paths: Sequence[Path]) -> str:
    depth = 1
    while any(other != path and other.parts[-depth:] == path.parts[-depth:] for other in paths):
        depth += 1
    return printable(Path(*path.parts[-depth:]).as_posix())
