"""Tuning: one track made from the candidates' tracks, by following the best of them at each decision."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TypeVar

import numpy as np

from backtest.arrays import Floats
from backtest.engine.holdings import KnownHoldings
from backtest.loading.plugins import LoadedStrategy
from backtest.record.market import Market
from backtest.record.outcome import Outcome, targets_of
from backtest.record.record import tuning_of
from backtest.record.run_record import RunRecord
from backtest.record.track import SCORE_COLUMN, SETTING_COLUMN, Track, Tuning
from backtest.statistics.standings import Standing, Standings
from backtest.storage.fingerprint import digest
from backtest.strategy import Scalar

Run = TypeVar("Run", bound=RunRecord)


def unchosen(tracks_by_candidate: Sequence[Sequence[Track]]) -> tuple[Track, ...]:
    """A tuned strategy's tracks by seed, still empty. A candidate with one track serves every seed."""
    with_most_seeds = max(tracks_by_candidate, key=len)
    return tuple(
        Track(
            key="",
            seed=track.seed,
            outcomes={},
            candidates=tuple(tracks[min(place, len(tracks) - 1)] for tracks in tracks_by_candidate),
        )
        for place, track in enumerate(with_most_seeds)
    )


def with_choices(run: Run, labels: Sequence[str]) -> Run:
    """The run with the choices of these tuned strategies made from their candidates, at its own costs."""
    tracks = dict(run.tracks)
    for label in labels:
        tracks[label] = tuple(_chosen_track(run, label, track) for track in tracks[label])
    return replace(run, tracks=tracks) if labels else run


def switching_warnings(loaded_strategies: Sequence[LoadedStrategy]) -> list[str]:
    """A warning for each tuned strategy whose candidates read their previous weights."""
    return [
        f"{loaded.info.label}: each setting decides from its own past portfolio, so a switch between them "
        "can trade more than a limit or penalty on turnover would allow. Its cost is paid."
        for loaded in loaded_strategies
        if len(loaded.candidates) > 1
        and any(
            getattr(candidate.strategy, "uses_previous_weights", False) for candidate in loaded.candidates
        )
    ]


def choice_columns(tuning: Tuning, standing: Standing) -> dict[str, Scalar]:
    """The diagnostics that record a choice."""
    return {
        SETTING_COLUMN: list(tuning.candidates)[standing.place],
        SCORE_COLUMN: None if math.isnan(standing.score) else standing.score,
    }


def _chosen_track(run: RunRecord, label: str, track: Track) -> Track:
    tuning = tuning_of(run, label)
    standings = Standings(replace(run, tracks={label: (track,)}).candidates(label), tuning)
    market = Market(run.data, run.settings)
    holdings = [KnownHoldings(market) for _ in track.candidates]
    outcomes: dict[int, Outcome] = {}
    followed = 0
    for row in track.candidates[0].outcomes:
        offers = [candidate.outcomes[row] for candidate in track.candidates]
        answered = np.flatnonzero([offer.status != "failed" for offer in offers])
        standing = standings.best(row, answered) if len(answered) else Standing(followed, math.nan)
        outcome = offers[standing.place]
        if standing.place != followed and outcome.weights is None:
            # It holds a portfolio that the tuned strategy does not have yet.
            candidate = track.candidates[standing.place]
            targets = targets_of(candidate.outcomes, before=row)
            outcome = _bought(
                candidate, row, holdings[standing.place].after(targets, row - run.settings.delay)
            )
        followed = standing.place
        outcomes[row] = replace(
            outcome, diagnostics={**outcome.diagnostics, **choice_columns(tuning, standing)}
        )
    key = digest([candidate.key for candidate in track.candidates], tuning.rule, asdict(run.settings))
    return replace(track, key=key, outcomes=outcomes)


def _bought(candidate: Track, row: int, weights: Floats) -> Outcome:
    """A candidate's hold as a trade to `weights` (assets,), with the risk and worst case that it leaves."""
    hold, in_force = candidate.outcomes[row], candidate.outcomes[candidate.in_force[row]]
    if in_force.status == "failed":
        return replace(hold, weights=weights)
    return replace(hold, weights=weights, risk=in_force.risk, scenarios=in_force.scenarios)
