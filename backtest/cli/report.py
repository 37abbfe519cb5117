"""`drofolio report`. `--help` imports this, so it loads what it needs only when it runs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.cli.messages import warn
from backtest.errors import InputError

if TYPE_CHECKING:
    from backtest.record.record import Record


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="A run folder, or several to compare.")
    ],
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first date to show: 2008, 2008-09 or 2008-09-15.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last date to show.")] = None,
    new_folder: Annotated[
        str | None,
        typer.Option("--out", metavar="NEW", help="Write the tables and report here, and leave DIR alone."),
    ] = None,
    excel: Annotated[
        str | None, typer.Option(metavar="FILE.xlsx", help="Also write the tear sheet as a workbook.")
    ] = None,
    latex: Annotated[
        str | None, typer.Option(metavar="FILE.tex", help="Also write the tear sheet as LaTeX tables.")
    ] = None,
) -> None:
    """Redraw a saved run's report, compare several runs, or report on a part of one."""
    from backtest.engine.compare import compare
    from backtest.storage.excerpt_folder import refuse_inside_runs
    from datafeeds.arguments import span

    workbook, tables = _export_path("--excel", excel, ".xlsx"), _export_path("--latex", latex, ".tex")
    if len(folders) == 1 and start is None and end is None and new_folder is None:
        _export(_redraw(folders[0]), workbook, tables)
        return
    if new_folder is not None and not new_folder.strip():
        raise InputError("--out names no folder. Give one, or leave the option out.")
    first, last = span(start, end)  # here, so that its messages name the flags
    excerpt = compare(folders, start=first, end=last)
    for path in filter(None, (workbook, tables)):
        refuse_inside_runs(excerpt, path)
    if new_folder is None:
        _show(excerpt, "Add --out NEW for report.html and the CSV tables, in a new folder.")
    else:
        out = excerpt.save(new_folder)
        _show(excerpt, f"Wrote {out}. Open {out / 'report.html'}.")
    _export(excerpt, workbook, tables)


def _redraw(folder: Path) -> "Record":
    from backtest.engine.result import load
    from backtest.storage import run_folder

    result = load(folder)
    run_folder.redraw(result, folder)
    _show(result, f"Wrote {folder / 'report.html'}.")
    return result


def _show(result: "Record", closing: str) -> None:
    from backtest.record.wording import data_warnings
    from backtest.report.summary import summary_text

    warn([*data_warnings(result), *result.warnings])
    print(summary_text(result))
    print(closing, file=sys.stderr)


def _export_path(flag: str, given: str | None, suffix: str) -> Path | None:
    """Checked before anything is written. The ending also keeps a slip from replacing a run's file."""
    from backtest.files import user_path

    if given is None:
        return None
    path = user_path(given)
    if path.suffix.lower() != suffix:
        raise InputError(f"{flag} needs a file name that ends in {suffix}, not {given!r}.")
    return path


def _export(result: "Record", workbook: Path | None, tables: Path | None) -> None:
    from backtest.report.tear_sheet import tear_sheet

    if not (workbook or tables):
        return
    sheet = tear_sheet(result)
    if workbook:
        sheet.to_excel(workbook)
        print(f"Wrote {workbook}.", file=sys.stderr)
    if tables:
        sheet.to_latex(tables)
        print(f"Wrote {tables}.", file=sys.stderr)
