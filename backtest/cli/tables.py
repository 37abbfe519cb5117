"""Plain text for the terminal."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Any

from backtest.loading.parameters import plain, signature_of

if TYPE_CHECKING:
    from backtest.engine.sweep import Sweep

_MOST_ROWS = 40
_SWEEP_COLUMNS = {
    "cumulative_return": ".2%",
    "volatility": ".2%",
    "sharpe": ".2f",
    "deflated_sharpe": ".2f",
    "turnover": ".3f",
    "failed": ".0f",
}


def sweep_text(sweep: "Sweep") -> str:
    """A sweep's first rows, in the grid's order: sorting by result would invite picking the best."""
    from backtest.record.wording import LOOK_AHEAD, aligned, number

    rows = [["strategy", *sweep.axes, *_SWEEP_COLUMNS]]
    for row in sweep.table.head(_MOST_ROWS).to_dict("records"):
        label = row["strategy"] + f" {LOOK_AHEAD}" * row["look_ahead"]
        figures = [number(row[name], style) for name, style in _SWEEP_COLUMNS.items()]
        rows.append([label, *(str(row[name]) for name in sweep.axes), *figures])
    lines = [aligned(rows, 1 + len(sweep.axes))]
    if len(sweep.table) > _MOST_ROWS:
        lines.append(f"... and {len(sweep.table) - _MOST_ROWS:,} more rows in sweep.csv")
    lines.append(
        "deflated_sharpe: the confidence that a Sharpe ratio is above the best that luck gives in "
        f"{sweep.table['trials'].iloc[0]:,} trials."
    )
    return "\n".join(lines)


def strategy_text(name: str, target: Any) -> str:
    """A strategy's name, the first line of its docstring, and its parameters with their defaults."""
    ready_made = hasattr(target, "decide") and not isinstance(target, type)
    parameters = [
        f"{key} (required)"
        if each.default is each.empty and each.kind is not each.VAR_KEYWORD
        else "..."
        if each.kind is each.VAR_KEYWORD
        else f"{key}={'none' if each.default is None else plain(each.default)}"
        for key, each in sorted({}.items() if ready_made else signature_of(target).items())
        if key != "label"
    ]
    summary = (inspect.getdoc(target) or "").partition("\n")[0]
    parts = [summary, "Parameters: " + ", ".join(parameters) if parameters else ""]
    body = [
        textwrap.fill(each, 100, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
        for each in parts
        if each
    ]
    return "\n".join([name, *body, ""])
