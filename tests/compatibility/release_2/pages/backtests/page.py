import backtest
import datafeeds
from strategies import FactorDRO, MinimumVariance

data = datafeeds.sample(["AAPL", "JPM", "JNJ", "XOM"])
result = backtest.run(
    data, [FactorDRO(), MinimumVariance(), "saa:loss=cvar:0.95"], rebalance_every=4, cost_bps=10
)
print(result.summary())
print(result.with_cost(50).summary())  # priced again, without solving again

from strategies import FixedWeight

mixes = {"cautious": FixedWeight({"JNJ": 0.3, "XOM": 0.2}), "neutral": FixedWeight({"AAPL": 1, "XOM": -1})}
print(backtest.run(data, mixes, rebalance_every="quarter", cost_bps={"AAPL": 5, "*": 10}, borrow_bps=50))

import strategies

week = strategies.explain(result, "factor-dro")  # the decision in force at the end, unless a date is given
print(week.scenarios, week.moments, sep="\n")
week.plot()

decision = backtest.weights(data, FactorDRO())
print(decision.weights, decision.risk)
