"""What one decision claimed."""

import math
from typing import Any

from backtest.explorer.packing import decimals
from backtest.explorer.timeline import decider, risk_of_cash
from backtest.record.outcome import Outcome
from backtest.record.track import SCORE_COLUMN, SETTING_COLUMN, StrategyInfo
from backtest.record.wording import printable
from backtest.risk import CVaR, RiskMeasure
from backtest.strategy import Scalar


def certificate_record(info: StrategyInfo, outcome: Outcome) -> dict[str, Any]:
    """A decision's status and risk, and the diagnostics that bear on its proof."""
    setting = decider(info, outcome)
    diagnostics = dict(outcome.diagnostics)
    chosen = None
    if info.tuning is not None:
        chosen = printable(diagnostics.pop(SETTING_COLUMN))
        if diagnostics.get(SCORE_COLUMN) is None:
            diagnostics.pop(SCORE_COLUMN, None)
    # A strategy that claims no proof may mean something else by these names.
    proof = diagnostics if outcome.status in ("certified", "bound") else {}
    stated = math.nan if outcome.risk is None or outcome.status == "failed" else outcome.risk
    risk, above_cash, gap, order = decimals(
        [
            stated,
            stated - risk_of_cash(setting),
            _number(proof.get("objective")) - _number(proof.get("lower_bound")),
            _number(proof.get("order")),
        ]
    )
    return {
        "status": outcome.status,
        "traded": outcome.weights is not None,
        "reason": printable(outcome.reason),
        "risk": risk,
        "aboveCash": above_cash,
        "gap": gap,
        "order": order,
        "measure": measure_in_words(setting.risk_measure),
        "relative": setting.risk_is_relative,
        "eligible": outcome.assets,
        "setting": chosen,
        "warnings": [printable(text) for text in outcome.warnings],
        "diagnostics": [[printable(name), _shown(value)] for name, value in diagnostics.items()],
    }


def measure_in_words(measure: RiskMeasure | None) -> str:
    """What a risk is, for a reader who knows no formula."""
    if measure is None:
        return "The strategy does not say what its risk measures."
    if isinstance(measure, CVaR):
        return f"The mean loss in the worst {100 * (1 - measure.confidence):.6g}% of outcomes ({measure})."
    if str(measure).startswith("expectile"):
        odds = measure.slopes[0] / (1 - measure.slopes[0])
        return f"A mean loss in which the outcomes worse than it count {odds:.3g} times over ({measure})."
    return f"The least cash to add that makes the expected penalty on losses acceptable ({measure})."


def _number(value: Scalar) -> float:
    return float(value) if isinstance(value, int | float) else math.nan


def _shown(value: Scalar) -> str:
    if value is None:
        return ""
    return f"{value:.9g}" if isinstance(value, float) else printable(value)
