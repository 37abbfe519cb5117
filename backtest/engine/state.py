"""Noticing that a strategy changes as it decides."""

import sys
from collections.abc import Iterable
from types import FunctionType
from typing import Any

from backtest.loading import origins
from backtest.storage.fingerprint import Fingerprint

_IMMUTABLE = (int, float, str, bytes, type(None))
_VARIABLES = (*_IMMUTABLE, list, dict, set, tuple)

_packages_with_state: set[str] = set()
"""Remembered, because a second run may write the same values again, and so seem to change nothing."""


class StateWatch:
    """Compares a strategy with what it was when the watch began."""

    def __init__(self, strategy: object) -> None:
        self._strategy, self._changed = strategy, False
        fingerprint = Fingerprint(strategy)
        self._state = fingerprint.state
        self._cached: dict[int, tuple[Any, str]] = {}
        self._cache_changed(fingerprint.cached)
        self._installed = {name: _module_state(name) for name in fingerprint.modules if _is_unknown(name)}

    def changed(self) -> bool:
        """Whether it has changed. Once it has, it is not examined again."""
        if not self._changed:
            fingerprint = Fingerprint(self._strategy)
            self._changed = fingerprint.state != self._state or self._cache_changed(fingerprint.cached)
        return self._changed

    def packages_with_state(self) -> tuple[str, ...]:
        """The installed packages that it uses, and whose variables deciding has changed in this process."""
        for name, state in self._installed.items():
            if origins.package_of(name) not in _packages_with_state and _module_state(name) != state:
                _packages_with_state.add(origins.package_of(name))
        return tuple(sorted(_packages_with_state & set(map(origins.package_of, self._installed))))

    def _cache_changed(self, values: Iterable[Any]) -> bool:
        """A cache may fill, but a value in it that is then altered is state like any other."""
        before = self._cached
        self._cached = {
            id(value): (value, Fingerprint(value).state)
            for value in values
            if not isinstance(value, _IMMUTABLE)
        }
        return any(key in before and before[key][1] != state for key, (_, state) in self._cached.items())


def _is_unknown(module_name: str) -> bool:
    """Whether this is an installed package of which we cannot say that it keeps no state."""
    package = origins.package_of(module_name)
    known = (origins.OUR_PACKAGES, origins.KNOWN_LIBRARIES, sys.stdlib_module_names)
    if any(package in packages for packages in known):
        return False
    return module_name in sys.modules and not origins.is_own(module_name)


def _module_state(module_name: str) -> str:
    """A digest of a module's variables, and of those of the classes and functions that it holds."""
    package, variables = origins.package_of(module_name), []
    for value in origins.attributes_of(vars(sys.modules[module_name])).values():
        is_defined_there = origins.package_of(getattr(value, "__module__", None)) == package
        if is_defined_there and isinstance(value, type):
            members = origins.attributes_of(dict(vars(value))).values()
            variables += [member for member in members if isinstance(member, _VARIABLES)]
        elif is_defined_there and isinstance(value, FunctionType):
            variables += [vars(value), value.__defaults__]
            variables += [
                read for read in origins.globals_read(value).values() if isinstance(read, _VARIABLES)
            ]
        elif is_defined_there or isinstance(value, _VARIABLES):
            variables.append(value)
    return Fingerprint(variables).state
