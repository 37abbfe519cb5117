"""The report's figures, as independent jobs. Only drawing one loads matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple

from backtest.record.record import Record, tunings
from backtest.record.wording import marked
from backtest.report.findings import Findings
from backtest.statistics.promises import promise_window

PICTURE = "cumulative.png"
MOST_PANELS = 12
"""Figures of one kind that are drawn strategy by strategy."""


@dataclass(frozen=True)
class Job:
    """One figure to draw. It can be pickled."""

    section: str
    """Where the page shows it."""
    description: str
    """For those who cannot see it."""
    plot: str
    """A function of `backtest.plots`, by name."""
    arguments: tuple[Any, ...] = ()
    """What that function takes after the record."""
    is_picture: bool = False
    """Whether it is also `PICTURE`."""


class Drawing(NamedTuple):
    """What a job gives."""

    svg: bytes
    png: bytes = b""
    notices: Sequence[str] = ()


def figure_jobs(findings: Findings) -> list[Job]:
    """Every figure of the report, in the page's order."""
    result, promises = findings.result, findings.promises
    labels = result.labels[:MOST_PANELS]
    long_enough = promises.index[
        promises["promised"].notna() & (promises["periods"] > promise_window(result))
    ]

    def of_strategy(section: str, title: str, plot: str, label: str, detail: str = "") -> Job:
        return Job(section, f"{title}: {marked(result, label)}{detail}", plot, (label,))

    return [
        Job("cumulative", "Cumulative return of each strategy", "cumulative", is_picture=True),
        Job(
            "sharpe", "Sharpe ratios with intervals", "evidence.draw_sharpe", (findings.comparison.intervals,)
        ),
        Job("promises", "Promised and realised risk", "evidence.draw_promise", (promises,)),
        *(
            of_strategy("promises", "Risk through time", "rolling_promise", label)
            for label in labels
            if label in long_enough
        ),
        Job("drawdown", "Drawdown of each strategy", "drawdown"),
        Job("risk", "Rolling volatility of each strategy", "rolling_risk"),
        Job("risk", "Annual return against the cost of trading", "costs"),
        *(of_strategy("weights", "Weights", "weights", label) for label in labels),
        *(
            of_strategy("scenarios", "Worst case", "scenarios", label, _decided(result, label))
            for label in labels
            if result.scenarios(label) is not None
        ),
        *(
            of_strategy("choices", "Setting chosen", "choices", label)
            for label in list(tunings(result))[:MOST_PANELS]
        ),
    ]


def draw(result: Record, job: Job) -> Drawing:
    """Draw one figure."""
    from backtest.plots.canvas import freeze, missing_glyphs, our_style, render

    with our_style():
        figure = freeze(resolve_name(f"backtest.plots:{job.plot}")(result, *job.arguments))
        png = render(figure, "png") if job.is_picture else b""
        # The browser sets the page's text in its own fonts, so only the picture can lack a character.
        notices = missing_glyphs(figure, PICTURE) if job.is_picture else []
        return Drawing(render(figure, "svg", outline_text=False), png, notices)


def _decided(result: Record, label: str) -> str:
    return f", decided for {result.decision_date(label=label):%Y-%m-%d}"
