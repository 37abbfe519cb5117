"""The tear sheet of a run, and its ways out: text, a notebook, Excel, LaTeX and the run folder's files."""

from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from textwrap import fill

import pandas as pd

from backtest.errors import InputError
from backtest.files import atomic_file, user_path
from backtest.phrases import shown
from backtest.record.record import Record
from backtest.record.wording import LOOK_AHEAD_NOTE, data_warnings, heading, printable
from backtest.report.grids import LINE_WIDTH, as_text
from backtest.report.tear_layout import grids, summary_grid
from backtest.statistics.tear_tables import TearTables


@dataclass(frozen=True, eq=False, repr=False)
class TearSheet(TearTables):
    """How each strategy did by year, in its drawdowns and against the factors, and what it held and paid.

    `Result.tear_sheet` and `Excerpt.tear_sheet` make one. Printing it shows every table, and so does a
    notebook. Returns and weights are decimals, returns are after costs, and a figure that does not exist is
    NaN. Tables of returns include the benchmark, if the data has one. docs/tear-sheet.md defines each column.

    Attributes
    ----------
    summary : DataFrame of shape (strategies, metrics)
        As `Result.summary`. Its `look_ahead` says which strategies saw the whole sample.
    years : DataFrame of shape (years, strategies)
        The return of each calendar year. A period counts in the year in which it ends.
    months : DataFrame of shape (months, strategies)
        The same by month, on a PeriodIndex.
    partial_years : tuple of int
        The years that the run covers only in part.
    partial_months : tuple of Period
        The months that it covers only in part.
    trailing : DataFrame of shape (strategies, 6)
        The return over the last `3_months`, `6_months` and `1_year`, and per year over the last `3_years`,
        `5_years` and `10_years`.
    distribution : DataFrame of shape (strategies, 12)
        The best and worst period, month and year, and the share of each that was positive; and
        the periods' `value_at_risk_95`, `skewness` and `excess_kurtosis`.
    drawdowns : DataFrame of shape (drawdowns, 10)
        Every drawdown, by `strategy` and then by `rank`, 1 being the deepest: its `depth`; the dates of its
        `peak`, `trough` and `recovery` (NaT if it has not `recovered`); and its `periods_to_trough`,
        `periods_to_recover` and `periods` in all.
    attribution : DataFrame of shape (strategies x terms, 5)
        By `strategy` and `term`, the `estimate` and its 95% Newey-West interval, `low` to `high`. The terms
        are `alpha`, per year, and the factors' names, for their betas.
    r_squared : Series of shape (strategies,)
        The share of the excess return's variance that the factors explain.
    exposure : DataFrame of shape (strategies, 9)
        The mean `long`, `short`, `gross`, `net` and `cash` shares of wealth; `max_gross` and `max_weight`;
        the mean number of `holdings`; and `concentration`.
    costs : DataFrame of shape (strategies, 5)
        `turnover` a year, and in basis points a year `trading_bps`, `financing_bps`, `borrow_bps` and
        `total_bps`.
    holdings : DataFrame of shape (assets held, strategies)
        The weights at the start of the last period, largest first. What a column lacks of 1 is cash.
    notes : mapping of str to tuple of str
        What a reader of `years` and of `attribution` must know, such as why a figure is missing.
    """

    def to_excel(self, path: str | PathLike[str]) -> Path:
        """Write a workbook with a sheet for each table, every drawdown and holding, and the run's warnings.

        Parameters
        ----------
        path : str or path-like
            It must end in .xlsx. Its folder is made if need be, and a file of that name is replaced.

        Returns
        -------
        Path
            The file, which appears whole or not at all.

        Raises
        ------
        InputError
            If the name has another ending, or the file cannot be written.
        """
        from backtest.report.excel import workbook

        file = _file(path)
        if file.suffix.lower() != ".xlsx":
            raise InputError(f"Excel opens a workbook only if its name ends in .xlsx, and {file} does not.")
        tables = [summary_grid(self), *grids(self, most_drawdowns=None, most_holdings=None)]
        warnings = map(printable, [*self._result.warnings, *data_warnings(self._result)])
        _write(file, workbook(tables, [*self._remarks(), *warnings]))
        return file

    def to_latex(self, path: str | PathLike[str] | None = None) -> str:
        r"""The tables in LaTeX, for `\input` in a document with `\usepackage{booktabs,longtable}`.

        Parameters
        ----------
        path : str or path-like, default=None
            A file to write them to as well, whole or not at all. Its folder is made if need be, and a file
            of that name is replaced.

        Returns
        -------
        str
            The tables, with each strategy's five worst drawdowns and all its holdings.

        Raises
        ------
        InputError
            If the file cannot be written.
        """
        from backtest.report import latex

        text = latex.tables([summary_grid(self), *grids(self, most_holdings=None)], self._remarks())
        if path is not None:
            _write(_file(path), text.encode())
        return text

    def __repr__(self) -> str:
        blocks = ["\n".join(self._remarks())]
        for grid in (summary_grid(self), *grids(self)):
            notes = [fill(note, LINE_WIDTH, break_on_hyphens=False) for note in grid.notes]
            blocks.append("\n".join([as_text(grid), *notes]))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        from backtest.report.tear_html import notebook_html

        return notebook_html([summary_grid(self), *grids(self)], self._remarks())

    def _remarks(self) -> list[str]:
        marks = [LOOK_AHEAD_NOTE] if self.summary["look_ahead"].any() else []
        return [f"{heading(self._result)}.", *marks]


def tear_sheet(result: Record) -> TearSheet:
    """Work out the tear sheet of a run, or of an excerpt of runs."""
    return TearSheet._of(result)


def csv_tables(sheet: TearSheet) -> dict[str, pd.DataFrame]:
    """The run folder's two files, by name. Like returns.csv, they leave out the benchmark."""
    labels = sheet._result.labels
    return {
        # A strategy may itself be labelled "year".
        "calendar_returns.csv": sheet.years[labels].reset_index(allow_duplicates=True),
        "attribution.csv": sheet.attribution[sheet.attribution["strategy"].isin(labels)],
    }


def _file(path: str | PathLike[str]) -> Path:
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must be the name of a file, not {shown(path)}.")
    return user_path(fspath(path))


def _write(file: Path, content: bytes) -> None:
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the name of a file.")
        file.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(file) as stream:
            stream.write(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {file}: {error.strerror}. Close it if it is open, or choose another path."
        ) from None
