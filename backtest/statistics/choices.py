"""What a tuned strategy chose, summed up."""

import numpy as np
import pandas as pd

from backtest.record.record import Record, tuning_of
from backtest.record.track import SCORE_COLUMN, SETTING_COLUMN


def spells(result: Record, label: str) -> pd.DataFrame:
    """Each unbroken stretch under one `setting`, from the period `start` to before the period `stop`.

    `ranked` says whether it was chosen on its record.
    """
    origin = result.origins[label]
    outcomes = origin.tracks[0].outcomes
    rows = list(outcomes)
    standing = [outcomes[rows[place]] for place in np.searchsorted(rows, origin.edges[:-1], side="right") - 1]
    table = pd.DataFrame(
        {
            "start": range(len(standing)),
            "setting": [outcome.diagnostics[SETTING_COLUMN] for outcome in standing],
            "ranked": [outcome.diagnostics[SCORE_COLUMN] is not None for outcome in standing],
        }
    )
    choices = table[["setting", "ranked"]]
    table = table[(choices != choices.shift()).any(axis="columns")].reset_index(drop=True)
    return table.assign(stop=np.append(table["start"].iloc[1:], len(result.dates)).astype(int))


def usage(result: Record, label: str) -> pd.DataFrame:
    """By setting, in the grid's order: its `periods`, how many `times`, and its `first` and `last` date."""
    runs = spells(result, label)
    runs = runs.assign(
        periods=runs["stop"] - runs["start"],
        times=runs["setting"] != runs["setting"].shift(),
        first=result.dates[runs["start"]],
        last=result.dates[runs["stop"] - 1],
    )
    table = runs.groupby("setting").agg({"periods": "sum", "times": "sum", "first": "min", "last": "max"})
    table = table.reindex(list(tuning_of(result, label).candidates))
    return table.fillna({"periods": 0, "times": 0}).astype({"periods": int, "times": int})


def criterion_text(result: Record, label: str) -> str:
    """What its choices went by, in words."""
    tuning = tuning_of(result, label)
    against = " against the benchmark" if result.strategies[label].risk_is_relative else ""
    return {
        "risk": f"the least realised risk{against} ({tuning.measure})",
        "forecast": f"the best forecast score ({tuning.measure})",
        "sharpe": "the highest Sharpe ratio after costs",
    }[tuning.by]
