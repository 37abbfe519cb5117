"""`drofolio explore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def explore(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    page: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The page. Default: explorer.html in DIR.")
    ] = None,
) -> None:
    """Write an interactive page of a saved run: linked charts, and each period's holdings and worst case."""
    from backtest.engine.result import load
    from backtest.explorer import write_explorer
    from backtest.storage import run_folder

    result = load(folder)
    if page is None:
        # Locked, or an update could finish meanwhile and leave the old run's page beside the new run.
        with run_folder.claimed(result, folder):
            page = write_explorer(result, folder)
    else:
        page = write_explorer(result, page)
    print(f"Wrote {page}. Open it in a browser.", file=sys.stderr)
