"""The options that settle a file which can be read in two ways."""

import functools
import zoneinfo
from dataclasses import dataclass, field

from datafeeds.arguments import Span, choice, find
from datafeeds.errors import DataError
from datafeeds.panel import Kind
from datafeeds.periods import Frequency
from datafeeds.text import unknown

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "dated": ("start", "end"),
    "decimal": ("point", "comma"),
    "units": ("percent", "decimal"),
    "layout": ("wide", "single", "long"),
    "rate_basis": ("year", "period"),
}
# What each option acts on.
_ACTS_ON = {
    "date_order": "dates that are written as text",
    "dated": "files or tables of weekly or monthly rows",
    "decimal": "numbers that are written as text",
    "units": "files or tables given as --returns",
    "column": "files or tables given as --prices or --returns",
    "layout": "files or tables given as --prices or --returns",
    "table": "text files, workbooks or zips given as --prices or --returns",
    "encoding": "text files",
    "timezone": "Unix times and stamps with a zone, unless they are all at midnight",
    "rate_basis": "rates given as --risk-free or as the factors' RF",
}
_ACTS_ON_FACTORS = {
    "units": "files or tables given as --factors or --risk-free",
    "table": "text files, workbooks or zips given as --factors, or as --risk-free without them",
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
    timezone: str | None = None
    rate_basis: str | None = None
    rate_column: str | None = None
    """The column that holds the risk-free rate, which is neither a price nor a guide to the others' unit."""
    for_rate: bool = False
    """Whether the file is read only for its risk-free rate."""
    span: Span = (None, None)
    frequency: Frequency = "weekly"
    """With `span`, the returns that are asked for. A bad price matters only if one of them rests on it."""
    heeded: set[str] = field(default_factory=set, compare=False)
    """The flags that some input had a use for. Copies made with `replace` share it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "decimal", {".": "point", ",": "comma"}.get(str(self.decimal), self.decimal))
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, choice(value, allowed, self.flag(name)))
        if self.timezone is not None:
            object.__setattr__(self, "timezone", _zone_name(self.timezone))
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise DataError(
                    f"Unknown --encoding {self.encoding!r}. Use a name such as cp1252, cp1250 or shift_jis."
                ) from None

    def is_rate(self, name: str) -> bool:
        """Whether the column `name` holds the risk-free rate."""
        return self.rate_column is not None and name.casefold() == self.rate_column.casefold()

    def heed(self, *names: str) -> None:
        """Record that an input has a use for the options `names`."""
        self.heeded.update(map(self.flag, names))

    def unheeded(self) -> dict[str, str]:
        """The flags that were given and that no input had a use for, each with what it acts on."""
        acts_on = _ACTS_ON | _ACTS_ON_FACTORS if self.for_factors else _ACTS_ON
        return {
            self.flag(name): inputs
            for name, inputs in acts_on.items()
            if getattr(self, name) is not None and self.flag(name) not in self.heeded
        }

    def flag(self, name: str) -> str:
        """The command-line spelling of the option `name` for this role."""
        prefix = "factor-" if self.for_factors and name in ("units", "table") else ""
        return f"--{prefix}{name.replace('_', '-')}"


@functools.cache
def _zone_name(given: str) -> str:
    zones = sorted(zoneinfo.available_timezones())
    if not zones:
        raise DataError("--timezone needs the database of time zones, which is missing: pip install tzdata.")
    name = find(str(given).strip(), zones)
    if name is None:
        raise DataError(unknown("--timezone", str(given), zones))
    return name
