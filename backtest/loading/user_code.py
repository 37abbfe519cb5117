"""Load `file.py:name` from a user's own file, without letting the file's name hide any module of ours."""

import hashlib
import re
import sys
import traceback
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from backtest import checks
from backtest.errors import InputError, StrategyError
from backtest.files import user_path

REFERENCE = re.compile(r"(?P<path>.+?\.py):(?P<name>[^\W\d]\w*)")
_OUR_FOLDER = Path(__file__).parents[1]


class _Neighbours:
    """Finds the modules beside users' files. It is asked last, so they never hide an installed one."""

    def __init__(self) -> None:
        self.folders: list[str] = []
        self.module_names: set[str] = set()

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, self.folders) if path is None else None
        if spec is not None:
            self.module_names.add(name)
        return spec


_neighbours = _Neighbours()


def folders() -> tuple[str, ...]:
    """The folders of the files loaded so far."""
    return tuple(_neighbours.folders)


def search_folders(extra_folders: Iterable[str]) -> None:
    """Let imports fall back on these folders."""
    _neighbours.folders += [folder for folder in extra_folders if folder not in _neighbours.folders]
    if _neighbours.folders and _neighbours not in sys.meta_path:
        sys.meta_path.append(_neighbours)


def load_object(reference: str) -> Any:
    """The class, function or object that `file.py:name` names."""
    match = REFERENCE.fullmatch(reference)
    if match is None:
        raise InputError(f"Cannot read {reference!r}. Name your own code as file.py:Name.")
    module = _load_module(user_path(match["path"]))
    if not hasattr(module, match["name"]):
        defined_there = [
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        raise checks.unknown_name(f"name in {match['path']}:", match["name"], defined_there)
    return getattr(module, match["name"])


def user_traceback(error: BaseException) -> str:
    """The traceback of an error in a user's code, without our own frames above it."""
    below = error.__traceback__
    while below is not None and Path(below.tb_frame.f_code.co_filename).is_relative_to(_OUR_FOLDER):
        below = below.tb_next
    return "".join(traceback.format_exception(type(error), error, below)).rstrip()


def _load_module(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    name = f"_drofolio_user_{hashlib.sha256(source).hexdigest()[:16]}"
    resolved = path.resolve()
    if name in sys.modules and sys.modules[name].__file__ == str(resolved):
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(resolved)
    search_folders([str(resolved.parent)])
    try:
        # Compiled from the bytes just read: cached bytecode can miss an edit made within the same second.
        exec(compile(source, resolved, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise StrategyError(f"{path} failed while it was being loaded.\n{user_traceback(error)}") from error
    # Workers, on other machines too, then receive the code itself and never look for the file.
    for module_name in (name, *(_neighbours.module_names & sys.modules.keys())):
        cloudpickle.register_pickle_by_value(sys.modules[module_name])
    return module
