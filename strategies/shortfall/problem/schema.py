"""Validating problem files, with one message that names the field."""

from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from backtest import checks
from backtest.errors import InputError
from backtest.phrases import shown

Model = TypeVar("Model", bound=BaseModel)
_KINDS = {
    "model_type": "a table of named fields",
    "dict_type": "a table of named fields",
    "list_type": "a list",
    "string_type": "text",
    "string_unicode": "text",
    "invalid_key": "text",
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing_size": "a smaller number",
    "bool_type": "true or false",
}
"""What a field must be, by pydantic's name for the fault."""


class Strict(BaseModel):
    """A table with no unknown fields and no converted types."""

    model_config = ConfigDict(extra="forbid", strict=True)


def validated(model: type[Model], content: Any) -> Model:
    """`content` as `model`. Raises InputError for its first fault."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt field also leaves one missing, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = fault["loc"]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if fault["type"] == "extra_forbidden":
        parent = field.rpartition(".")[0]
        raise checks.unknown_name(
            f"field in {parent}:" if parent else "field", str(place[-1]), _fields_at(model, place[:-1])
        )
    if fault["type"] == "missing":
        raise InputError(f"The field {field} is missing.")
    field = field or "The top level"
    if fault["type"] == "too_short":
        raise InputError(f"{field} must not be empty.")
    wanted = fault.get("ctx", {}).get("expected") or _KINDS.get(fault["type"], "something else")
    given = "null" if fault["input"] is None else shown(fault["input"])
    raise InputError(f"{field} must be {wanted}, not {given}.")


def _fields_at(model: Any, place: tuple[int | str, ...]) -> list[str]:
    for part in place:
        if isinstance(part, str):
            model = model.model_fields[part].annotation
            while not hasattr(model, "model_fields"):
                model = get_args(model)[0]
    return list(model.model_fields)
