"""Plain text for the terminal."""

import inspect
import textwrap
from typing import TYPE_CHECKING, Any

from backtest.loading.parameters import json_value, signature_of
from backtest.loading.plugins import is_ready_made

if TYPE_CHECKING:
    from backtest.engine.sweep_result import Sweep

_LINE_WIDTH = 100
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
    from backtest.engine.sweep_result import dates_text, marked_label, swept_text
    from backtest.record.wording import aligned, number

    rows = [["strategy", *sweep.axes, *_SWEEP_COLUMNS]]
    for row in sweep.table.head(_MOST_ROWS).to_dict("records"):
        figures = [number(row[name], style) for name, style in _SWEEP_COLUMNS.items()]
        rows.append([marked_label(row), *(swept_text(name, row) for name in sweep.axes), *figures])
    lines = [aligned(rows, 1 + len(sweep.axes))]
    if len(sweep.table) > _MOST_ROWS:
        lines.append(f"... and {len(sweep.table) - _MOST_ROWS:,} more rows in sweep.csv")
    lines.append(f"Every row holds from {dates_text(sweep)}.")
    lines.append(
        "deflated_sharpe: the confidence that a Sharpe ratio is above the best that luck gives in "
        f"{sweep.table['trials'].iloc[0]:,} trials."
    )
    return "\n".join(lines)


def strategy_text(name: str, target: Any) -> str:
    """A strategy's name, the first line of its docstring, and its parameters with their defaults."""
    signature = {} if is_ready_made(target) else signature_of(target)
    parameters = [_parameter_text(signature[key]) for key in sorted(signature) if key != "label"]
    summary = (inspect.getdoc(target) or "").partition("\n")[0]
    wrapper = textwrap.TextWrapper(
        _LINE_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )
    lines = [name]
    if summary:
        lines.append(wrapper.fill(summary))
    if parameters:
        lines.append(wrapper.fill("Parameters: " + ", ".join(parameters)))
    return "\n".join([*lines, ""])


def _parameter_text(parameter: inspect.Parameter) -> str:
    if parameter.kind is parameter.VAR_KEYWORD:
        return "..."
    if parameter.default is parameter.empty:
        return f"{parameter.name} (required)"
    default = "none" if parameter.default is None else json_value(parameter.default)
    return f"{parameter.name}={default}"
