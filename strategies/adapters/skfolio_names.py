"""Building a skfolio optimiser from names and plain values, as the command line and study files give them."""

import inspect
from collections.abc import Mapping
from enum import Enum
from importlib import import_module
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from backtest import checks
from backtest.errors import InputError
from backtest.loading.parameters import checked_parameters, signature_of

_PACKAGES = ("optimization", "prior", "moments", "distance", "cluster", "seriation", "uncertainty_set")


def class_named(what: str, name: str, base: type) -> type:
    """skfolio's own subclass of `base` with this name, in any letter case."""
    known = {
        public_name: member
        for package in _PACKAGES
        for public_name, member in vars(import_module(f"skfolio.{package}")).items()
        if isinstance(member, type) and issubclass(member, base) and not inspect.isabstract(member)
    }
    subclass: type = _pick(what, name, dict(sorted(known.items())))
    return subclass


def build(cls: type, parameters: Mapping[str, Any], initial: Mapping[str, Any] | None = None) -> Any:
    """An estimator of class `cls`: the arguments `initial`, with `parameters` checked and set over them.

    `outer__inner` sets a parameter of a nested estimator, as in scikit-learn.
    """
    signature, name = signature_of(cls), cls.__name__
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in parameters.items():
        outer, _, inner = key.partition("__")
        checks.choice(f"parameter of {name}:", outer, list(signature))
        if inner:
            nested.setdefault(outer, {})[inner] = value
        else:
            direct[key] = _from_text(name, signature[key], value) if type(value) is str else value
    arguments = {**(initial or {}), **direct}
    checked = checked_parameters(name, cls, arguments)
    arguments |= {key: checked[key] for key in direct}
    for outer, inner_parameters in nested.items():
        part = arguments.get(outer)
        if part is None or not hasattr(part, "get_params"):
            raise InputError(f"To set parameters of {outer}, name its class too: {outer}=CLASS.")
        arguments[outer] = build(type(part), inner_parameters, part.get_params(deep=False))
    return cls(**arguments)


def _from_text(owner: str, parameter: inspect.Parameter, text: str) -> Any:
    from skfolio.optimization import BaseOptimization
    from sklearn.base import BaseEstimator

    annotation, what = parameter.annotation, f"{parameter.name} of {owner}:"
    alternatives = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    classes = [option for option in alternatives if isinstance(option, type)]
    if any(text in get_args(option) for option in alternatives if get_origin(option) is Literal):
        return text
    enums = [cls for cls in classes if issubclass(cls, Enum)]
    members = {member.name: member for enum in enums for member in enum}
    if members:
        return _pick(what, text, members)
    if parameter.name == "fallback":
        return build(class_named(what, text, BaseOptimization), {})
    for cls in classes:
        if issubclass(cls, BaseEstimator):
            return build(class_named(what, text, cls), {})
    # NumPy's ArrayLike lists both str and bytes, though no text is a usable array.
    unannotated = annotation is parameter.empty or isinstance(annotation, str)
    if unannotated or (str in classes and bytes not in classes):
        return text
    raise InputError(
        f"The parameter {parameter.name!r} of {owner} cannot be the text {text!r}. Give a number, or a list "
        "or table in JSON."
    )


def _pick(what: str, name: str, known: Mapping[str, Any]) -> Any:
    def fold(text: str) -> str:
        return text.casefold().replace("_", "").replace("-", "")

    for known_name, value in known.items():
        if fold(known_name) == fold(name):
            return value
    raise checks.unknown_name(what, name, list(known))
