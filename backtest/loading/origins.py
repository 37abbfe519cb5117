"""Whose code a strategy runs, and what that code refers to.

The user's own code (scripts, notebooks, files, projects and strategy plugins) is copied with a strategy and
counts in its fingerprint. Libraries are only named.
"""

import dis
import re
import sys
import sysconfig
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import entry_points
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

PLUGIN_GROUP = "drofolio.strategies"
OUR_PACKAGES = frozenset({"backtest", "datafeeds", "strategies", "drofolio"})
KNOWN_LIBRARIES = frozenset(
    {"numpy", "pandas", "scipy", "pyarrow", "cvxpy", "clarabel", "sklearn", "skfolio", "statsmodels", "arch"}
    | {"joblib", "threadpoolctl", "matplotlib", "dateutil", "pytz", "pydantic"}
)
"""Their caches fill as they are used, and carry nothing from one backtest to the next."""
COPIED_IMPORTS = "__copied_imports__"
"""In a copy's globals: the copies of the modules that its functions import as they run."""

_OUR_FOLDERS = tuple(Path(__file__).parents[2] / name for name in OUR_PACKAGES)
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_READS_ANY_GLOBAL = frozenset({"globals", "eval", "exec"})
_NOTEBOOK_HISTORY = re.compile(r"In|Out|exit|quit|get_ipython|_+|_i+|_i?\d+|_[iod]h")


class References(NamedTuple):
    """What a piece of code, with the code nested in it, refers to."""

    globals: frozenset[str]
    names: frozenset[str]
    """Globals and attributes alike."""
    imports: tuple[tuple[str, tuple[str, ...], int], ...]
    """The module, the names taken from it and the level of each import statement."""


def package_of(module_name: str | None) -> str:
    """The top of a dotted name."""
    return str(module_name or "").partition(".")[0]


@lru_cache(maxsize=4096)
def is_library_file(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to us."""
    file = Path(path)
    if {"site-packages", "dist-packages"} & set(file.parts):
        return True
    return any(file.is_relative_to(folder) for folder in (_STANDARD_LIBRARY, *_OUR_FOLDERS))


def is_own(module_name: str | None) -> bool:
    """Whether a module is the user's own, and written in Python."""
    package = package_of(module_name)
    if package in OUR_PACKAGES or package in KNOWN_LIBRARIES:
        return False
    if package == "__main__":
        return True
    if package not in sys.modules:
        return package not in sys.stdlib_module_names
    file = getattr(sys.modules.get(module_name or ""), "__file__", None) or ""
    if file.endswith((".so", ".pyd")):
        return False
    top = sys.modules[package]
    place = getattr(top, "__file__", None) or next(iter(getattr(top, "__path__", ())), None)
    if place is None:
        return package not in sys.stdlib_module_names
    return not is_library_file(place) or package in _plugin_packages()


def is_library_member(value: Any) -> bool:
    """Whether a function or class is what a library holds under its name."""
    module_name = getattr(value, "__module__", None)
    holder: Any = sys.modules.get(module_name or "")
    for name in getattr(value, "__qualname__", "").split("."):
        holder = getattr(holder, name, None)
    return getattr(holder, "__func__", holder) is value and not is_own(module_name)


def library_of(function: FunctionType) -> ModuleType | None:
    """The library module whose globals a function runs in, if it does."""
    name = function.__globals__.get("__name__", "")
    module = sys.modules.get(name)
    runs_there = getattr(module, "__dict__", None) is function.__globals__
    return module if runs_there and not is_own(name) else None


def attributes_of(namespace: dict[str, Any]) -> dict[str, Any]:
    """A module's globals, without those that Python or a notebook keeps there."""
    return {
        name: value
        for name, value in list(namespace.items())
        if (not name.startswith("__") or name in ("__all__", "__getattr__", "__version__"))
        and not (_NOTEBOOK_HISTORY.fullmatch(name) and "get_ipython" in namespace)
    }


def globals_read(function: FunctionType) -> dict[str, Any]:
    """The globals that a function can read, by name in alphabetical order."""
    names, namespace = references(function.__code__).globals, function.__globals__
    for annotation in function.__annotations__.values():
        if isinstance(annotation, str):  # it is looked up when the strategy's parameters are checked
            names |= set(re.findall(r"\w+", annotation))
    if names & _READS_ANY_GLOBAL:
        names |= attributes_of(namespace).keys()
    return {name: namespace[name] for name in sorted(names) if name in namespace and name != "__builtins__"}


def modules_imported(function: FunctionType) -> dict[str, ModuleType]:
    """The user's own modules that a function imports as it runs, by name. They are imported now."""
    namespace = function.__globals__
    modules: dict[str, ModuleType] = {}
    copies = namespace.get(COPIED_IMPORTS, {})
    for written, taken, level in references(function.__code__).imports:
        # An import that fails will fail again, in the user's own line, if that line is ever reached.
        with suppress(Exception, SystemExit):
            name = resolve_name("." * level + written, namespace.get("__package__"))
            package = package_of(name)
            if name in copies:
                modules |= {name: copies[name], package: copies[package]}
            elif _would_be_own(package):
                modules[name] = __import__(name, fromlist=taken or ("__name__",))
                modules[package] = sys.modules[package]
    return modules


@lru_cache(maxsize=4096)
def references(code: CodeType) -> References:
    """Read from the bytecode."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    global_names = {step.argval for step in steps if step.opname.endswith(("_GLOBAL", "LOAD_NAME"))}
    names = set(code.co_names)
    imports = [
        (step.argval, steps[place - 1].argval or (), steps[place - 2].argval)
        for place, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = references(constant)
            global_names |= inner.globals
            names |= inner.names
            imports += inner.imports
        elif isinstance(constant, str):
            # pandas' query("x > @limit") and formulas such as "y ~ scaled(x)" look in their caller's globals.
            global_names.update(re.findall(r"(\w+)\(" if "~" in constant else r"@(\w+)", constant))
    return References(frozenset(global_names), frozenset(names), tuple(imports))


def _would_be_own(package: str) -> bool:
    if package in sys.modules:
        return is_own(package)
    spec = find_spec(package)
    if spec is None or package in OUR_PACKAGES or package in KNOWN_LIBRARIES:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations
    return any(not is_library_file(str(place)) for place in places or ())


@cache
def _plugin_packages() -> frozenset[str]:
    return frozenset(package_of(point.module) for point in entry_points(group=PLUGIN_GROUP))
