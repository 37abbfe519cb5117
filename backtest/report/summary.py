"""The table of headline metrics, as text and as HTML."""

from html import escape
from typing import NamedTuple

from backtest.record.record import Record
from backtest.record.wording import LOOK_AHEAD_NOTE, aligned, heading, marked, number
from backtest.statistics.metrics import summarize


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
    "net_exposure": Column("Net exposure", ".0%"),
    "gross_exposure": Column("Gross exposure", ".0%"),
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


def summary_text(result: Record) -> str:
    """The headline metrics as plain text, a line for each strategy. No label is cut or wrapped.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.

    Returns
    -------
    str
        The dates and the cost, the table after costs, and a note if a strategy looked ahead.
    """
    return "\n".join([heading(result), aligned(_summary_cells(result)), *_footnotes(result)])


def summary_html(result: Record) -> str:
    """The table of `summary_text` as an HTML fragment.

    Parameters
    ----------
    result : Result or Excerpt
        A run, or what `backtest.compare` gives.

    Returns
    -------
    str
        One `div`, with every label escaped.
    """
    header, *rows = ([escape(cell) for cell in row] for row in _summary_cells(result))
    body = "".join(
        f'<tr><th style="text-align:left">{name}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for name, *cells in rows
    )
    header_cells = "".join(f"<th>{cell}</th>" for cell in header)
    notes = "".join(f"<p>{escape(note)}</p>" for note in _footnotes(result))
    # The classes stop notebooks from typesetting a label such as $X$ as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(heading(result))}</p>'
        f"<table><thead><tr>{header_cells}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
    )


def _summary_cells(result: Record) -> list[list[str]]:
    summary = summarize(result)
    shown = [*HEADLINE, "uncertified"] if summary["uncertified"].any() else HEADLINE
    rows = [
        [marked(result, label), *(number(summary.at[label, name], COLUMNS[name].style) for name in shown)]
        for label in summary.index
    ]
    return [["Strategy", *(COLUMNS[name].heading for name in shown)], *rows]


def _footnotes(result: Record) -> list[str]:
    return [LOOK_AHEAD_NOTE] if any(info.look_ahead for info in result.strategies.values()) else []
