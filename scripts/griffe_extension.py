"""Corrections to how griffe, which reads the source for the API reference, sees our code."""

import re
from typing import Any

import griffe

# Griffe reads a docstring's type as Python where it can. It would print `path-like` as a subtraction, and
# give the first of `{"a", "b"}` as the default. A type that starts with this mark is left as it is written.
_NOT_PYTHON = "\N{ZERO WIDTH SPACE}"
_MISREAD_TYPE = re.compile(r'^([\w*, ]+ : )(?=.*[-{"])', re.MULTILINE)


class AsImported(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        decorators = obj.decorators if isinstance(obj, griffe.Class) else []
        if any(decorator.callable_path.endswith("inherit_docs") for decorator in decorators):
            # It completes the docstring on import, so the source holds only a part.
            obj.docstring.value = griffe.dynamic_import(obj.path).__doc__
        obj.docstring.value = _MISREAD_TYPE.sub(rf"\1{_NOT_PYTHON}", obj.docstring.value)
