"""Study files: the options of a command, in TOML. docs/studies.md gives the format."""

import datetime
import os
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from backtest import checks
from backtest.cli.data_options import PATH_OPTIONS, DataOptions
from backtest.cli.options import BACKTEST_OPTIONS, names_of
from backtest.errors import InputError
from backtest.files import read_text, user_path
from backtest.literals import Text, table_of
from backtest.loading.plugins import Spec
from backtest.loading.user_code import REFERENCE
from backtest.phrases import kind_of, shown

FORMAT = 1
_WORD_PROCESSOR_MARKS = "\u00a0\u2018\u2019\u201c\u201d"
_NAMES = str | list[str]
_TYPES: dict[str, Any] = {
    field.name: get_args(field.type)[0] for group in BACKTEST_OPTIONS for field in fields(group)
} | {
    # TOML has lists, dates and tables, where a flag has only text.
    **dict.fromkeys(("prices", "returns", "factors", "tickers", "assets", "factor_names"), _NAMES),
    **dict.fromkeys(("start", "end"), str | datetime.date),
    **dict.fromkeys(("table", "factor_table"), str | int),
    **dict.fromkeys(("min_weight", "max_weight"), float | dict[str, float]),
    **dict.fromkeys(("cost_bps", "borrow_bps"), float | dict[str, float] | str),
    "rebalance_every": int | str,
    "cash_return": float | str,
    "loss": str | dict[str, Any],
    "signals": dict[str, str],
    "radius": str | float,
    "groups": dict[str, dict[str, Any]],
    "strategy": str | list[str | dict[str, Any]],
    "format": int,
    "data": dict[str, Any],
    "sweep": dict[str, Any],
}
_DATA_FIELDS = names_of(DataOptions)
_TOP_FIELDS = [name for name in _TYPES if name not in (*_DATA_FIELDS, "force")]


def read_study(path: Path) -> tuple[dict[str, Any], str]:
    """A study's options under the flags' names, with `sweep` for its grid; and the file's text."""
    text = read_text(path)
    try:
        content = _checked_table(tomllib.loads(text), _TOP_FIELDS, "")
        if not content:
            raise InputError("The study is empty. To run with the defaults, give no study file.")
        if content.pop("format", FORMAT) != FORMAT:
            raise InputError(f"This drofolio reads study files of format {FORMAT}. Upgrade drofolio.")
        data_options = _checked_table(content.pop("data", {}), _DATA_FIELDS, "data.")
        return _resolved(content | data_options, path.parent), text
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if any(mark in text for mark in _WORD_PROCESSOR_MARKS):
            hint = " It has a no-break space or curly quotes: retype them."
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a study file.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError:  # Python's limit on the length of a whole number
        raise InputError(f"{path} has a number with too many digits.") from None


def _normalised_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Keys may be written as flags are, and in any case."""
    normalised: dict[str, Any] = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        name = {"strategies": "strategy", "signal": "signals"}.get(name, name)
        if name in normalised:
            raise InputError(f"{key} is given twice.")
        normalised[name] = value
    return normalised


def _checked_table(table: Mapping[str, Any], known: list[str], prefix: str) -> dict[str, Any]:
    from pydantic import TypeAdapter, ValidationError

    content = _normalised_keys(table)
    for name, value in content.items():
        if name not in known and name in (*_TOP_FIELDS, *_DATA_FIELDS):
            place = (
                "in the [data] table"
                if name in _DATA_FIELDS
                else "at the top of the file, above every [table]"
            )
            raise InputError(f"{prefix}{name} belongs {place}.")
        checks.choice(f"field in [{prefix[:-1]}]:" if prefix else "field", name, known)
        try:
            TypeAdapter(_TYPES[name]).validate_python(value, strict=True)
        except ValidationError:
            raise InputError(f"{prefix}{name} must be {kind_of(_TYPES[name])}, not {shown(value)}.") from None
    return content


def _resolved(options: dict[str, Any], study_folder: Path) -> dict[str, Any]:
    """Paths in a study are relative to the study, so that it runs from any folder."""
    for name in PATH_OPTIONS:
        given = options.get(name)
        if isinstance(given, list):
            options[name] = [_data_path(path, study_folder) for path in given]
        elif given is not None:
            options[name] = _data_path(given, study_folder)
    for name in ("members", "out"):
        if name in options:
            options[name] = str(study_folder / user_path(options[name]))
    if "signals" in options:
        options["signals"] = {
            name: str(study_folder / user_path(path)) for name, path in options["signals"].items()
        }
    if "constraints" in options:
        options["constraints"] = _code_path(options["constraints"], study_folder)
    if "strategy" in options:
        listed = options["strategy"]
        options["strategy"] = [
            _spec(entry, study_folder) for entry in ([listed] if isinstance(listed, str) else listed)
        ]
    if "sweep" in options:
        options["sweep"] = _parameter_table(options["sweep"])
    return options


def _parameter_table(table: Mapping[str, Any]) -> dict[str, Any]:
    """Our own keys may be written in any case. Those of a user's strategy keep theirs."""

    def spelt(key: str) -> str:
        name = key.replace("-", "_")
        return name.lower() if name.lower() in ("name", "label", *_TYPES) else name

    return table_of((spelt(key), value) for key, value in table.items())


def _data_path(given: str, study_folder: Path) -> str:
    path = study_folder / user_path(given)
    is_path = (
        "/" in given or "\\" in given or path.suffix.lower() in (".csv", ".zip", ".gz", ".xlsx", ".parquet")
    )
    exists = os.path.exists(path)  # noqa: PTH110 - unlike Path.exists, it never raises.
    # Anything else is a name, such as ff5 or a ticker.
    return str(path) if exists or (is_path and not given.lower().startswith("french:")) else given


def _code_path(given: Any, study_folder: Path) -> Any:
    if isinstance(given, str) and REFERENCE.fullmatch(given):
        reference = str(study_folder / user_path(given))
        return Text(reference) if isinstance(given, Text) else reference
    return given


def _spec(given: str | dict[str, Any], study_folder: Path) -> Spec:
    if isinstance(given, str):
        spec = Spec.parse(given)
    else:
        parameters = _parameter_table(given)
        name = parameters.pop("name", None)
        if not isinstance(name, str):
            raise InputError('Each [[strategy]] needs a name, such as name = "factor-dro".')
        spec = Spec.parse(name)
        spec = Spec(spec.name, table_of([*spec.parameters.items(), *parameters.items()]))
    return Spec(
        _code_path(spec.name, study_folder),
        {key: _code_path(value, study_folder) for key, value in spec.parameters.items()},
        _grid(spec.parameters.get("tune"), study_folder),
    )


def _grid(table: object, study_folder: Path) -> dict[str, Any] | None:
    if not isinstance(table, dict):
        return None
    return {
        name: [_code_path(value, study_folder) for value in values] if isinstance(values, list) else values
        for name, values in _parameter_table(table).items()
    }
