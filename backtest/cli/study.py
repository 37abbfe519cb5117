"""Study files: the options of a command, in TOML. docs/studies.md gives the format."""

import datetime
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from backtest import checks
from backtest.cli.data_options import PATH_OPTIONS, DataOptions
from backtest.cli.options import BACKTEST_OPTIONS, names_of
from backtest.errors import InputError
from backtest.files import read_text
from backtest.loading.parameters import Text
from backtest.loading.plugins import Spec
from backtest.loading.user_code import REFERENCE

FORMAT = 1
_PASTED = "\u00a0\u2018\u2019\u201c\u201d"
_NAMES = str | list[str]
_TYPES: dict[str, Any] = {
    each.name: get_args(each.type)[0] for group in BACKTEST_OPTIONS for each in fields(group)
} | {
    # TOML has lists, dates and tables, where a flag has only text.
    **dict.fromkeys(("prices", "returns", "factors", "tickers", "assets", "factor_names"), _NAMES),
    **dict.fromkeys(("start", "end"), str | datetime.date),
    **dict.fromkeys(("table", "factor_table"), str | int),
    **dict.fromkeys(("min_weight", "max_weight"), float | dict[str, float]),
    "loss": str | dict[str, Any],
    "radius": str | float,
    "groups": dict[str, dict[str, Any]],
    "strategy": str | list[str | dict[str, Any]],
    "format": int,
    "data": dict[str, Any],
    "sweep": dict[str, Any],
}
_DATA = names_of(DataOptions)
_TOP = [name for name in _TYPES if name not in (*_DATA, "force")]


def read_study(path: Path) -> tuple[dict[str, Any], str]:
    """A study's options under the flags' names, with `sweep` for its grid; and the file's text."""
    text = read_text(path)
    try:
        content = _table(tomllib.loads(text), _TOP, "")
        if not content:
            raise InputError("The study is empty. To run with the defaults, give no study file.")
        if content.pop("format", FORMAT) != FORMAT:
            raise InputError(f"This drofolio reads study files of format {FORMAT}. Upgrade drofolio.")
        return _resolved(content | _table(content.pop("data", {}), _DATA, "data."), path.parent), text
    except tomllib.TOMLDecodeError as error:
        hint = " It has a no-break space or curly quotes: retype them." * bool(set(text) & set(_PASTED))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Keys may be written as flags are, and in any case."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        name = "strategy" if name == "strategies" else name
        if name in plain:
            raise InputError(f"{key} is given twice.")
        plain[name] = value
    return plain


def _table(table: Mapping[str, Any], known: list[str], prefix: str) -> dict[str, Any]:
    content = _keys(table)
    for name, value in content.items():
        if name not in known and name in (*_TOP, *_DATA):
            place = "in the [data] table" if name in _DATA else "at the top of the file, above every [table]"
            raise InputError(f"{prefix}{name} belongs {place}.")
        checks.choice(f"field in [{prefix[:-1]}]:" if prefix else "field", name, known)
        try:
            TypeAdapter(_TYPES[name]).validate_python(value, strict=True)
        except ValidationError as error:
            raise InputError(f"{prefix}{name}: {error.errors()[0]['msg']}, not {value!r:.60}.") from None
    return content


def _resolved(options: dict[str, Any], home: Path) -> dict[str, Any]:
    """Paths in a study are relative to the study, so that it runs from any folder."""
    for name in PATH_OPTIONS:
        if isinstance(given := options.get(name), list):
            options[name] = [_data_path(each, home) for each in given]
        elif given is not None:
            options[name] = _data_path(given, home)
    if "out" in options:
        options["out"] = str(home / Path(options["out"]).expanduser())
    if "constraints" in options:
        options["constraints"] = _code_path(options["constraints"], home)
    if "strategy" in options:
        listed = options["strategy"]
        options["strategy"] = [
            _spec(each, home) for each in ([listed] if isinstance(listed, str) else listed)
        ]
    if "sweep" in options:
        grid = {key.replace("-", "_"): values for key, values in options["sweep"].items()}
        options["sweep"] = {key.lower() if key.lower() in _TYPES else key: each for key, each in grid.items()}
    return options


def _data_path(given: str, home: Path) -> str:
    path = home / Path(given).expanduser()
    is_path = (
        "/" in given or "\\" in given or path.suffix.lower() in (".csv", ".zip", ".gz", ".xlsx", ".parquet")
    )
    # Anything else is a name, such as ff5 or a ticker.
    return str(path) if path.exists() or (is_path and not given.lower().startswith("french:")) else given


def _code_path(given: Any, home: Path) -> Any:
    if isinstance(given, str) and REFERENCE.fullmatch(given):
        return (Text if isinstance(given, Text) else str)(home / Path(given).expanduser())
    return given


def _spec(given: str | dict[str, Any], home: Path) -> Spec:
    if isinstance(given, str):
        spec = Spec.parse(given)
    else:
        parameters = {
            key.lower() if key.lower() in ("name", "label", *_TYPES) else key.replace("-", "_"): value
            for key, value in given.items()
        }
        if not isinstance(name := parameters.pop("name", None), str):
            raise InputError('Each [[strategy]] needs a name, such as name = "factor-dro".')
        spec = Spec.parse(name)
        spec = Spec(spec.name, {**spec.parameters, **parameters})
    return Spec(
        _code_path(spec.name, home), {key: _code_path(each, home) for key, each in spec.parameters.items()}
    )
