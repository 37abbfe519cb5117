"""One strategy's record in a run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from backtest.arrays import Floats
from backtest.record.ledger import Ledger, keep_ledger
from backtest.record.outcome import Outcome
from backtest.risk import RiskMeasure
from backtest.settings import Settings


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
    """

    label: str
    name: str
    parameters: Mapping[str, Any]
    look_ahead: bool
    risk_measure: RiskMeasure | None
    risk_is_relative: bool = False


@dataclass(frozen=True, eq=False)
class Track:
    """A strategy's decisions under one seed."""

    key: str
    """A digest of everything that the decisions depend on."""
    seed: int
    outcomes: Mapping[int, Outcome]
    """By the row of the data at whose start each takes effect, in order."""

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

    def ledger(self, returns: Floats, settings: Settings) -> Ledger:
        """Trade these decisions on `returns` (periods, assets)."""
        targets = {
            row: outcome.weights for row, outcome in self.outcomes.items() if outcome.weights is not None
        }
        return keep_ledger(returns, targets, settings.first_row, settings.delisting_return)

    def count(self, status: str) -> int:
        """How many decisions have this status."""
        return sum(outcome.status == status for outcome in self.outcomes.values())

    def warnings(self) -> list[str]:
        """What a reader must be told about these decisions."""
        outcomes, total = self.outcomes.values(), len(self.outcomes)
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
        return messages
