"""The picture, the statistics and the page that every run writes."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from backtest.files import atomic_file, write_csv, write_text
from backtest.record.record import Record

__all__ = ["FILES", "write_report"]

FILES = (
    "cumulative.png",
    "report.html",
    "sharpe.csv",
    "sharpe_differences.csv",
    "promised_risk.csv",
    "yearly_promise.csv",
    "forecast_scores.csv",
    "seed_spread.csv",
    "calendar_returns.csv",
    "attribution.csv",
)
"""Every name that `write_report` may write."""

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""The built-in `map`, or one that shares the work with another process."""


def write_report(result: Record, folder: Path, *, _map: Map = map) -> None:
    """Write the files named in `FILES` into `folder`, each whole or not at all.

    A table with no rows, such as the seed spread of a run with one seed, gets no file, and an earlier file of
    its name is removed.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.
    folder : Path
        It is made if need be. Files of the same names are replaced.

    Raises
    ------
    OSError
        If the folder or a file cannot be written.
    """
    from backtest.report.figures import PICTURE, draw, figure_jobs
    from backtest.report.findings import Findings
    from backtest.report.page import page

    findings = Findings.of(result)
    jobs = figure_jobs(findings)
    under_way = _map(partial(draw, result), jobs)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in findings.tables().items():
        if table.empty:
            (folder / name).unlink(missing_ok=True)
        else:
            write_csv(folder / name, table)
    drawings = list(under_way)
    with atomic_file(folder / PICTURE) as stream:
        stream.write(next(drawing.png for drawing in drawings if drawing.png))
    write_text(folder / "report.html", page(findings, jobs, drawings))
