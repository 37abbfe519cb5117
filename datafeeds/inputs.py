"""Gather the panels that one load names, and choose among their columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from datafeeds.arguments import Span
from datafeeds.calendars import Calendar
from datafeeds.errors import DataError
from datafeeds.files import reader
from datafeeds.files.options import ReadOptions
from datafeeds.files.reader import Input
from datafeeds.live import french, tickers
from datafeeds.live.cache import Cache
from datafeeds.live.feed import Feed
from datafeeds.market import Source
from datafeeds.message_log import MessageLog
from datafeeds.panel import Panel
from datafeeds.periods import Frequency

Inputs = Input | Sequence[Input]


@dataclass
class LoadContext:
    """One load's settings, and its record of what was read."""

    frequency: Frequency
    span: Span
    cache: Cache
    messages: MessageLog = field(default_factory=MessageLog)
    sources: list[Source] = field(default_factory=list)
    asked_provider: bool = False
    """Whether anything came from a provider or the cache."""
    calendar: Calendar = field(init=False)
    """When the assets' rows close. It is set, as `rows` is, once they are read."""
    rows: pd.DatetimeIndex = field(init=False)
    """The dates of all the assets' returns, whatever the span, after the date on which the first opens."""

    def read(self, inputs: Inputs, role: str, options: ReadOptions) -> list[Panel]:
        """The panels in files, folders, DataFrames and French's datasets."""
        panels = []
        for item in listed(inputs, role):
            if datasets := french.datasets(item, self.frequency):
                if options.kind == "prices":
                    raise DataError(
                        f"{item}: French's datasets hold returns. Pass it as --returns or --factors."
                    )
                options.heed("table")
                self.asked_provider = True
                item_panels = [french.download(dataset, options, self.cache) for dataset in datasets]
                self.sources += [Source(role, panel.origin, panel.vintage) for panel in item_panels]
            else:
                item_panels = reader.read(item, options, self.messages)
                vintages = ", ".join(sorted({panel.vintage for panel in item_panels if panel.vintage}))
                self.sources.append(Source(role, reader.describe(item), vintages or None))
            panels += item_panels
        return panels

    def download(self, feed: Feed, symbols: Sequence[str], role: str, options: ReadOptions) -> list[Panel]:
        """One panel of prices a symbol."""
        self.asked_provider = True
        panels = tickers.download(feed, symbols, self.cache, options)
        self.sources += [Source(role, panel.origin, panel.vintage) for panel in panels]
        return panels

    def take(self, panels: Sequence[Panel], names: Sequence[str]) -> list[Panel]:
        """The panels cut down to `names`. Each must be readable, and in one panel only."""
        wanted = set(names)
        origins: dict[str, str] = {}
        taken = []
        for panel in panels:
            panel_names = [name for name in panel.names if name in wanted]
            for name in panel_names:
                if name in panel.faults:
                    raise DataError(panel.faults[name])
                if name in origins:
                    raise DataError(
                        f"{name} is in both {origins[name]} and {panel.origin}. Give it once: "
                        "two histories are "
                        "never joined, as they may be adjusted differently."
                    )
                origins[name] = panel.origin
            if panel_names:
                self.messages.extend(panel.messages, about=panel_names)
                taken.append(panel.only(panel_names))
            elif panel.faults and panel.values.shape[1] == 0:
                self.messages.note("Passed over what is unreadable and not asked for", panel.origin)
        return taken


def listed(inputs: Inputs, role: str) -> list[Input]:
    """One input or several, as a list that is not empty."""
    items = list(inputs) if isinstance(inputs, Sequence) and not isinstance(inputs, str) else [inputs]
    if not items:
        raise DataError(f"--{role} names nothing. Give a file or a folder, or leave it out.")
    return items


def all_names(panels: Sequence[Panel]) -> list[str]:
    """Every name in `panels`, once, in order."""
    return list(dict.fromkeys(name for panel in panels for name in panel.names))
