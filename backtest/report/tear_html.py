"""What tear_sheet.html.jinja needs: for the report's sections, and for a notebook's display."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from backtest.report.grids import Cell, Grid
from backtest.report.templates import environment

SECTIONS = {
    "calendar": ("Year by year", ("years", "months", "trailing", "distribution")),
    "falls": ("Worst drawdowns", ("drawdowns",)),
    "factors": ("Alpha and factor betas", ("attribution",)),
    "positions": ("Exposure, costs and holdings", ("exposure", "costs", "holdings")),
}
"""By the id of each section, its heading and the names of its grids."""

_SHADES = 4
_MOST_OPEN_ROWS = 24
"""Each strategy's own table is unfolded if together they have no more rows than this. The first always is."""


class _Part(NamedTuple):
    """One table. Each cell is its text, its interval and its CSS class."""

    label: str
    headings: Sequence[str]
    rows: list[list[tuple[str, str, str]]]
    unfolded: bool


class _Block(NamedTuple):
    grid: Grid
    parts: list[_Part]


class Context(NamedTuple):
    """The template's `tear_sheet`."""

    sections: list[tuple[str, str, list[_Block]]]
    """Each one's id, heading and grids."""
    colours: Mapping[str, str]
    """By each label as it is shown."""


def context(grids: Sequence[Grid], colours: Mapping[str, str]) -> Context:
    """The `SECTIONS`, after one for the summary if that is among the grids."""
    blocks = {grid.name: _block(grid) for grid in grids}
    sections = [(key, title, [blocks[name] for name in names]) for key, (title, names) in SECTIONS.items()]
    if "summary" in blocks:
        sections.insert(0, ("overview", blocks["summary"].grid.title, [blocks["summary"]]))
    return Context(sections, colours)


def notebook_html(grids: Sequence[Grid], remarks: Sequence[str]) -> str:
    """One `div` with its own styles."""
    # The classes stop notebooks from typesetting a label such as $X$ as mathematics.
    display = environment().from_string(
        '<div class="tex2jax_ignore mathjax_ignore"><style>{% include "tear_sheet.css" %}</style>'
        "{% for remark in remarks %}<p>{{ remark }}</p>{% endfor %}"
        '{% include "tear_sheet.html.jinja" %}</div>'
    )
    return display.render(tear_sheet=context(grids, {}), remarks=remarks)


def _block(grid: Grid) -> _Block:
    parts = []
    for place, (label, part) in enumerate(grid.groups()):
        rows = [[(cell.text, cell.interval_text, _css_class(cell)) for cell in row] for row in part.rows]
        parts.append(_Part(label, part.headings, rows, place == 0 or len(grid.rows) <= _MOST_OPEN_ROWS))
    return _Block(grid, parts)


def _css_class(cell: Cell) -> str:
    classes = ["partial"] if cell.partial else []
    if cell.darkest is not None and not math.isnan(cell.value):
        shade = round(_SHADES * min(abs(cell.value) / cell.darkest, 1))
        if shade:
            classes.append(f"gain{shade}" if cell.value > 0 else f"loss{shade}")
    return " ".join(classes)
