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
        public: each
        for package in _PACKAGES
        for public, each in vars(import_module(f"skfolio.{package}")).items()
        if isinstance(each, type) and issubclass(each, base) and not inspect.isabstract(each)
    }
    found: type = _pick(what, name, dict(sorted(known.items())))
    return found


def build(kind: type, parameters: Mapping[str, Any], start: Mapping[str, Any] | None = None) -> Any:
    """An estimator of class `kind`: the arguments `start`, with `parameters` checked and set over them.

    `outer__inner` sets a parameter of a nested estimator, as in scikit-learn.
    """
    signature, name = signature_of(kind), kind.__name__
    own: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in parameters.items():
        outer, _, inner = key.partition("__")
        checks.choice(f"parameter of {name}:", outer, list(signature))
        if inner:
            nested.setdefault(outer, {})[inner] = value
        else:
            own[key] = _from_text(name, signature[key], value) if type(value) is str else value
    arguments = {**(start or {}), **own}
    checked = checked_parameters(name, kind, arguments)
    arguments |= {key: checked[key] for key in own}
    for outer, inner_parameters in nested.items():
        part = arguments.get(outer)
        if part is None or not hasattr(part, "get_params"):
            raise InputError(f"To set parameters of {outer}, name its class too: {outer}=CLASS.")
        arguments[outer] = build(type(part), inner_parameters, part.get_params(deep=False))
    return kind(**arguments)


def _from_text(owner: str, parameter: inspect.Parameter, text: str) -> Any:
    from skfolio.optimization import BaseOptimization
    from sklearn.base import BaseEstimator

    annotation, what = parameter.annotation, f"{parameter.name} of {owner}:"
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    classes = [kind for kind in kinds if isinstance(kind, type)]
    if any(text in get_args(kind) for kind in kinds if get_origin(kind) is Literal):
        return text
    if members := {each.name: each for kind in classes if issubclass(kind, Enum) for each in kind}:
        return _pick(what, text, members)
    bases = [kind for kind in classes if issubclass(kind, BaseEstimator)]
    if base := BaseOptimization if parameter.name == "fallback" else next(iter(bases), None):
        return build(class_named(what, text, base), {})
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

    for each, found in known.items():
        if fold(each) == fold(name):
            return found
    raise checks.unknown_name(what, name, list(known))
