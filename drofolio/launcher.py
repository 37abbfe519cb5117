"""Starting the command.

Our three import names are generic, so a user's own `backtest.py` in the working folder or on PYTHONPATH would
be imported in place of ours. This package has a name of its own, and takes such folders off the path first.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_LANDMARKS = {"backtest": "record/ledger.py", "strategies": "factor_dro.py", "datafeeds": "market.py"}
"""A file in each of our packages that a user's folder of the same name will not have."""


def main() -> None:
    """Run the command line, with the arguments in `sys.argv`."""
    # An empty entry is the working folder, which `python -m` puts on the path.
    users_folders = ["", *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    shadowing = {Path(entry).resolve() for entry in users_folders if _shadows_us(Path(entry))}
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() not in shadowing]

    from backtest.cli import main as run_command

    run_command()


def require_ours() -> None:
    """Raise an ImportError that names the user's file or folder, if one hides a package of ours."""
    for name, landmark in _LANDMARKS.items():
        spec = find_spec(name)
        if spec is None:
            continue
        folders = list(spec.submodule_search_locations or ())
        if not any(Path(folder, landmark).exists() for folder in folders):
            culprit = folders[0] if folders else spec.origin
            raise ImportError(f"{culprit} hides drofolio's package {name!r}. Give it another name.")


def _shadows_us(folder: Path) -> bool:
    for name, landmark in _LANDMARKS.items():
        if (folder / f"{name}.py").exists():
            return True
        if (folder / name).is_dir() and not (folder / name / landmark).exists():
            return True
    return False
