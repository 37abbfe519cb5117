"""Load `file.py:name` from a user's own file, without letting the file's name hide any module of ours."""

import hashlib
import re
import sys
import traceback
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from backtest import checks
from backtest.errors import InputError, StrategyError
from backtest.files import user_path
from backtest.loading import opened_files, origins

REFERENCE = re.compile(r"(?P<path>.+?\.py):(?P<name>[^\W\d]\w*)")
_OUR_FOLDER = Path(__file__).parents[1]


class _NeighbourLoader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """From the source: cached bytecode can miss an edit made within the same second."""
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        with opened_files.watching(_neighbours.files_read):
            super().exec_module(module)


class _Neighbours:
    """Finds the modules beside users' files. It is asked last, so they never hide an installed one."""

    def __init__(self) -> None:
        self.folders: list[str] = []
        self.module_names: set[str] = set()
        self.files_read: dict[str, str | None] = {}

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, self.folders) if path is None else None
        if spec is not None:
            self.module_names.add(name)
            if isinstance(spec.loader, SourceFileLoader):
                spec.loader = _NeighbourLoader(name, spec.loader.path)
        return spec

    def prefer(self, folder: str) -> None:
        """Look in this folder first. Modules of another folder, or out of date, are imported again."""
        if self.folders[:1] != [folder] or opened_files.changed_files(self.files_read):
            for name, module in list(sys.modules.items()):
                if origins.package_of(name) in self.module_names and self._holds(module):
                    del sys.modules[name]
            self.module_names, self.files_read = set(), {}
        self.folders = [folder, *(other for other in self.folders if other != folder)]
        search_folders(())

    def _holds(self, module: ModuleType) -> bool:
        place = Path(getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), ""))
        return any(place.is_relative_to(folder) for folder in self.folders)


_neighbours = _Neighbours()
_files_read: dict[str, opened_files.Files] = {}
"""By the name of a module that we loaded: the files, its neighbours among them, that it read in loading."""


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
    _neighbours.prefer(str(resolved.parent))
    is_loaded = name in sys.modules and sys.modules[name].__file__ == str(resolved)
    if is_loaded and not opened_files.changed_files(_files_read[name]):
        opened_files.report(_files_read[name])
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(resolved)
    files: dict[str, str | None] = {}
    try:
        # Compiled from the bytes just read: cached bytecode can miss an edit made within the same second.
        with opened_files.watching(files):
            exec(compile(source, resolved, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise StrategyError(f"{path} failed while it was being loaded.\n{user_traceback(error)}") from error
    opened_files.merge(files, _neighbours.files_read)
    opened_files.report(files)
    _files_read[name] = files
    # Workers, on other machines too, then receive the code itself and never look for the file.
    for module_name in (name, *(_neighbours.module_names & sys.modules.keys())):
        cloudpickle.register_pickle_by_value(sys.modules[module_name])
    return module
