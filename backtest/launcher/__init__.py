"""Start the `drofolio` command. Installed under the import name `drofolio_launcher`.

Our three import names are generic, so a user's own `backtest.py` on PYTHONPATH would be imported in their
place. This module has a name of its own and takes such folders off the path first.
"""

import os
import sys
from pathlib import Path

_OURS = {"backtest": "ledger.py", "strategies": "factor_dro.py", "datafeeds": "market.py"}


def _shadows_us(entry: str) -> bool:
    folder = Path(entry)
    return any(
        (folder / f"{name}.py").exists()
        or ((folder / name).is_dir() and not (folder / name / landmark).exists())
        for name, landmark in _OURS.items()
    )


def main() -> None:
    """Run the command line."""
    listed = os.environ.get("PYTHONPATH", "")
    shadowing = {Path(entry).resolve() for entry in listed.split(os.pathsep) if listed and _shadows_us(entry)}
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() not in shadowing]

    from backtest.cli import main as run_command

    run_command()
