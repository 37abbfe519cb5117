"""report.html: one file, with its figures inside it and no script."""

import base64
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import jinja2

from backtest.record.run_record import RunRecord, tunings
from backtest.record.wording import counted, heading, marked, period_name, printable
from backtest.report import tables, verdict
from backtest.report.choices import choices_table, choices_text
from backtest.report.figures import MOST_PANELS, Drawing, Job
from backtest.report.findings import Findings
from backtest.report.summary import COLUMNS, HEADLINE
from backtest.settings import Settings
from datafeeds.text import listing


@dataclass(frozen=True)
class Image:
    """A figure as a data address, with words for those who cannot see it."""

    address: str
    description: str


def page(findings: Findings, jobs: Sequence[Job], drawings: Sequence[Drawing]) -> str:
    """The whole page, with the drawing of each job."""
    notices = [text for drawing in drawings for text in drawing.notices]
    result, data = findings.result, findings.result.data
    headline, evidence = verdict.on_sharpe(result, findings.comparison)
    headline_metrics = [*HEADLINE, "uncertified"]
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("backtest.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    return templates.get_template("report.html.jinja").render(
        names=listing(map(printable, result.labels), 6),
        heading=heading(result),
        period=period_name(result),
        headline=headline,
        evidence=evidence,
        promise_verdict=verdict.on_promises(findings),
        seed_verdict=verdict.on_seeds(result, findings.seeds),
        looked_ahead=listing(map(printable, findings.comparison.looked_ahead), 20),
        warnings=[*result.warnings, *data.warnings, *notices],
        summary=tables.metrics(findings, headline_metrics),
        more_metrics=tables.metrics(
            findings, [name for name in findings.summary if name in COLUMNS.keys() - headline_metrics]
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
        cash_offset=bool(findings.promises["cash"].any()),
        holds_cash=any(info.holds_cash for info in result.strategies.values()),
        tuned=[
            {
                "label": marked(result, label),
                "text": choices_text(result, label),
                "table": choices_table(result, label),
            }
            for label in list(tunings(result))[:MOST_PANELS]
        ],
        statuses=tables.statuses(result),
        troubles=tables.troubles(result),
        events=tables.events(result),
        strategies=tables.strategies(result),
        sources=tables.sources(result),
        images=_images(jobs, drawings),
        undrawn=max(len(result.labels) - MOST_PANELS, 0),
        data=data,
        facts=_facts(result),
        settings=result.settings,
        settings_text=_pairs(asdict(result.settings)),
        command=result.provenance.get("command"),
        study=result.provenance.get("study"),
        python=_python_to_repeat(result),
        versions=_pairs(result.provenance.get("versions", {})),
        timings=_pairs(result.provenance.get("timings", {})),
    )


def _images(jobs: Sequence[Job], drawings: Sequence[Drawing]) -> dict[str, list[Image]]:
    """By section."""
    images = defaultdict(list)
    for job, drawing in zip(jobs, drawings, strict=True):
        address = "data:image/svg+xml;base64," + base64.b64encode(drawing.svg).decode()
        images[job.section].append(Image(address, job.description))
    return images


def _facts(result: RunRecord) -> dict[str, str]:
    data = result.data
    dates, assets = data.returns.index, data.returns.columns
    facts = {
        "Dates": f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, {counted(len(dates), period_name(result))}; "
        f"the first {result.settings.first_row:,} only train",
        "Assets": f"{len(assets):,}: {listing(assets, 40)}",
        "Factors": listing(data.factors.columns, 40) or "none",
        "Risk-free return": "none in the data, so Sharpe and Sortino ratios take it as zero"
        if data.risk_free is None
        else "from the data, taken off in Sharpe and Sortino ratios",
        "Cash": _cash_terms(result.settings, has_rate=data.risk_free is not None),
    }
    if data.signals:
        facts["Signals"] = listing(data.signals, 40)
    if data.members is not None:
        counts = data.members.sum(axis=1)
        facts["Members"] = f"{counts.min():,} to {counts.max():,} at a time"
    return facts | {"Periods a year": str(data.periods_per_year), "Fingerprint": data.fingerprint()}


def _cash_terms(settings: Settings, *, has_rate: bool) -> str:
    earns = "the risk-free return" if has_rate else "nothing"
    if not isinstance(settings.cash_return, str):
        earns = f"{settings.cash_return:.2%} a year" if settings.cash_return else "nothing"
    spread = f"{settings.financing_bps:g} bp a year more" if settings.financing_bps else "no more"
    return f"earns {earns}, and borrowed cash pays {spread}"


def _python_to_repeat(result: RunRecord) -> str:
    defaults = asdict(Settings())
    changed = {key: value for key, value in asdict(result.settings).items() if value != defaults[key]}
    arguments = "".join(f", {key}={value!r}" for key, value in changed.items())
    return (
        "import backtest\n\n"
        'data = backtest.load("FOLDER").data  # the run folder keeps its data\n'
        f"result = backtest.run(data, strategies{arguments})  # the strategies below"
    )


def _pairs(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items())
