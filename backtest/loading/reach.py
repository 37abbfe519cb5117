"""Saying which strategies a constraint or a swept value does not reach."""

from collections.abc import Sequence

from backtest.loading.plugins import LoadedStrategy

CONSTRAINTS = (
    *("min_weight", "max_weight", "groups", "max_short", "min_annual_return"),
    *("max_turnover", "turnover_penalty", "constraints"),
    *("risk_limit", "max_leverage", "relative"),
)
"""The model options that restrict a portfolio. A reader would take one to bind every strategy of a run."""


def constraint_warnings(loaded_strategies: Sequence[LoadedStrategy]) -> list[str]:
    """A warning for each constraint of the run that skips some of its strategies."""
    messages = []
    for name in CONSTRAINTS:
        skipped = [
            f"{loaded.info.label} (which sets its own)" if name in loaded.options_own else loaded.info.label
            for loaded in loaded_strategies
            if name in loaded.options_skipped
        ]
        if skipped:
            has_effect = any(name in loaded.options_taken for loaded in loaded_strategies)
            subject = f"The constraint {name}" if has_effect else f"The constraint {name} has no effect: it"
            messages.append(f"{subject} does not apply to {', '.join(skipped)}.")
    return messages
