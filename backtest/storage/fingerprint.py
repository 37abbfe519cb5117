"""Digests of a strategy's state and code.

They name a run, say what changed in it, and show that deciding changed a strategy. No decision is shared or
reused on a digest alone.
"""

import gc
import hashlib
import io
import logging
import os
import sys
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from backtest.loading import origins
from backtest.loading.copying import CACHED_FUNCTION, cell_contents, library_singleton

_DATA = (int, float, str, bytes, list, tuple, dict, set, frozenset, np.ndarray, pd.DataFrame, pd.Series)
_READS_ANY_ATTRIBUTE = frozenset({"getattr", "vars", "__dict__", "attrgetter", "eval"})
_LONGEST_PATH = 1024
_MOST_TEXTS = 10_000  # beyond this they are data, and not names of attributes or files


def digest(*parts: object) -> str:
    """SHA-256 of plain values."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()


class Fingerprint(cloudpickle.Pickler):  # type: ignore[misc]
    """SHA-256 of an object's pickle, less what varies from one process to the next. It is never unpickled.

    The user's own code is read, with the globals, module attributes and environment variables that it names.
    A library's code is only named, and noted in `modules`.
    """

    def __init__(self, subject: object) -> None:
        self.modules: set[str] = set()
        self.code_folders: set[str] = set()
        self.texts: set[str] = set()
        self.cached: list[Any] = []
        """What its caches hold. Filling a cache changes nothing, so this is left out of `state`."""
        self._names: set[str] = set()
        self._held_modules: list[ModuleType] = []
        self._hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=self._hash.update))
        self.dump(subject)
        self._read_modules()
        if self._names & {"environ", "getenv"}:
            self.dump({name: os.environ[name] for name in sorted(self.texts & os.environ.keys())})
        self.state = self._hash.hexdigest()
        self.clear_memo()

    def _read_modules(self) -> None:
        """An attribute may be a function that names further attributes, so go on until none is new."""
        read: set[tuple[int, str]] = set()
        while unread := [
            (module, name)
            for module in self._held_modules
            for name in self._attributes_named(module)
            if (id(module), name) not in read
        ]:
            for module, name in unread:
                read.add((id(module), name))
                self.dump((name, vars(module)[name]))

    def _attributes_named(self, module: ModuleType) -> list[str]:
        attributes = vars(module)
        if module is sys:
            return []
        if not origins.is_own(module.__name__):
            named = self._names & attributes.keys()
            return sorted(name for name in named if isinstance(attributes[name], _DATA) and name[:2] != "__")
        names = origins.attributes_of(attributes).keys()
        return sorted(names if self._names & _READS_ANY_ATTRIBUTE else names & (self._names | self.texts))

    def persistent_id(self, value: Any) -> Any:
        """Pickle shows whether two equal texts are one object, and a set in the order of its hashes."""
        kind = type(value)
        if kind is str:
            if len(value) < _LONGEST_PATH and len(self.texts) < _MOST_TEXTS:
                self.texts.add(value)
            return bytearray(value.encode(errors="backslashreplace"))
        if kind in (set, frozenset):
            if all(type(member) in (str, int, float) for member in value):
                return sorted(value, key=repr)
            return sorted(value, key=lambda member: _Member(member).state)
        return None

    def reducer_override(self, value: Any) -> Any:
        """Write each object as a list of its parts. As pickle's state, they may refer back to the object."""
        if value is list:
            return NotImplemented
        parts = self._parts(value)
        return NotImplemented if parts is None else (list, (), parts)

    def _parts(self, value: Any) -> list[Any] | None:
        kind = type(value)
        if issubclass(kind, type):
            return self._class_parts(value)
        if kind is FunctionType:
            return self._function_parts(value)
        if kind is CACHED_FUNCTION:
            if not origins.is_library_member(value):
                self.cached += _results_kept(value)
            return [value.__wrapped__]
        if issubclass(kind, ModuleType):
            self.modules.add(value.__name__)
            self._held_modules.append(value)
            return [value.__name__]
        if kind is CodeType:
            return [value.co_code, repr(value.co_names), list(value.co_consts)]
        if kind is cached_property:
            return [value.func]
        if issubclass(kind, PurePath):
            return [str(value)]
        if issubclass(kind, logging.Logger | io.IOBase):
            return [kind]
        if place := library_singleton(value):
            return [kind, place[1]]
        if kind is np.ndarray or issubclass(kind, pd.DataFrame | pd.Series | pd.Index):
            return [kind, *_table_parts(value)]
        return None if kind in self.dispatch_table else self._instance_parts(value)

    def _class_parts(self, kind: type) -> list[Any]:
        self.modules.add(str(kind.__module__))
        if not origins.is_own(kind.__module__):
            return [f"{kind.__module__}.{kind.__qualname__}"]
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if name != "_abc_impl" and (not name.startswith("__") or isinstance(member, FunctionType))
        }
        return [kind.__qualname__, list(kind.__bases__), members]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        if origins.is_library_member(function):
            self.modules.add(function.__module__)
            return [f"{function.__module__}.{function.__qualname__}"]
        self.modules.add(function.__globals__.get("__name__", "__main__"))
        closure = [cell_contents(cell) for cell in function.__closure__ or ()]
        parts = [function.__code__, closure, function.__defaults__, function.__kwdefaults__, vars(function)]
        if origins.library_of(function):
            return parts
        self._names |= origins.references(function.__code__).names
        if file := function.__globals__.get("__file__"):
            self.code_folders.add(str(Path(file).parent))
        return [*parts, origins.globals_read(function), origins.modules_imported(function)]

    def _instance_parts(self, value: Any) -> list[Any]:
        kind, attributes = type(value), getattr(value, "__dict__", {})
        if "__wrapped__" in attributes and not origins.is_own(kind.__module__):
            return [kind, attributes["__wrapped__"]]  # a compiler's wrapper, which holds ids and caches
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # a lock or a connection: what it holds cannot be seen
            return [kind, attributes]
        if isinstance(recipe, str):
            return [kind, recipe]
        parts: list[Any] = [kind]
        for part in recipe:
            if isinstance(part, dict):
                cached_names = _cached_properties(kind)  # type: ignore[arg-type]
                if origins.is_own(kind.__module__):
                    self.cached += [part[name] for name in cached_names if name in part]
                part = {name: held for name, held in part.items() if name not in cached_names} or None
            if part is not None:
                parts.append(list(part) if isinstance(part, Iterator) else part)
        return parts


class _Member(Fingerprint):
    """Puts a set's members in order. It stays out of further sets, which may lead back to the first."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) in (set, frozenset) and not all(type(member) in (str, int, float) for member in value):
            return len(value)
        return super().persistent_id(value)


@lru_cache(maxsize=1024)
def _cached_properties(kind: type) -> tuple[str, ...]:
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return tuple(name for name, member in members if isinstance(member, cached_property))


def _results_kept(function: Any) -> list[Any]:
    """What an `lru_cache` holds. Only the garbage collector can show it."""
    held = [part for part in gc.get_referents(function) if part is not vars(function) and not callable(part)]
    if function.cache_parameters()["maxsize"] is None:
        return [result for part in held if isinstance(part, dict) for result in part.values()]
    return [part for part in held if not _is_cache_index(part)]


def _is_cache_index(part: Any) -> bool:
    return isinstance(part, dict) and all(type(link).__name__ == "_lru_list_elem" for link in part.values())


def _table_parts(table: Any) -> list[Any]:
    """An array or a table by its values: pandas rearranges its blocks and fills caches as it is read."""
    from joblib import hash as hash_of

    if isinstance(table, np.ndarray):
        return [table.tolist() if table.dtype.hasobject else hash_of(table)]
    if isinstance(table, pd.DataFrame):
        kinds = set(table.dtypes)
        if len(kinds) == 1 and isinstance(kinds.pop(), np.dtype):
            return [table.index, table.columns, table.to_numpy(), table.attrs]
        return [table.index, table.columns, [_values(column) for _, column in table.items()], table.attrs]
    if isinstance(table, pd.MultiIndex):
        return [list(table.names), list(table.levels), list(table.codes)]
    return [table.name, getattr(table, "index", None), _values(table)]


def _values(column: Any) -> Any:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return [str(column.dtype), pd.util.hash_pandas_object(column, index=False).to_numpy()]
