"""report.html: one file, with its figures inside it and no script."""

import base64
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import jinja2

from backtest.record.colours import strategy_style
from backtest.record.differences import differences
from backtest.record.record import runs_of, tunings
from backtest.record.wording import data_warnings, heading, marked, period_name, printable
from backtest.report import tables, tear_html, tear_layout, verdict
from backtest.report.choices import choices_table, choices_text
from backtest.report.figures import MOST_PANELS, Drawing, Job
from backtest.report.findings import Findings
from backtest.report.provenance import run_facts
from backtest.report.summary import COLUMNS, HEADLINE
from backtest.report.templates import environment
from backtest.report.terms import terms
from datafeeds.text import listing

_FIRST_METRICS = ("sharpe", "max_drawdown")
"""A phone shows only the first columns of the headline table."""
_IN_THE_TEAR_SHEET = ("concentration", "net_exposure", "gross_exposure")


@dataclass(frozen=True)
class Image:
    """A figure as a data address, with words for those who cannot see it."""

    address: str
    description: str


def page(findings: Findings, jobs: Sequence[Job], drawings: Sequence[Drawing]) -> str:
    """The whole page, with the drawing of each job."""
    notices = [text for drawing in drawings for text in drawing.notices]
    result = findings.result
    run_differences = differences(result)
    said = {difference.sentence for difference in run_differences}
    warnings = [*result.warnings, *data_warnings(result), *notices]
    headline, evidence = verdict.on_sharpe(result, findings.comparison)
    headline_metrics = list(dict.fromkeys([*_FIRST_METRICS, *HEADLINE, "uncertified"]))
    colours = {
        marked(result, label): strategy_style(result, label).colour for label in findings.summary.index
    }
    return _template().render(
        names=listing(map(printable, result.labels), 6),
        heading=heading(result),
        period=period_name(result),
        headline=headline,
        evidence=evidence,
        promise_verdict=verdict.on_promises(findings),
        seed_verdict=verdict.on_seeds(result, findings.seeds),
        looked_ahead=listing(map(printable, findings.comparison.looked_ahead), 20),
        warnings=[text for text in warnings if text not in said],
        run_differences=run_differences,
        terms=terms(result),
        summary=tables.metrics(findings, headline_metrics),
        more_metrics=tables.metrics(
            findings,
            [
                name
                for name in findings.summary
                if name in COLUMNS.keys() - {*headline_metrics, *_IN_THE_TEAR_SHEET}
            ],
        ),
        sharpe=tables.sharpe(findings),
        left_out=verdict.left_out(result, findings.comparison),
        differences=tables.differences(findings),
        seeds=tables.seeds(findings),
        promises=tables.promises(findings),
        years=tables.years(findings),
        forecasts=tables.forecasts(findings),
        unscored=tables.unscored(findings),
        scores_cvar=any(measure.startswith("cvar") for measure in findings.forecasts["measure"]),
        has_expectile=any(measure.startswith("expectile") for measure in findings.promises["measure"]),
        cash_offset=bool(findings.promises["cash"].any()),
        tuned=[
            {
                "label": marked(result, label),
                "text": choices_text(result, label),
                "table": choices_table(result, label),
            }
            for label in list(tunings(result))[:MOST_PANELS]
        ],
        tear_sheet=tear_html.context(tear_layout.grids(findings.tear_sheet), colours),
        tear_titles={key: title for key, (title, _) in tear_html.SECTIONS.items()},
        statuses=tables.statuses(result),
        troubles=tables.troubles(result),
        events=tables.events(result),
        strategies=tables.strategies(result),
        images=_images(jobs, drawings),
        undrawn=max(len(result.labels) - MOST_PANELS, 0),
        runs=run_facts(result),
        asked_for_seeds=any(origin.settings.seeds > 1 for origin in runs_of(result).values()),
    )


@cache
def _template() -> jinja2.Template:
    templates = environment()
    templates.optimized = False  # folding constants takes longer than the rendering that it would speed up
    return templates.get_template("report.html.jinja")


def _images(jobs: Sequence[Job], drawings: Sequence[Drawing]) -> dict[str, list[Image]]:
    """By section."""
    images = defaultdict(list)
    for job, drawing in zip(jobs, drawings, strict=True):
        address = "data:image/svg+xml;base64," + base64.b64encode(drawing.svg).decode()
        images[job.section].append(Image(address, job.description))
    return images
