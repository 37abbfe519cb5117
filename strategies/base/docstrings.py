"""Docstrings that list every parameter, though each is described only in the class that declares it."""

import inspect
import re
from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_SECTION_HEADING = re.compile(r"^([A-Z][\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY_START = re.compile(r"\n(?=\S)")
_INHERITED_WHOLE = ("Attributes", "Raises")


def inherit_docs(*parameter_sources: type) -> Callable[[_Class], _Class]:
    """A decorator that completes a class's numpydoc docstring from those of its bases.

    Each parameter in the signature takes the nearest entry of its name: in the class, in its bases, and then
    in `parameter_sources`. Attributes and Raises come whole from the nearest class that has them.
    """

    def complete(cls: _Class) -> _Class:
        if inherit_docs.__doc__ is None:  # python -OO strips docstrings
            return cls
        entries: dict[str, str] = {}
        for source in reversed([*cls.__mro__, *parameter_sources]):
            for entry in _ENTRY_START.split(_split(source)[1].get("Parameters", "")):
                entries[entry.partition(" : ")[0]] = entry
        introduction, sections = _split(cls)
        sections.pop("Parameters", None)
        for base in cls.__mro__[1:]:
            for heading, text in _split(base)[1].items():
                if heading in _INHERITED_WHOLE:
                    sections.setdefault(heading, text)
        parameters = "\n".join(entries[name] for name in inspect.signature(cls).parameters)
        parts = [introduction]
        for heading, text in {"Parameters": parameters, **sections}.items():
            parts.append(f"{heading}\n{'-' * len(heading)}\n{text}")
        cls.__doc__ = "\n\n".join(parts)
        return cls

    return complete


def _split(cls: type) -> tuple[str, dict[str, str]]:
    """A class's own docstring: the text before its first section, and its sections by heading."""
    introduction, *rest = _SECTION_HEADING.split(inspect.cleandoc(cls.__doc__ or ""))
    sections = {heading: text.strip() for heading, text in zip(rest[::2], rest[1::2], strict=True)}
    return introduction.strip(), sections
