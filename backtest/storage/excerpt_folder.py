"""The folder of an excerpt's tables and report. docs/comparing.md gives its format."""

import json
from collections.abc import Iterable
from pathlib import Path

from backtest import report
from backtest.errors import InputError
from backtest.files import write_csv, write_text
from backtest.record.excerpt_record import ExcerptRecord
from backtest.statistics.metrics import summarize
from backtest.storage import ownership

MANIFEST = "excerpt.json"
FORMAT = 1
_SIGNS_OF_A_RUN = ("run.json", "sweep.json", ownership.STATE)
_REMEDY = "Choose a new folder."


def save(excerpt: ExcerptRecord, out: Path) -> Path:
    """Write to a folder in which nothing is replaced but an earlier excerpt's files."""
    names = ["returns.csv", "summary.csv", *report.FILES]
    try:
        refuse_inside_runs(excerpt, out)
        _refuse_other_work(out, names)
        out.mkdir(parents=True, exist_ok=True)
        # First, so that whatever an interruption leaves is known for ours.
        _write_manifest(excerpt, out, names)
        write_csv(out / "returns.csv", excerpt.returns.reset_index())
        write_csv(out / "summary.csv", summarize(excerpt).reset_index())
        report.write_report(excerpt, out)
        _write_manifest(excerpt, out, [name for name in names if (out / name).exists()])
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror or error}. {_REMEDY}") from None
    return out


def refuse_inside_runs(excerpt: ExcerptRecord, path: Path) -> None:
    """Refuse a path that is the folder of one of the runs, or lies in it."""
    try:
        target = path.resolve()
    except (OSError, RuntimeError):
        raise InputError(f"Cannot follow the path {path}. Choose another.") from None
    places = [place for place in (target, *target.parents) if place.is_dir()]
    for run in excerpt.runs.values():
        if run.folder and run.folder.is_dir() and any(place.samefile(run.folder) for place in places):
            raise InputError(
                f"{path} would change the run folder {run.folder}, which is only read here. "
                "Choose a place outside it."
            )


def _refuse_other_work(out: Path, names: Iterable[str]) -> None:
    if any((out / name).exists() for name in _SIGNS_OF_A_RUN):
        raise InputError(f"{out} holds a run or a sweep, which this would overwrite. {_REMEDY}")
    ours = _files_written_before(out)
    for name in (*names, MANIFEST):
        if name not in ours and ((out / name).exists() or (out / name).is_symlink()):
            raise InputError(f"{out} already holds {name}, which no comparison wrote. {_REMEDY}")


def _files_written_before(out: Path) -> set[str]:
    try:
        manifest = json.loads((out / MANIFEST).read_bytes())
        return {MANIFEST, *manifest["files"]} if manifest["format"] == FORMAT else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _write_manifest(excerpt: ExcerptRecord, out: Path, names: list[str]) -> None:
    manifest = {
        "format": FORMAT,
        "first_date": f"{excerpt.dates[0]:%Y-%m-%d}",
        "last_date": f"{excerpt.dates[-1]:%Y-%m-%d}",
        "frequency": excerpt.frequency,
        "periods_per_year": excerpt.periods_per_year,
        "runs": [
            {"name": name, "folder": run.folder and str(run.folder), "data": run.data.fingerprint()}
            for name, run in excerpt.runs.items()
        ],
        "strategies": [
            {"label": label, "run": origin.run, "label_in_run": origin.label}
            for label, origin in excerpt.origins.items()
        ],
        "warnings": list(excerpt.warnings),
        "files": names,
    }
    write_text(out / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False) + "\n")
