import backtest
import datafeeds
from strategies import FactorDRO

sample = datafeeds.sample()
views = sample.returns.rolling(52).mean()
data = datafeeds.MarketData(sample.returns, sample.factors, signals={"views": views})
strategy = FactorDRO(objective="max-return", expected_returns="views", risk_limit=0.04, max_weight=0.4)
print(backtest.weights(data, strategy).weights)
