"""Statistics that tell skill from luck. docs/metrics.md gives their methods and measured error rates."""

from backtest.statistics.forecasts import forecast_scores
from backtest.statistics.promises import promised_risk, rolling_promise, yearly_promise
from backtest.statistics.selection import deflated_sharpe, seed_spread
from backtest.statistics.sharpe import confidence_set, sharpe_differences, sharpe_intervals

__all__ = [
    "confidence_set",
    "deflated_sharpe",
    "forecast_scores",
    "promised_risk",
    "rolling_promise",
    "seed_spread",
    "sharpe_differences",
    "sharpe_intervals",
    "yearly_promise",
]
