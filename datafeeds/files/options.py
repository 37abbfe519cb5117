"""The options that settle a file which can be read in two ways."""

from dataclasses import dataclass

from datafeeds.arguments import choice
from datafeeds.errors import DataError
from datafeeds.panel import Kind

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "dated": ("start", "end"),
    "decimal": ("point", "comma"),
    "units": ("percent", "decimal"),
    "layout": ("wide", "single", "long"),
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read one role's files. None leaves the matter to the file."""

    kind: Kind = "prices"
    for_factors: bool = False
    date_order: str | None = None
    dated: str | None = None
    decimal: str | None = None
    units: str | None = None
    column: str | None = None
    layout: str | None = None
    table: str | int | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "decimal", {".": "point", ",": "comma"}.get(str(self.decimal), self.decimal))
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, choice(value, allowed, self.flag(name)))
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise DataError(
                    f"Unknown --encoding {self.encoding!r}. Use a name such as cp1252, cp1250 or shift_jis."
                ) from None

    def flag(self, name: str) -> str:
        """The command-line spelling of the option `name` for this role."""
        prefix = "factor-" if self.for_factors and name in ("units", "table") else ""
        return f"--{prefix}{name.replace('_', '-')}"
