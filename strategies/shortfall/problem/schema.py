"""Validating problem files, with one message that names the field."""

from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from backtest import checks
from backtest.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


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
    complaint = "Input should be a table of named fields" if fault["type"] == "model_type" else fault["msg"]
    raise InputError(f"{field or 'The top level'}: {complaint}, not {fault['input']!r:.60}.")


def _fields_at(model: Any, place: tuple[int | str, ...]) -> list[str]:
    for part in place:
        if isinstance(part, str):
            model = model.model_fields[part].annotation
            while not hasattr(model, "model_fields"):
                model = get_args(model)[0]
    return list(model.model_fields)
