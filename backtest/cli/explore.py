"""`drofolio explore`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def explore(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]) -> None:
    """Write explorer.html: linked charts of a saved run, and every period's holdings and worst case."""
    from backtest.engine.result import load
    from backtest.explorer import write_explorer

    file = write_explorer(load(folder), folder)
    print(f"Wrote {file}. Open it in a browser.", file=sys.stderr)
