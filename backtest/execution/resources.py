"""Where the work runs."""

from dataclasses import dataclass
from typing import Any

from backtest import checks
from backtest.errors import InputError
from backtest.execution.spare import Spare

EVERY_CORE = -1
"""As a number of jobs, as in joblib."""
_MOST_JOBS = 256


@dataclass(frozen=True)
class Resources:
    """Where the work runs. None of this changes a result."""

    jobs: int | None = None
    scheduler: Any = None
    progress: bool = True
    spare: Spare | None = None

    def __post_init__(self) -> None:
        if self.jobs not in (None, EVERY_CORE):
            checks.whole_number("jobs (or -1 for every core)", self.jobs, 1, _MOST_JOBS)
        if self.jobs is not None and self.scheduler is not None:
            raise InputError(
                "Give --jobs or --scheduler, not both: a cluster sets its own number of workers."
            )
