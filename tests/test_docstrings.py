"""Every public function, class and method has a docstring that names each of its parameters."""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ("backtest", "datafeeds", "drofolio", "strategies")
EXTRAS = {"strategies.adapters.to_bt": "bt", "strategies.adapters.to_skfolio": "skfolio"}


def modules_with_all():
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*.py")):
            if re.search(r"^__all__\b", path.read_text(encoding="utf-8"), re.MULTILINE):
                yield ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def is_ours(definition):
    module_name = getattr(definition, "__module__", None) or ""
    return module_name == __name__ or module_name.partition(".")[0] in PACKAGES


def function_behind(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member


def public_definitions(name, value):
    """A function, or a class with the public methods and properties that it has from our own code."""
    if not callable(value) or not is_ours(value):
        return
    yield name, value
    if inspect.isclass(value):
        for attribute in dir(value):
            if attribute == "__call__" or not attribute.startswith("_"):
                function = function_behind(inspect.getattr_static(value, attribute, None))
                if inspect.isfunction(function) and is_ours(function):
                    yield f"{name}.{attribute}", function


def parameter_names(definition):
    if inspect.isclass(definition) and not any(
        inspect.isfunction(constructor) for constructor in (definition.__init__, definition.__new__)
    ):
        return []  # such as an exception, whose constructor is Python's own
    if getattr(definition, "_is_protocol", False):
        return []
    names = inspect.signature(definition).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def entry_names(docstring):
    """The names that open numpydoc entries: `name : type`, `first, second : type` or `**options`."""
    sections = re.split(r"^([A-Z][\w ]*)\n-{3,}$", docstring, flags=re.MULTILINE)
    names = set()
    for heading, text in zip(sections[1::2], sections[2::2], strict=True):
        if heading in ("Parameters", "Other Parameters", "Attributes"):
            for entry in re.findall(r"^[\w*][^:\n]*", text, flags=re.MULTILINE):
                names.update(re.findall(r"\w+", entry))
    return names


def fault(definition):
    docstring = inspect.cleandoc(definition.__doc__ or "")
    # A dataclass or named tuple without a docstring is given its signature for one.
    if not docstring or docstring.startswith(f"{definition.__name__}("):
        return "no docstring"
    missing = [name for name in parameter_names(definition) if name not in entry_names(docstring)]
    return f"no entry for {', '.join(missing)}" if missing else None


def faults(name, value):
    checked = {path: fault(definition) for path, definition in public_definitions(name, value)}
    return [f"{path}: {text}" for path, text in checked.items() if text]


@pytest.mark.parametrize("module_name", list(modules_with_all()))
def test_public_names_document_their_parameters(module_name):
    if module_name in EXTRAS:
        pytest.importorskip(EXTRAS[module_name])
    module = import_module(module_name)
    assert [text for name in module.__all__ for text in faults(name, getattr(module, name))] == []


def test_the_check_sees_what_is_missing():
    class Example:
        """Mentions its depth only in passing.

        Parameters
        ----------
        width : float
            Not the depth.
        """

        def __init__(self, width, depth): ...

        @property
        def area(self): ...

        def scale(self, factor):
            """Multiply by a factor."""

    assert faults("Example", Example) == [
        "Example: no entry for depth",
        "Example.area: no docstring",
        "Example.scale: no entry for factor",
    ]
