"""Digests of a strategy's state and code, so that old decisions are never taken for new ones."""

import ast
import hashlib
import io
import logging
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

_LIBRARIES = ("drofolio", "numpy", "scipy", "pandas", "clarabel", "cvxpy")
_CLASS_BOOKKEEPING = {"__module__", "__doc__", "__slotnames__", "__annotations__", "_abc_impl"}
_DEEPEST = 60


class Fingerprint:
    """A walk over all that an object holds and refers to. `state` is equal for objects that behave alike.

    Code in an installed package is named, and its package noted in `modules`. Code in a script, a notebook
    or a lone file is read, with the globals that it uses.
    """

    def __init__(self, subject: object) -> None:
        self.modules: set[str] = set()
        self._digest = hashlib.sha256()
        self._open: list[int] = []
        self._read: set[int] = set()
        self._walk(subject)
        self.state = self._digest.hexdigest()

    def _note(self, *words: object) -> None:
        self._digest.update(repr(words).encode(errors="backslashreplace"))

    def _walk(self, value: Any) -> None:
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            self._note(value)
        elif id(value) in self._open or id(value) in self._read or len(self._open) > _DEEPEST:
            self._note("again")
        else:
            self._open.append(id(value))
            parts = list(self._parts(value))
            self._note(type(value).__name__, len(parts))
            for part in parts:
                self._walk(part)
            self._open.pop()

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if isinstance(value, dict):
            return [part for pair in value.items() for part in pair]
        if isinstance(value, set | frozenset):
            return sorted(Fingerprint(member).state for member in value)
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [str(value.dtype), value.shape, content]
        if isinstance(value, pd.DataFrame | pd.Series):
            names = value.columns if isinstance(value, pd.DataFrame) else [value.name]
            return [value.index, list(names), value.to_numpy()]
        if isinstance(value, pd.Index):
            return [str(value.dtype), value.to_numpy()]
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, type | FunctionType):
            return self._code_parts(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, logging.Logger | io.IOBase | BuiltinFunctionType):
            return [getattr(value, "__name__", None)]
        if isinstance(value, property | cached_property | staticmethod | classmethod):
            return [getattr(value, name, None) for name in ("fget", "func", "__func__")]
        return self._object_parts(value)

    def _code_parts(self, code: Any) -> Iterator[Any]:
        module = code.__module__ or ""
        self.modules.add(module)
        packaged = _is_packaged(module)
        yield (module if packaged else "", code.__qualname__)
        if not packaged:
            self._read.add(id(code))
        if isinstance(code, FunctionType):
            yield [cell.cell_contents for cell in code.__closure__ or () if "empty>" not in repr(cell)]
            if not packaged or "<" in code.__qualname__:
                yield (code.__code__, code.__defaults__, code.__kwdefaults__, vars(code))
            if not packaged:
                yield {
                    name: code.__globals__[name] for name in _names(code.__code__) if name in code.__globals__
                }
        elif not packaged:
            yield code.__bases__
            yield {
                name: attribute
                for name, attribute in sorted(vars(code).items())
                if name not in _CLASS_BOOKKEEPING
                and (not name.startswith("__") or name in ("__init__", "__post_init__", "__call__"))
            }

    def _object_parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if callable(value) and hasattr(value, "__wrapped__"):
            yield value.__wrapped__
            return
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # a lock or a connection: what it holds cannot be seen
            yield (kind, getattr(value, "__dict__", None))
            return
        yield kind
        for part in [recipe] if isinstance(recipe, str) else recipe:
            if isinstance(part, dict):
                # A cached property follows from the rest, so filling it changes nothing.
                part = {
                    name: attribute
                    for name, attribute in part.items()
                    if not isinstance(getattr(kind, str(name), 0), cached_property)
                }
            if part is not None and not (isinstance(part, dict) and not part):
                yield list(part) if isinstance(part, Iterator) else part


class Sources:
    """Digests of modules' source files. Each file is read once in the life of this object."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def of(self, modules: Iterable[str]) -> dict[str, str]:
        """A digest for each package, or lone file with its neighbours, that holds one of `modules`."""
        tops = sorted({name.partition(".")[0] for name in modules} - sys.stdlib_module_names - {""})
        return {top: self._digest(top) for top in tops}

    def _digest(self, top: str) -> str:
        if top not in self._digests:
            module = sys.modules.get(top)
            if top in _LIBRARIES:
                self._digests[top] = str(getattr(module, "__version__", ""))
            else:
                files = _package_files(getattr(module, "__path__", ())) or _with_neighbours(module)
                contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in files)
                self._digests[top] = digest(*(hashlib.sha256(content).hexdigest() for content in contents))
        return self._digests[top]


def digest(*parts: object) -> str:
    """SHA-256 of plain values."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


def versions() -> dict[str, str]:
    """The versions of Python and of the libraries that results depend on."""
    by_name = {"python": sys.version.split()[0]}
    for name in _LIBRARIES:
        try:
            by_name[name] = version(name)
        except PackageNotFoundError:
            by_name[name] = "not installed"
    return by_name


def _is_packaged(module: str) -> bool:
    top = module.partition(".")[0]
    return top in sys.stdlib_module_names or hasattr(sys.modules.get(top), "__path__")


def _names(code: CodeType) -> list[str]:
    inner = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    ]
    return sorted({*code.co_names, *inner})


def _package_files(folders: Iterable[str]) -> list[Path]:
    return [path for folder in folders for path in sorted(Path(folder).rglob("*.py")) if path.is_file()]


def _with_neighbours(module: ModuleType | None) -> list[Path]:
    """A lone module's file, and the files beside it that it imports, however late."""
    first = Path(getattr(module, "__file__", None) or "")
    files = [first] if first.suffix == ".py" and first.is_file() else []
    # What lies beside an installed file is every other installed package.
    for path in () if first.parent.name in ("site-packages", "dist-packages") else files:
        try:
            nodes = list(ast.walk(ast.parse(path.read_bytes())))
        except SyntaxError:  # its bytes still count
            continue
        names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
        for top in sorted({name.partition(".")[0] for name in names}):
            beside = [first.parent / f"{top}.py", *_package_files([str(first.parent / top)])]
            files += [file for file in beside if file.is_file() and file not in files]
    return files
