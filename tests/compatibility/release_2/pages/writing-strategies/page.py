import backtest
import datafeeds
from mine import Momentum, calmest

data = datafeeds.sample()
result = backtest.run(data, [Momentum(count=2), calmest, "equal-weight"], cost_bps=10)
print(result.summary())

class Patient(Momentum):
    """Trades only when over half of the portfolio would change."""

    uses_previous_weights = True

    def decide(self, window):
        target = super().decide(window)
        turnover = target.sub(window.previous_weights, fill_value=0).abs().sum()
        if window.previous_weights.any() and turnover <= 1:
            return backtest.Decision.hold()
        return backtest.Decision(target, diagnostics={"wanted_turnover": turnover})


print(backtest.run(data, Patient()).decisions.head())

from backtest.testing import check_strategy

check_strategy(Patient())
check_strategy(calmest, data, window=104, skip=["works_on_worker"])
