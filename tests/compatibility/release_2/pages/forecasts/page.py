import backtest
import datafeeds
from backtest import statistics

result = backtest.run(datafeeds.sample(), {"adaptive": "factor-dro:estimation=adaptive"})
print(result.decisions[["date", "risk", "forecast"]].tail())
print(statistics.forecast_scores(result))
print(statistics.yearly_promise(result))

decision = backtest.weights(datafeeds.sample(), "factor-dro:estimation=adaptive", forecast=True)
print(decision.risk, decision.forecast)
