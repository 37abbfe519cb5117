"""`drofolio explain`."""

import hashlib
import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.errors import InputError

if TYPE_CHECKING:
    from strategies.explanation import Explanation


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Any day of the run. Default: the last.")
    ] = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Default: the first DRO strategy.")
    ] = None,
    problem: Annotated[
        bool, typer.Option("--problem", help="Print that decision's problem file instead.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The picture. Default: a PNG in DIR.")
    ] = None,
) -> None:
    """Show the worst case behind the decision in force on a date of a saved run."""
    import backtest
    from backtest.cli.messages import warn
    from strategies import shortfall
    from strategies.explanation import explain as explain_decision

    explanation = explain_decision(backtest.load(folder), strategy, date)
    if explanation.result.strategies[explanation.label].look_ahead:
        warn([f"{explanation.label}: LOOK-AHEAD. Its polynomials were fitted on the whole sample."])
    if problem:
        if plot is not None:
            warn(["--plot has no effect: --problem draws nothing."])
        print(json.dumps(shortfall.problem_as_dict(explanation.problem), indent=2))
        for line in _in_force(explanation):
            print(line, file=sys.stderr)
        return
    print(_as_text(explanation))
    picture = plot or folder / f"explain-{explanation.date:%Y-%m-%d}-{_file_name(explanation.label)}.png"
    try:
        backtest.plots.save(explanation.plot(), picture)
    except OSError as error:
        raise InputError(
            f"Cannot write {picture}: {error.strerror}. Choose another place with --plot."
        ) from None
    print(f"Wrote {picture}.", file=sys.stderr)


def _file_name(label: str) -> str:
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", label)[:40]
    return safe if safe == label else f"{safe}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def _in_force(explanation: "Explanation") -> list[str]:
    """A line that names the decision, if it was made for another date than the one asked about."""
    asked, decided = explanation.asked, explanation.date
    if asked is None or asked.date() == decided.date():
        return []
    return [f"In force on {asked:%Y-%m-%d}: the decision made for the period ending {decided:%Y-%m-%d}."]


def _as_text(explanation: "Explanation") -> str:
    from backtest.record.track import SETTING_COLUMN
    from backtest.record.wording import aligned, marked, number, printable

    result, label = explanation.result, explanation.label
    scenarios, decision, weights = explanation.scenarios, explanation.decision, explanation.weights
    worst_case = result.scenarios(label, explanation.date)
    styles = [".2%"] * scenarios.shape[1]
    if worst_case is not None and worst_case.residuals is not None:
        styles[-1] = ".2f"  # the shock is in standard deviations
    rows = [
        [format(value, style) for value, style in zip(row, styles, strict=True)]
        for row in scenarios.to_numpy()
    ]
    measure = explanation.info.risk_measure or "its own measure"
    lines = [
        *_in_force(explanation),
        f"{marked(result, label)}, period ending {explanation.date:%Y-%m-%d}: {decision['status']}",
        f"Worst-case risk: {number(decision['risk'], '.6g')} ({measure})",
        "Portfolio: " + ", ".join(f"{name} {weight:.2%}" for name, weight in weights[weights != 0].items()),
    ]
    if result.strategies[label].tuning:
        lines.append(f"Setting chosen: {printable(decision[SETTING_COLUMN])}")
    if decision["reason"]:
        lines.append(decision["reason"])
    against = " (the portfolio's is less the benchmark's)" if explanation.info.risk_is_relative else ""
    lines += [
        f"\nWorst-case scenarios, as returns over one period{against}:",
        aligned([list(scenarios.columns), *rows], text_columns=0),
    ]
    try:
        moments = explanation.moments
    except InputError as error:
        return "\n".join([*lines, f"\nThe moment bounds are not shown. {error}"])
    binding = moments[moments["binds"] != ""]
    cells = [
        [f"E[{name}]", row["binds"], f"{row['lower']:.4g}", f"{row['upper']:.4g}"]
        for name, row in binding.iterrows()
    ]
    lines.append(f"\nMoment bounds that bind ({len(binding)} of {len(moments)}):")
    return "\n".join([*lines, aligned([["moment", "binds at", "lower", "upper"], *cells], text_columns=2)])
