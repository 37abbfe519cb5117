"""Values and types as a message shows them: as a user would write them, never as Python holds them."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

_MOST_CHARACTERS = 60
_KINDS: dict[Any, tuple[str, str]] = {
    bool: ("true or false", "true or false"),
    int: ("a whole number", "whole numbers"),
    float: ("a number", "numbers"),
    str: ("text", "text"),
    datetime.date: ("a date", "dates"),
    os.PathLike: ("a path", "paths"),
    Mapping: ("a table", "tables"),
    Iterable: ("a list", "lists"),
    Callable: ("a function", "functions"),
}
"""Singular and plural. The first that fits a class is taken."""


def shown(value: object) -> str:
    """A value for a message, cut short if it is long."""
    text = _spelt(value, _MOST_CHARACTERS)
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "..."


def kind_of(annotation: Any, *, plural: bool = False) -> str:
    """What a type annotation allows, such as `a number or a table of numbers`."""
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        return kind_of(arguments[0], plural=plural) + _limits(arguments[1:])
    if origin in (Union, UnionType):
        # None stands for a value that was left out, and every whole number is a number.
        implied = (NoneType, int) if float in arguments else (NoneType,)
        return _either(kind_of(option, plural=plural) for option in arguments if option not in implied)
    if origin is Literal:
        return _either(map(shown, arguments))
    if origin is Any or not isinstance(origin, type):
        return "values" if plural else "a value"
    if issubclass(origin, Enum):
        return _either(shown(member.value) for member in origin)
    base = next((base for base in _KINDS if issubclass(origin, base)), None)
    if base is None:
        return f"{origin.__name__} objects" if plural else f"a {origin.__name__}"
    kind = _KINDS[base][plural]
    contents = [argument for argument in arguments if argument is not ...]
    if base in (Mapping, Iterable) and contents and contents[-1] is not Any:
        if origin is tuple and ... not in arguments:
            return f"{kind} of {len(arguments)}: {', '.join(map(kind_of, arguments))}"
        return f"{kind} of {kind_of(contents[-1], plural=True)}"
    return kind


def _limits(notes: Iterable[Any]) -> str:
    """The bounds among the notes of an `Annotated`, as pydantic's `Field` writes them."""
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    bounds = [
        f"{word} {getattr(bound, key)}"
        for note in notes
        for bound in getattr(note, "metadata", [note])
        for key, word in words.items()
        if getattr(bound, key, None) is not None
    ]
    return f" ({' and '.join(bounds)})" if bounds else ""


def _either(options: Iterable[str]) -> str:
    *others, last = dict.fromkeys(options)
    return f"{', '.join(others)} or {last}" if others else last


def _spelt(value: Any, depth: int) -> str:
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, Integral | Real | datetime.date | datetime.time):
        return str(value)
    if not depth:
        return "..."
    if isinstance(value, Mapping):
        pairs = (f"{_spelt(key, 0)}: {_spelt(item, depth - 1)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_spelt(item, depth - 1) for item in value[:_MOST_CHARACTERS])}]"
    return f"a {type(value).__name__}"
