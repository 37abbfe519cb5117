"""The run folder: writing a run's record, and reading it back. docs/run-folder.md gives the format."""

import json
import zipfile
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest import report
from backtest.eligibility import day_numbers
from backtest.errors import InputError
from backtest.files import atomic_file, csv_text, write_csv, write_text
from backtest.record import rules
from backtest.record.outcome import Outcome
from backtest.record.run_record import RunRecord
from backtest.record.track import Track
from backtest.settings import Settings
from backtest.statistics.metrics import summarize
from backtest.storage import ownership
from backtest.storage.checkpoint import agree, read_decisions
from backtest.storage.fingerprint import digest
from backtest.storage.strategy_entries import entry_of, info_in, tracks_in
from datafeeds import MarketData, Source
from datafeeds.market import PERIODS_PER_YEAR, already_reviewed

FORMAT = 2
_FORMATS_READ = (1, 2)
_SETTINGS_SINCE_RULES_2 = ("cash_return", "financing_bps", "borrow_bps")
_TABLES = ("returns.csv", "weights.csv", "decisions.csv", "summary.csv", "events.csv", "seed_returns.csv")
_SWEEP_FILES = ("sweep.csv", "heatmap.png")
_PROVENANCE = ("identity", "command", "study", "versions", "timings")
_WEIGHTS_A_WRITE = 200_000


class DamagedError(InputError):
    """A run folder's files are missing, cut short or edited."""

    cause = ""


def output_files() -> tuple[str, ...]:
    """Every file that a run or a sweep may write at the top of its folder."""
    return (*_TABLES, *report.FILES, *_SWEEP_FILES)


def save(run: RunRecord, out: Path, *, force: bool) -> Path:
    """Write a finished run to a folder."""
    with ownership.claim(out, _identity(run), output_files(), force=force) as folder:
        if not force and folder.is_finished and not _holds_decisions_of(run, out):
            raise folder.different_run("the strategies' decisions")
        write(run, out)
    return out


def claimed(run: RunRecord, out: Path) -> AbstractContextManager[ownership.Folder]:
    """Lock the folder of a stored run, to draw from it. It is refused if it holds another run by now."""
    return ownership.claim(out, _identity(run), output_files(), force=False)


def redraw(run: RunRecord, out: Path) -> None:
    """Write the tables, plots and report of a stored run again."""
    with claimed(run, out):
        _write_outputs(run, out)


def write(run: RunRecord, out: Path, map_figures: report.Map = map) -> None:
    """Write everything to a claimed folder."""
    ownership.finish_checkpoint(
        out,
        {track.key: track.outcomes for tracks in run.tracks.values() for track in _with_candidates(tracks)},
    )
    data = run.data
    parts = {
        "returns": data.returns,
        "factors": data.factors,
        "risk_free": data.risk_free,
        "benchmark": data.benchmark,
        **{f"signal_{place}": table for place, table in enumerate(data.signals.values())},
    }
    arrays: dict[str, Any] = {
        name: part.to_numpy(dtype=float) for name, part in parts.items() if part is not None
    }
    if data.members is not None:
        arrays["members"] = data.members.to_numpy(dtype=bool)
    with atomic_file(out / ownership.DATA) as stream:
        np.savez(stream, days=day_numbers(data), **arrays)
    write_text(out / ownership.MANIFEST, json.dumps(_manifest(run), indent=2, ensure_ascii=False) + "\n")
    _write_outputs(run, out, map_figures)


def read(out: Path) -> RunRecord:
    """Read a run folder. It needs neither the original data files nor the strategies' code."""
    try:
        return _read(out)
    except DamagedError:
        return _read(out)  # an update may have replaced the run between one file and the next


def _read(out: Path) -> RunRecord:
    try:
        finished = ownership.place_of(out, ownership.MANIFEST).is_file()
    except OSError as error:
        raise InputError(f"Cannot read {out}: {error.strerror}.") from None
    if not finished:
        if (out / "sweep.json").is_file():
            raise InputError(f"{out} holds a sweep, not a run. Its table is sweep.csv.")
        if (out / "excerpt.json").is_file():
            raise InputError(f"{out} holds a report on other runs, not a run. Give those runs' own folders.")
        if (out / ownership.STATE).is_dir():
            raise InputError(f"The run in {out} has not finished. Run its command again to resume it.")
        raise InputError(f"{out} is not a run folder: it has no run.json.")
    try:
        manifest = json.loads(ownership.place_of(out, ownership.MANIFEST).read_bytes())
        if manifest["format"] not in _FORMATS_READ:
            raise InputError(
                f"{out} has format {manifest['format']}, and this version reads up to {FORMAT}. "
                "Upgrade drofolio."
            )
        if manifest.get("rules", rules.FIRST) > rules.LATEST:
            raise InputError(f"{out} was made under later rules than this version knows. Upgrade drofolio.")
        return _restore(manifest, out)
    except InputError:
        raise
    except OSError as error:
        raise _damaged(out, f"{error.filename}: {error.strerror}") from error
    except KeyError as error:
        raise _damaged(out, f"the entry {error} is missing") from error
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise _damaged(out, f"run.json or {ownership.DATA} is cut short or has been edited") from error


def describe_data(data: MarketData) -> dict[str, Any]:
    """What a stored run or sweep says about its data."""
    return {
        "fingerprint": data.fingerprint(),
        "factor_vintage": next((source.vintage for source in data.sources if source.role == "factors"), None),
        "frequency": data.frequency,
        "periods_per_year": data.periods_per_year,
        "first_date": f"{data.returns.index[0]:%Y-%m-%d}",
        "last_date": f"{data.returns.index[-1]:%Y-%m-%d}",
        "assets": list(data.returns.columns),
        "factors": list(data.factors.columns),
        "risk_free": None if data.risk_free is None else data.risk_free.name,
        "benchmark": None if data.benchmark is None else data.benchmark.name,
        "signals": list(data.signals),
        "members": data.members is not None,
        "resumes_later": list(data.resumes_later),
        "sources": [asdict(source) for source in data.sources],
        "notes": list(data.notes),
        "warnings": list(data.warnings),
    }


def _holds_decisions_of(run: RunRecord, out: Path) -> bool:
    """Whether saving loses nothing. Equal digests do not show it: a file that was read may have changed."""
    stored: dict[str, dict[int, Outcome]] = {}
    read_decisions(out / ownership.DECISIONS, stored)
    return all(
        row in track.outcomes and agree(track.outcomes[row], outcome)
        for tracks in run.tracks.values()
        for track in _with_candidates(tracks)
        for row, outcome in stored.get(track.key, {}).items()
    )


def _with_candidates(tracks: Iterable[Track]) -> list[Track]:
    """The tracks, and any that they were chosen from: a tuned run resumes from those."""
    return [stored for track in tracks for stored in (track, *track.candidates)]


def _identity(run: RunRecord) -> dict[str, str]:
    return {**run.provenance["identity"], "settings": digest(_stored_settings(run))}


def _stored_settings(run: RunRecord) -> dict[str, Any]:
    """The settings that the run's rules know."""
    unknown = _SETTINGS_SINCE_RULES_2 if run.rules == rules.FIRST else ()
    return {name: value for name, value in asdict(run.settings).items() if name not in unknown}


def _manifest(run: RunRecord) -> dict[str, Any]:
    """What run.json holds."""
    strategies = [entry_of(info, run.tracks[label]) for label, info in run.strategies.items()]
    return {
        "format": FORMAT,
        "rules": run.rules,
        "settings": _stored_settings(run),
        "strategies": strategies,
        "look_ahead": any(info.look_ahead for info in run.strategies.values()),
        "data": describe_data(run.data),
        "notices": list(run.notices),
        "warnings": list(run.warnings),
        **{name: run.provenance[name] for name in _PROVENANCE if name in run.provenance},
        "identity": _identity(run),
    }


def _restore(manifest: dict[str, Any], out: Path) -> RunRecord:
    data, settings = _restore_data(manifest["data"], out), Settings(**manifest["settings"])
    run_rules = manifest.get("rules", rules.FIRST)
    if run_rules < rules.HALTS_AND_INTEREST:
        settings = replace(settings, cash_return=0.0)
    outcomes_by_key: dict[str, dict[int, Outcome]] = {}
    read_decisions(ownership.place_of(out, ownership.DECISIONS), outcomes_by_key)
    rows = settings.decision_rows(data.returns.index)
    if not manifest["strategies"]:
        raise _damaged(out, "run.json lists no strategy")
    infos, tracks = {}, {}
    for entry in manifest["strategies"]:
        label = entry["label"]
        infos[label] = info_in(entry)
        tracks[label] = tracks_in(entry["tracks"], outcomes_by_key)
        if any(list(track.outcomes) != list(rows) for track in _with_candidates(tracks[label])):
            raise _damaged(out, f"{ownership.DECISIONS} lacks decisions of {label}")
    provenance = {name: manifest[name] for name in _PROVENANCE if name in manifest}
    return RunRecord(
        data=data,
        settings=settings,
        strategies=infos,
        tracks=tracks,
        notices=tuple(manifest["notices"]),
        provenance=provenance,
        folder=out,
        rules=run_rules,
    )


def _restore_data(description: dict[str, Any], out: Path) -> MarketData:
    with np.load(ownership.place_of(out, ownership.DATA), allow_pickle=False) as arrays:
        dates = pd.DatetimeIndex(arrays["days"].astype("datetime64[D]"), name="date")
        series = {
            name: pd.Series(arrays[name], dates, name=description[name]) if name in arrays else None
            for name in ("risk_free", "benchmark")
        }
        assets = description["assets"]
        # Format 1 has no signals, members or halts past the end, and every daily year has 252 periods.
        signals = {
            name: pd.DataFrame(arrays[f"signal_{place}"], dates, assets)
            for place, name in enumerate(description.get("signals", ()))
        }
        data = already_reviewed(
            returns=pd.DataFrame(arrays["returns"], dates, assets),
            factors=pd.DataFrame(arrays["factors"], dates, description["factors"]),
            frequency=description["frequency"],
            risk_free=series["risk_free"],
            benchmark=series["benchmark"],
            sources=tuple(Source(**source) for source in description["sources"]),
            notes=tuple(description["notes"]),
            warnings=tuple(description["warnings"]),
            signals=signals,
            members=pd.DataFrame(arrays["members"], dates, assets) if description.get("members") else None,
            periods_per_year=description.get("periods_per_year", PERIODS_PER_YEAR[description["frequency"]]),
            resumes_later=tuple(description.get("resumes_later", ())),
        )
    if data.fingerprint() != description["fingerprint"]:
        raise _damaged(out, f"{ownership.DATA} does not match the fingerprint in run.json")
    return data


def _damaged(out: Path, cause: str) -> DamagedError:
    error = DamagedError(f"The run in {out} is damaged ({cause}). Run its command again to repair it.")
    error.cause = cause
    return error


def _write_outputs(run: RunRecord, out: Path, map_figures: report.Map = map) -> None:
    write_csv(out / "returns.csv", run.returns.reset_index())
    _write_weights(run, out / "weights.csv")
    write_csv(out / "decisions.csv", run.decisions)
    write_csv(out / "summary.csv", summarize(run).reset_index())
    write_csv(out / "events.csv", run.events)
    if repeated := [label for label, tracks in run.tracks.items() if len(tracks) > 1]:
        by_seed = pd.concat(
            {label: run.seed_returns(label).stack() for label in repeated}, names=["strategy"]
        )
        table = by_seed.reset_index().rename(columns={0: "return"})
        write_csv(out / "seed_returns.csv", table[["date", "strategy", "seed", "return"]])
    report.write_report(run, out, _map=map_figures)


def _write_weights(run: RunRecord, path: Path) -> None:
    """In slices, because as text the table is many times its size in memory."""
    assets, dates = run.data.returns.columns.to_numpy(), run.dates
    step = max(1, _WEIGHTS_A_WRITE // len(assets))
    with atomic_file(path) as stream:
        stream.write(b"date,strategy,asset,weight\n")
        for label in run.labels:
            weights = run.weights(label).to_numpy()
            for start in range(0, len(weights), step):
                rows, columns = np.nonzero(weights[start : start + step])
                rows += start
                cells = {"date": dates[rows], "strategy": label, "asset": assets[columns]}
                table = pd.DataFrame({**cells, "weight": weights[rows, columns]})
                _header, _, lines = csv_text(table).partition("\n")
                stream.write(lines.encode())
