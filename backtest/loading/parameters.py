"""A strategy's parameters: reading them from text, checking them against its signature, recording them."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest import checks
from backtest.errors import InputError
from backtest.literals import Text, literal
from backtest.phrases import kind_of, shown
from backtest.risk import CVaR, Shortfall

_KEY = re.compile(r"\s*([^\W\d][\w-]*)\s*=")
_EMPTY = inspect.Parameter.empty


def parse_parameters(text: str) -> dict[str, Text]:
    """Read `key=value,key=value`. A comma separates only before a `key=`, outside brackets."""
    starts, depth = [0], 0
    for position, letter in enumerate(text):
        if letter in "([{":
            depth += 1
        elif letter in ")]}":
            depth -= 1
        elif letter == "," and depth == 0 and _KEY.match(text, position + 1):
            starts.append(position + 1)
    parameters: dict[str, Text] = {}
    for start, stop in zip(starts, [*starts[1:], len(text) + 1], strict=True):
        key = _KEY.match(text, start)
        if key is None:
            raise InputError(f"Cannot read the parameters {text!r}. Write them as key=value,key=value.")
        name = key[1].replace("-", "_")
        if name in parameters:
            raise InputError(f"The parameter {name!r} is given twice in {text!r}.")
        parameters[name] = Text(text[key.end() : stop - 1].strip())
    return parameters


def signature_of(target: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The parameters that a user may set on a strategy class, or on a function after its window."""
    try:
        signature = inspect.signature(target, eval_str=True)
    except Exception:  # an annotation that exists only for type checkers
        signature = inspect.signature(target)
    listed = list(signature.parameters.values())
    if not isinstance(target, type):
        listed = listed[1:]  # a function's first parameter is the window
    return {
        parameter.name: parameter for parameter in listed if parameter.kind is not parameter.VAR_POSITIONAL
    }


def checked_parameters(name: str, target: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, converted to the types in the signature of `target`, with none unknown or missing."""
    signature = signature_of(target)
    named = {
        key: parameter for key, parameter in signature.items() if parameter.kind is not parameter.VAR_KEYWORD
    }
    takes_any_keyword = len(named) < len(signature)
    for key in given:
        if key not in named and not takes_any_keyword:
            raise checks.unknown_name(f"parameter of {name}:", key, sorted({*named, "label"}))
    for key, parameter in named.items():
        if parameter.default is _EMPTY and key not in given:
            raise InputError(f"{name} needs the parameter {key!r}. Give it as {name}:{key}=VALUE.")
    return {key: _convert(name, key, value, named.get(key)) for key, value in given.items()}


def recorded_parameters(strategy: object) -> dict[str, Any]:
    """A strategy's parameters as JSON holds them."""
    if is_dataclass(strategy):
        names = [field.name for field in fields(strategy) if field.init]
    else:
        names = list(signature_of(type(strategy)))
    return {name: json_value(getattr(strategy, name)) for name in names if hasattr(strategy, name)}


def json_value(value: Any) -> Any:
    """A value as JSON holds it. What JSON cannot hold is described in angle brackets."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Shortfall | CVaR) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, Mapping | pd.Series):
        return {str(key): json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    return f"<{getattr(value, '__qualname__', type(value).__qualname__)}>"


def _convert(name: str, key: str, value: Any, parameter: inspect.Parameter | None) -> Any:
    from pydantic import PydanticUserError, TypeAdapter, ValidationError

    readings = [literal(value), str(value)] if isinstance(value, Text) else [value]
    annotation = _EMPTY if parameter is None else parameter.annotation
    if parameter is not None and (annotation is _EMPTY or isinstance(annotation, str)):
        # Without an annotation the default shows the kind. A whole number may stand for any number.
        by_default = {bool: bool, int: int | float, float: int | float, str: str}
        annotation = by_default.get(type(parameter.default), _EMPTY)
    if annotation is _EMPTY:
        return readings[0]
    try:
        adapter: TypeAdapter[Any] = TypeAdapter(annotation)
        adapter.rebuild(raise_errors=True)
    except (PydanticUserError, NameError):  # a type of the author's own, which the strategy itself must check
        return readings[0]
    # An exact reading wins, so `residuals=none` stays text while `seed=none` becomes None.
    for strict in (True, False):
        for reading in readings:
            try:
                converted = adapter.validate_python(reading, strict=strict)
            except ValidationError:
                continue
            if isinstance(converted, bool) or not isinstance(reading, bool):
                return converted
    raise InputError(f"The parameter {key!r} of {name} must be {kind_of(annotation)}, not {shown(value)}.")
