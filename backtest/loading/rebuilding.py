"""The steps that put a copy of the user's own code together. `copying` writes them into its pickles."""

import builtins
from abc import ABCMeta
from functools import cached_property, lru_cache
from importlib.util import resolve_name
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from backtest.loading.origins import COPIED_IMPORTS, package_of


def shared_object(place: int) -> Any:
    """Stands for an object that is kept beside the pickle. The unpickler puts a look-up in its place."""
    raise NotImplementedError


def same(value: Any) -> Any:
    """The value itself."""
    return value


def new_module(basics: dict[str, Any]) -> ModuleType:
    """An empty module that is in no registry. It holds the globals of the copied functions."""
    module = ModuleType(basics.get("__name__", ""))
    vars(module).update(basics, __builtins__={**vars(builtins), "__import__": _import})
    vars(module)[COPIED_IMPORTS] = {}
    return module


def fill_attributes(target: Any, attributes: dict[str, Any]) -> None:
    """Set attributes, past any `__setattr__`."""
    vars(target).update(attributes)


def new_cell() -> CellType:
    """An empty variable of a closure."""
    return CellType()


def fill_cell(cell: CellType, contents: list[Any]) -> None:
    """`contents` has one value, or none if the variable was not yet assigned."""
    if contents:
        cell.cell_contents = contents[0]


def new_function(code: CodeType, module: ModuleType, closure: tuple[CellType, ...] | None) -> FunctionType:
    """A function whose globals are the module's."""
    return FunctionType(code, vars(module), closure=closure)


def fill_function(function: FunctionType, state: tuple[dict[str, Any], ...]) -> None:
    """Give a function its attributes, the globals that it reads and the modules that it imports."""
    attributes, global_values, imports = state
    for name, value in attributes.items():
        setattr(function, name, value)
    function.__globals__.update(global_values)
    if imports:
        function.__globals__[COPIED_IMPORTS].update(imports)


def new_class(metaclass: type, name: str, bases: tuple[type, ...], basics: dict[str, Any]) -> Any:
    """An empty class. A metaclass of the user's own has done its work on the original, and is not run."""
    maker: Any = ABCMeta if issubclass(metaclass, ABCMeta) else type
    return maker.__new__(metaclass, name, bases, basics)


def fill_class(kind: type, attributes: dict[str, Any]) -> None:
    """Give a class its methods and attributes."""
    for name, value in attributes.items():
        type.__setattr__(kind, name, value)


def new_cache(function: Any, parameters: dict[str, Any]) -> Any:
    """A function under an empty `lru_cache`."""
    return lru_cache(**parameters)(function)


def new_cached_property(function: Any, name: str | None) -> Any:
    """A `cached_property`, which cannot be pickled before Python 3.12."""
    descriptor = cached_property(function)
    descriptor.attrname = name
    return descriptor


def _import(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
    """The import statement of a copy, which finds the copies of the user's modules before the originals."""
    if copies := (globals or {}).get(COPIED_IMPORTS):
        absolute = resolve_name("." * level + name, globals.get("__package__"))
        if absolute in copies:
            return copies[absolute if fromlist else package_of(absolute)]
    return builtins.__import__(name, globals, locals, fromlist, level)
