"""The picture, the statistics and the page that every run writes."""

from pathlib import Path
from typing import TYPE_CHECKING

from backtest.files import write_text

if TYPE_CHECKING:
    from backtest.result import Result

__all__ = ["FILES", "write_report"]

FILES = ("cumulative.png", "report.html")
"""Every name that `write_report` may write."""


def write_report(result: "Result", folder: Path) -> None:
    """Write the files named in `FILES` into `folder`, each whole or not at all."""
    from backtest import plots
    from backtest.table import summary_html

    plots.save(plots.cumulative(result), folder / "cumulative.png")
    write_text(folder / "report.html", f'<!doctype html><meta charset="utf-8">{summary_html(result)}')
