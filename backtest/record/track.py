"""One strategy's record in a run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from backtest.arrays import Floats
from backtest.record.outcome import Outcome, targets_of
from backtest.risk import RiskMeasure

SETTING_COLUMN, SCORE_COLUMN = "chosen_setting", "chosen_score"
"""The diagnostics in which a tuned strategy's decisions record each choice."""


@dataclass(frozen=True)
class Tuning:
    """How a tuned strategy chooses. `backtest.Tuned` documents the first three fields."""

    by: str
    measure: RiskMeasure | None
    """The one that judges every candidate; None for the Sharpe ratio."""
    min_periods: int
    candidates: Mapping[str, "StrategyInfo"]
    """By the name of each setting, in the grid's order."""

    @property
    def rule(self) -> list[Any]:
        """All that the choices depend on besides the candidates' decisions, as plain values."""
        return [self.by, str(self.measure), self.min_periods, list(self.candidates)]

    @property
    def depends_on_costs(self) -> bool:
        """Whether another cost of trading can change a choice."""
        return self.by == "sharpe"


@dataclass(frozen=True)
class StrategyInfo:
    """What a run remembers of a strategy.

    Attributes
    ----------
    label : str
        Its name in the results.
    name : str
        Its installed name, or that of its class or function.
    parameters : mapping of str to object
        Its parameters, as JSON holds them.
    look_ahead : bool
        Whether it could read the whole sample.
    risk_measure : Shortfall, CVaR or None
        What its decisions' `risk` measures.
    risk_is_relative : bool, default=False
        Whether that `risk` is of its return less the benchmark's.
    holds_cash : bool, default=False
        Whether its weights could have any sum.
    tuning : Tuning or None, default=None
        For a tuned strategy: `by`, `measure`, `min_periods`, and its `candidates` by setting.
    """

    label: str
    name: str
    parameters: Mapping[str, Any]
    look_ahead: bool
    risk_measure: RiskMeasure | None
    risk_is_relative: bool = False
    holds_cash: bool = False
    tuning: Tuning | None = None


@dataclass(frozen=True, eq=False)
class Track:
    """A strategy's decisions under one seed."""

    key: str
    """A digest of everything that the decisions depend on."""
    seed: int
    outcomes: Mapping[int, Outcome]
    """By the row of the data at whose start each takes effect, in order."""
    candidates: tuple["Track", ...] = ()
    """For a tuned strategy, those that it chose among, in the grid's order."""

    @cached_property
    def in_force(self) -> dict[int, int]:
        """By each decision's row, the row of the one then in force: itself, unless it only holds."""
        rows = {}
        standing = next(iter(self.outcomes))
        for row, outcome in self.outcomes.items():
            if not outcome.only_holds:
                standing = row
            rows[row] = standing
        return rows

    @property
    def targets(self) -> dict[int, Floats]:
        """The weights (assets,) of the decisions that set any, by row."""
        return targets_of(self.outcomes)

    @property
    def why_no_decision(self) -> str | None:
        """The commonest reason, if it never set any weights and that was not wholly its own choice."""
        outcomes = self.outcomes.values()
        failures = Counter(outcome.reason for outcome in outcomes if outcome.status == "failed")
        was_asked = any(outcome.assets for outcome in outcomes)
        if self.targets or (was_asked and not failures):
            return None
        reasons = failures or Counter(outcome.reason for outcome in outcomes)
        return reasons.most_common(1)[0][0]

    def within(self, rows: range) -> dict[int, Outcome]:
        """The decisions that take effect in these rows."""
        return {row: outcome for row, outcome in self.outcomes.items() if rows.start <= row < rows.stop}

    def warnings(self, rows: range) -> list[str]:
        """What a reader must be told about the decisions in these rows."""
        outcomes = self.within(rows).values()
        total = len(outcomes)
        texts = Counter(text for outcome in outcomes for text in outcome.warnings)
        messages = [f"{text} ({count} of {total} decisions)" for text, count in texts.items()]
        for status, wording in (
            ("failed", "failed, and the portfolio was held"),
            ("bound", "are uncertified"),
        ):
            if reasons := Counter(outcome.reason for outcome in outcomes if outcome.status == status):
                commonest = reasons.most_common(1)[0][0]
                messages.append(
                    f"{reasons.total()} of {total} decisions {wording}. Commonest reason: {commonest}"
                )
        if not self.targets and self.why_no_decision is None:
            messages.append("it chose to hold at every decision, so it never left cash.")
        return messages + self._tuning_warnings(rows)

    def _tuning_warnings(self, rows: range) -> list[str]:
        if not self.candidates:
            return []
        messages = []
        if all(outcome.diagnostics[SCORE_COLUMN] is None for outcome in self.outcomes.values()):
            messages.append(
                "its candidates never had enough record to compare, so it kept to the first that answered."
            )
        outcomes = [outcome for candidate in self.candidates for outcome in candidate.within(rows).values()]
        if reasons := Counter(outcome.reason for outcome in outcomes if outcome.status == "failed"):
            messages.append(
                f"{reasons.total()} of its candidates' {len(outcomes)} decisions failed, and were passed "
                f"over. Commonest reason: {reasons.most_common(1)[0][0]}"
            )
        return messages
