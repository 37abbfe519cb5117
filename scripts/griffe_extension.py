"""Corrections to how griffe, which reads the source for the API reference, sees our code."""

from typing import Any

import griffe


class AsImported(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """`inherit_docs` completes a docstring on import, so the source holds only a part of it."""
        if cls.docstring and any(
            decorator.callable_path.endswith("inherit_docs") for decorator in cls.decorators
        ):
            cls.docstring.value = griffe.dynamic_import(cls.path).__doc__

    def on_module(self, *, mod: griffe.Module, **_: Any) -> None:
        """Where a package imports a function from a module of the same name, the name means the function."""
        for name, path in mod.imports.items():
            if path == f"{mod.path}.{name}.{name}":
                mod.set_member(name, mod[name][name])
