"""What every reader and feed hands on: dated numbers, before they are put on one calendar."""

from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from datafeeds.message_log import MessageLog

Kind = Literal["prices", "returns"]


@dataclass(frozen=True, eq=False)
class Panel:
    """One table of prices or returns, on its own dates."""

    values: pd.DataFrame
    """(dates, names), dates increasing. Returns are decimal. NaN is a blank cell."""
    kind: Kind
    origin: str
    vintage: str | None = None
    dated: str | None = None
    """`start` or `end`: which end of its week or month a date marks, if that is known."""
    absent: pd.DataFrame | None = None
    """(dates, names), true where a long table has no row at all, as opposed to a blank cell."""
    currencies: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """Names that could not be read, and why. An error only if that name is used."""
    preamble: str = ""
    """The text above the table."""
    messages: MessageLog = field(default_factory=MessageLog)
    """What to tell the user if this panel is used."""
    bars: dict[str, pd.DataFrame] = field(default_factory=dict)
    """For each name that has them, the (days, `ex_dates.COLUMNS`) bars behind its adjusted prices."""
    in_percent: frozenset[str] = frozenset()
    """The names whose numbers were written in percent, and have been divided by 100."""
    sheet: str | None = None
    """The sheet's title, where several were chosen from one workbook."""

    @property
    def names(self) -> list[str]:
        """Every name in the table, readable or not."""
        return list(dict.fromkeys([*self.values.columns, *self.faults]))

    def renamed(self, new_names: dict[str, str]) -> "Panel":
        """The same table with some of its names changed."""
        return replace(
            self,
            values=self.values.rename(columns=new_names),
            absent=None if self.absent is None else self.absent.rename(columns=new_names),
            faults={new_names.get(name, name): fault for name, fault in self.faults.items()},
            in_percent=frozenset(new_names.get(name, name) for name in self.in_percent),
        )

    def only(self, names: list[str]) -> "Panel":
        """The same rows for `names`."""
        absent = None if self.absent is None else self.absent[names]
        return replace(self, values=self.values[names], absent=absent, faults={})
