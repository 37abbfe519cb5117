"""Copies of a strategy, so that what one sees cannot reach another, or the user's own object.

A copy is a round trip through cloudpickle, with the user's own code taken by value. cloudpickle alone is not
enough: in one process it hands back the original of a class, and it parts a module from its functions'
globals, and a closure's variable from the other closures that share it.
"""

import inspect
import io
import logging
import pickle
import sys
from abc import ABCMeta
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CellType, CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple, Protocol, TypeVar

import cloudpickle

from backtest.loading import origins, rebuilding

CACHED_FUNCTION = type(lru_cache(print))

_PROTOCOL = 5  # the first in which arrays stay out of the pickle, so that they are copied only once
_LARGE_ARRAY_BYTES = 2**20
_MODULE_BASICS = ("__name__", "__file__", "__package__", "__path__")
_CLASS_BASICS = ("__module__", "__slots__", "__orig_bases__")
# Without __init_subclass__, since a copy of a subclass must not be registered a second time.
_NOT_COPIED_FROM_CLASS = (*_CLASS_BASICS, "_abc_impl", "__init_subclass__")
_FUNCTION_ATTRIBUTES = (
    *("__name__", "__qualname__", "__module__", "__doc__", "__annotations__"),
    *("__defaults__", "__kwdefaults__", "__dict__"),
)
_PLAIN_MAKERS = {object, type, ABCMeta, type(Protocol)}
_ITS_CODE = "the globals and class attributes of its code"
_CONTAINER_PACKAGES = ("builtins", "collections", "functools", "types", *origins.OUR_PACKAGES)


class Copy(NamedTuple):
    """A copy, and what it still has in common with its original."""

    value: Any
    uncopied: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of its results must be told, after the strategy's label."""
        if not self.uncopied:
            return ()
        return (
            f"it cannot start from a wholly fresh copy, since we cannot copy {', '.join(self.uncopied)}. "
            "Whatever one run, seed or cell of a sweep leaves there, the next will see.",
        )


class Frozen(NamedTuple):
    """An object as it stood, from which any number of copies can be made."""

    content: bytes
    arrays: Sequence[Any]
    shared: Sequence[Any]
    """Library code, and whatever cannot be copied."""
    uncopied: tuple[str, ...]

    def thaw(self, *, share_large_arrays: bool = False) -> Any:
        """Make one copy."""
        views = (pickle.PickleBuffer(array).raw() for array in self.arrays)
        arrays = [
            view if share_large_arrays and view.nbytes > _LARGE_ARRAY_BYTES else bytearray(view)
            for view in views
        ]
        return _Unpickler(self.content, arrays, self.shared).load()


def fresh_copy(strategy: Any, *, share_large_arrays: bool = False) -> Copy:
    """An independent copy of a strategy, with its classes, closures, globals and the user's own modules."""
    _, copied = freeze(strategy, share_large_arrays=share_large_arrays)
    return copied


def freeze(value: Any, *, share_large_arrays: bool = False) -> tuple[Frozen, Copy]:
    """Freeze as much of an object as can be thawed again. The copy is the proof of that."""
    for with_code in (True, False):
        try:
            frozen = _Pickler(with_code=with_code).freeze(value)
            if frozen.uncopied:
                frozen = _Pickler(with_code=with_code, keep_whole=True).freeze(value)
            return frozen, Copy(frozen.thaw(share_large_arrays=share_large_arrays), frozen.uncopied)
        except Exception as error:
            cause = type(error).__name__
    uncopied = (f"the strategy itself ({cause})",)
    return Frozen(pickle.dumps(_SharedAt(0)), (), [value], uncopied), Copy(value, uncopied)


def cell_contents(cell: CellType) -> list[Any]:
    """The value of a closure's variable in a list, which is empty if it was never assigned."""
    with suppress(ValueError):
        return [cell.cell_contents]
    return []


@lru_cache(maxsize=1024)
def _members_by_id(module: ModuleType, kind: type) -> dict[int, str]:
    return {id(value): name for name, value in list(vars(module).items()) if type(value) is kind}


def library_singleton(value: Any) -> tuple[ModuleType, str] | None:
    """Where a library keeps this very object, if it does: a sentinel, `os.environ`, a global generator."""
    module = sys.modules.get(type(value).__module__)
    if not isinstance(module, ModuleType) or module.__name__ == "builtins":
        return None
    name = _members_by_id(module, type(value)).get(id(value))  # type: ignore[arg-type]
    if name is None or vars(module).get(name) is not value or origins.is_own(module.__name__):
        return None
    return module, name


class _SharedAt(NamedTuple):
    place: int

    def __reduce__(self) -> Any:
        return rebuilding.shared_object, (self.place,)


class _Namespace:
    """Stands for the copy of one dict of globals, so that a module and its functions get the same one."""

    def __init__(self, original: dict[str, Any]) -> None:
        self.original = original

    def __reduce__(self) -> Any:
        basics = {name: self.original[name] for name in _MODULE_BASICS if name in self.original}
        if "__path__" in basics:
            basics["__path__"] = list(basics["__path__"])
        return rebuilding.new_module, (basics,)


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, arrays: Sequence[Any], shared: Sequence[Any]) -> None:
        super().__init__(io.BytesIO(content), buffers=arrays)
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        member = super().find_class(module, name)
        return self._shared.__getitem__ if member is rebuilding.shared_object else member


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """With `keep_whole`, a library's object that holds something uncopyable is shared, not half copied."""

    def __init__(self, *, with_code: bool, keep_whole: bool = False) -> None:
        self._stream, self._arrays = io.BytesIO(), list[pickle.PickleBuffer]()
        super().__init__(self._stream, _PROTOCOL, self._arrays.append)
        self._with_code, self._keep_whole = with_code, keep_whole
        self._namespaces: dict[int, _Namespace] = {}
        self._shared: list[Any] = []
        self._uncopied: dict[str, None] = {}
        self.holds_resource = False

    def freeze(self, value: Any) -> Frozen:
        self.dump(value)
        return Frozen(self._stream.getvalue(), self._arrays, self._shared, tuple(self._uncopied))

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if issubclass(kind, type):
            return self._class(value)
        if kind in (FunctionType, CACHED_FUNCTION):
            return self._function(value)
        if issubclass(kind, ModuleType):
            return self._module(value)
        if kind is CellType:
            return _filled(rebuilding.new_cell, (), rebuilding.fill_cell, cell_contents(value))
        if kind is cached_property:
            return rebuilding.new_cached_property, (value.func, value.attrname)
        if (
            issubclass(kind, CodeType | TypeVar | logging.Logger)
            or value is sys.stdout
            or value is sys.stderr
        ):
            return self._share(value)
        if place := library_singleton(value):
            return getattr, place
        if kind in self.dispatch_table and not issubclass(kind, io.IOBase):
            return NotImplemented
        return self._instance(value)

    def _share(self, value: Any, uncopied: str | None = None) -> Any:
        if uncopied is not None:
            self._uncopied[uncopied] = None
        self._shared.append(value)
        return rebuilding.shared_object, (len(self._shared) - 1,)

    def _namespace(self, original: dict[str, Any]) -> _Namespace:
        return self._namespaces.setdefault(id(original), _Namespace(original))

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        try:
            recipe = value.__reduce_ex__(_PROTOCOL)
        except Exception:
            recipe = None
        if recipe is None or (self._keep_whole and _is_library_resource(value)):
            self.holds_resource = True
            package = "" if origins.is_own(kind.__module__) else kind.__module__.lstrip("_")
            name = kind.__name__ if package in ("", "builtins") else f"{package}.{kind.__name__}"
            return self._share(value, f"its {name}")
        return self._share(value) if isinstance(recipe, str) else recipe

    def _module(self, module: ModuleType) -> Any:
        if not origins.is_own(module.__name__):
            return self._share(module)
        if not self._with_code:
            return self._share(module, _ITS_CODE)
        namespace, attributes = self._namespace(vars(module)), origins.attributes_of(vars(module))
        return _filled(rebuilding.same, (namespace,), rebuilding.fill_attributes, attributes)

    def _function(self, function: Any) -> Any:
        if origins.is_library_member(function):
            return NotImplemented if function is rebuilding.shared_object else self._share(function)
        if not self._with_code:
            return self._share(function, _ITS_CODE)
        if isinstance(function, CACHED_FUNCTION):
            arguments = (function.__wrapped__, function.cache_parameters())
            attributes = {name: value for name, value in vars(function).items() if name != "cache_parameters"}
            return _filled(rebuilding.new_cache, arguments, rebuilding.fill_attributes, attributes)
        attributes = {name: getattr(function, name) for name in _FUNCTION_ATTRIBUTES}
        # A library's decorator keeps the library's globals, but its closure holds the user's function.
        home: Any = origins.library_of(function)
        state: tuple[dict[str, Any], ...] = (attributes, {}, {})
        if home is None:
            home = self._namespace(function.__globals__)
            state = (attributes, origins.globals_read(function), origins.modules_imported(function))
            names = origins.references(function.__code__).names
            if names & {"import_module", "__import__"} or names >= {"sys", "modules"}:
                self._uncopied[f"the modules that {function.__name__} looks up by name"] = None
        parts = (function.__code__, home, function.__closure__)
        return _filled(rebuilding.new_function, parts, rebuilding.fill_function, state)

    def _class(self, kind: type) -> Any:
        if not origins.is_own(kind.__module__):
            return self._share(kind)
        if not self._with_code:
            return self._share(kind, _ITS_CODE)
        metaclass, members = type(kind), vars(kind)
        library_makers = {base for base in inspect.getmro(metaclass) if not origins.is_own(base.__module__)}
        if library_makers - _PLAIN_MAKERS:
            # Only its library can build such a class: an Enum, a TypedDict, a pydantic model.
            functions = (getattr(member, "__func__", member) for member in members.values())
            has_code = any(
                type(member) is FunctionType and not origins.library_of(member) for member in functions
            )
            return self._share(kind, f"the class {kind.__name__} with its globals" if has_code else None)
        basics = {name: members[name] for name in _CLASS_BASICS if name in members}
        basics["__qualname__"] = kind.__qualname__
        attributes = {
            name: member
            for name, member in members.items()
            if name not in _NOT_COPIED_FROM_CLASS
            and not isinstance(member, MemberDescriptorType | GetSetDescriptorType)
        }
        parts = (metaclass, kind.__name__, kind.__bases__, basics)
        return _filled(rebuilding.new_class, parts, rebuilding.fill_class, attributes)


def _filled(
    make: Callable[..., Any], arguments: tuple[Any, ...], fill: Callable[..., None], state: Any
) -> Any:
    """Pickle's recipe for an object that is made empty and then filled, so that it may refer to itself."""
    return make, arguments, state, None, None, fill


def _is_library_resource(value: Any) -> bool:
    """Whether this is a library's object around a lock, a file or the like: a queue, a session, a pool."""
    kind = type(value)
    is_container = origins.package_of(kind.__module__) in _CONTAINER_PACKAGES
    if is_container or origins.is_own(kind.__module__) or hasattr(kind, "decide"):
        return False
    trial = _Pickler(with_code=False)
    trial.freeze(value)
    return trial.holds_resource
