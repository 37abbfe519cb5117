"""The summary as text and as HTML, and the wording of numbers and names that every output shares."""

import math
import unicodedata
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.cells import cell_len

from backtest.metrics import summarize
from datafeeds.periods import PERIOD_NAMES

if TYPE_CHECKING:
    from backtest.result import Result

__all__ = ["summary_html", "summary_text"]

MISSING = "n/a"
LOOK_AHEAD = "[LOOK-AHEAD]"
LOOK_AHEAD_NOTE = f"{LOOK_AHEAD} saw the whole sample: nobody could have earned this."


class Column(NamedTuple):
    """How a metric is shown."""

    heading: str
    style: str


COLUMNS = {
    "cumulative_return": Column("Cumulative", ".2%"),
    "annual_return": Column("Annual", ".2%"),
    "volatility": Column("Volatility", ".2%"),
    "sharpe": Column("Sharpe", ".2f"),
    "max_drawdown": Column("Drawdown", ".2%"),
    "turnover": Column("Turnover", ".3f"),
    "sortino": Column("Sortino", ".2f"),
    "calmar": Column("Calmar", ".2f"),
    "cvar_95": Column("CVaR 95%", ".2%"),
    "costs_paid": Column("Costs paid", ".2%"),
    "concentration": Column("Concentration", ".3f"),
    "active_return": Column("Active return", ".2%"),
    "tracking_error": Column("Tracking error", ".2%"),
    "information_ratio": Column("Information ratio", ".2f"),
    "beta": Column("Beta", ".2f"),
    "failed": Column("Failed", "d"),
    "uncertified": Column("Uncertified", "d"),
}
HEADLINE = (
    "cumulative_return",
    "annual_return",
    "volatility",
    "sharpe",
    "max_drawdown",
    "turnover",
    "failed",
)


def summary_text(result: "Result") -> str:
    """The headline metrics as plain text, a line for each strategy. No label is cut or wrapped."""
    return "\n".join([heading(result), aligned(_summary_cells(result)), *_footnotes(result)])


def summary_html(result: "Result") -> str:
    """The table of `summary_text` as an HTML fragment."""
    header, *rows = ([escape(cell) for cell in row] for row in _summary_cells(result))
    body = "".join(
        f'<tr><th style="text-align:left">{name}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for name, *cells in rows
    )
    head = "".join(f"<th>{cell}</th>" for cell in header)
    notes = "".join(f"<p>{escape(note)}</p>" for note in _footnotes(result))
    # The classes stop notebooks from typesetting a label such as $X$ as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(heading(result))}</p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
    )


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Rows of cells as columns: the first `text_columns` to the left, the rest to the right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column < text_columns else padding + cell

    return "\n".join("  ".join(padded(*each) for each in enumerate(row)).rstrip() for row in rows)


def heading(result: "Result") -> str:
    """The dates held, their number and the cost, in one line."""
    dates, cost = result.dates, result.settings.cost_bps
    costs = f"after costs of {cost:g} bp" if cost else "no trading costs (0 bp)"
    return f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, {counted(len(dates), period_name(result))}, {costs}"


def period_name(result: "Result") -> str:
    """`day`, `week` or `month`."""
    return PERIOD_NAMES[result.data.frequency]


def counted(count: int, noun: str) -> str:
    """`1 week`, `1,105 weeks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: Any, style: str) -> str:
    """A number in a `format` style, `n/a` for NaN, and with an exponent where the digits would not fit."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "overflow"
    if style != "d" and abs(value) >= 1e7:
        return f"{100 * value:.2e}%" if style.endswith("%") else f"{value:.2e}"
    return format(value, style if style == "d" else style.replace(".", "z."))


def printable(name: object) -> str:
    """A user's text on one line, with control characters spelt out."""
    return "".join(
        ascii(each)[1:-1] if unicodedata.category(each) in ("Cc", "Cs", "Cn", "Zl", "Zp") else each
        for each in str(name)
    )


def looks_ahead(result: "Result", label: str) -> bool:
    """Whether `label` names a strategy that saw the whole sample. The benchmark never does."""
    return label in result.strategies and result.strategies[label].look_ahead


def marked(result: "Result", label: str) -> str:
    """A label as every output shows it: printable, and marked if its strategy looked ahead."""
    return printable(label) + (f" {LOOK_AHEAD}" if looks_ahead(result, label) else "")


def _summary_cells(result: "Result") -> list[list[str]]:
    summary = summarize(result)
    shown = [*HEADLINE, "uncertified"] if summary["uncertified"].any() else HEADLINE
    rows = [
        [marked(result, label), *(number(summary.at[label, name], COLUMNS[name].style) for name in shown)]
        for label in summary.index
    ]
    return [["Strategy", *(COLUMNS[name].heading for name in shown)], *rows]


def _footnotes(result: "Result") -> list[str]:
    return [LOOK_AHEAD_NOTE] if any(info.look_ahead for info in result.strategies.values()) else []
