"""Describe the installed package's interface as plain data.

scripts/record_release.py imports this in a release's environment, so it imports nothing from `tests`.
"""

import ast
import dataclasses
import inspect
import sys
import textwrap
import warnings
from importlib import import_module
from importlib.metadata import distribution
from unittest import mock

import typer
import typer.main

PACKAGES = ("backtest", "datafeeds", "strategies", "drofolio", "drofolio_launcher")


def resolve(name):
    """The object behind a dotted name. Each module on the way must be importable by its own name."""
    path, *parts = name.split(".")
    value = import_module(path)
    for part in parts:
        path += f".{part}"
        if path == f"drofolio.{part}" and part in PACKAGES:  # `from drofolio import backtest`
            value, path = getattr(value, part), part
        elif inspect.ismodule(value) and (not hasattr(value, part) or inspect.ismodule(getattr(value, part))):
            value = import_module(path)
        else:
            value = getattr(value, part)
    return value


def describe_names(names):
    """An entry for each dotted name that exists, and for each public method of the classes among them."""
    objects = {}
    for name in names:
        try:
            objects[name] = resolve(name)
        except (ImportError, AttributeError):
            continue  # The comparison reports it as gone.
    return describe_objects(objects)


def describe_objects(objects):
    classes = {name: value for name, value in objects.items() if inspect.isclass(value)}
    entries = {}
    for name, value in objects.items():
        if name.rpartition(".")[0] in classes:
            continue  # Its class describes it.
        if inspect.ismodule(value):
            entries[name] = {"kind": "module", "exports": sorted(getattr(value, "__all__", []))}
        elif inspect.isclass(value):
            entries |= _describe_class(name, value, classes)
        elif callable(value):
            entries[name] = {"kind": "function", "parameters": parameters(value)}
        elif isinstance(value, tuple):
            entries[name] = {"kind": "constant", "items": list(value)}
        else:
            entries[name] = {"kind": "constant", "value": repr(value)}
    return entries


def parameters(function, *, skip_self=False):
    """The public parameters as a `def` spells them, or None if a call needs a private one."""
    declared = list(inspect.signature(function).parameters.values())
    if skip_self:
        declared = declared[1:]
    public, after_private = [], False
    for parameter in declared:
        if parameter.name.startswith("_"):
            if parameter.default is parameter.empty:
                return None
            after_private = True
            continue
        kind = parameter.kind
        if after_private and kind is parameter.POSITIONAL_OR_KEYWORD:
            kind = parameter.KEYWORD_ONLY  # Its position depends on a private parameter.
        default = _default(function, parameter)
        public.append(parameter.replace(kind=kind, default=default, annotation=parameter.empty))

    words = [str(parameter) for parameter in public]
    kinds = [parameter.kind for parameter in public]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        words.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    if inspect.Parameter.POSITIONAL_ONLY in kinds:
        words.insert(kinds.count(inspect.Parameter.POSITIONAL_ONLY), "/")
    return words


def _default(function, parameter):
    """A dataclass's signature shows only `<factory>` for a default that a factory makes."""
    field = getattr(function, "__dataclass_fields__", {}).get(parameter.name)
    if field is not None and field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return parameter.default


def _is_ours(cls):
    return cls.__module__.partition(".")[0] in (*PACKAGES, "tests")


def _describe_class(name, cls, public_classes):
    ours = [base for base in cls.__mro__ if _is_ours(base)]
    members = {member for base in ours for member in _members(base) if not member.startswith("_")}
    attributes, methods = [], {}
    for member in sorted(members):
        value = inspect.getattr_static(cls, member, None)
        if isinstance(value, classmethod | staticmethod):
            methods[f"{name}.{member}"] = {"kind": "function", "parameters": parameters(getattr(cls, member))}
        elif inspect.isfunction(value):
            methods[f"{name}.{member}"] = {"kind": "method", "parameters": parameters(value, skip_self=True)}
        elif not type(value).__module__.startswith("sklearn"):  # It adds members that vary by its version.
            attributes.append(member)

    bases = {other for other, base in public_classes.items() if other != name and base in cls.__mro__}
    for base in cls.__mro__[1:-1]:
        package = base.__module__.partition(".")[0]
        extended_by_us = any(base in child.__bases__ for child in ours)
        if package == "builtins" or (
            extended_by_us and base not in ours and package not in ("abc", "typing")
        ):
            bases.add(f"{package}.{base.__name__}")

    entry = {"kind": "class", "bases": sorted(bases), "attributes": attributes}
    has_constructor = any("__init__" in vars(base) or "__new__" in vars(base) for base in ours)
    if has_constructor and not getattr(cls, "_is_protocol", False):
        entry["parameters"] = parameters(cls)
    if issubclass(cls, tuple):
        entry["length"] = len(cls._fields)  # One more field would break unpacking.
    return {name: entry} | methods


def _members(cls):
    """What a class's body declares, and what its methods assign to `self`."""
    names = {*vars(cls), *inspect.get_annotations(cls)}
    for method in filter(inspect.isfunction, vars(cls).values()):
        try:
            source = textwrap.dedent(inspect.getsource(method))
        except OSError:
            continue  # Generated, as a dataclass's methods are.
        for node in ast.walk(ast.parse(source)):
            is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_assigned and ast.unparse(node.value) == "self":
                names.add(node.attr)
    return names


def entry_points():
    """The installed entry points, by "group name"."""
    return {f"{point.group} {point.name}": point for point in distribution("drofolio").entry_points}


def installed_app():
    """The application that the console script builds, caught as it is about to run."""
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as start,
        mock.patch.object(sys, "path", list(sys.path)),
        warnings.catch_warnings(),
    ):
        entry_points()["console_scripts drofolio"].load()()
    return start.call_args.args[0]


def describe_commands(app):
    """An entry for each command, each argument by position, and each spelling of each flag."""
    group = typer.main.get_command(app)
    commands = {"drofolio": group} | {f"drofolio {name}": command for name, command in group.commands.items()}
    entries = {}
    for name, command in commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        options = [parameter for parameter in command.params if parameter.param_type_name == "option"]
        required = [option.opts[0] for option in options if option.required]
        for position, argument in enumerate(arguments, start=1):
            entries[f"{name} <{position}>"] = {"kind": "argument", "default": repr(argument.default)}
            if argument.required:
                required.append(f"<{position}>")
                del entries[f"{name} <{position}>"]["default"]
        for option in options:
            entry = {"kind": "switch" if option.is_flag else "option", "default": repr(option.default)}
            if option.multiple:
                entry["repeatable"] = True
            for flag in [*option.opts, *option.secondary_opts]:
                entries[f"{name} {flag}"] = entry
        entries[name] = {"kind": "command", "required": required}
    return dict(sorted(entries.items()))
