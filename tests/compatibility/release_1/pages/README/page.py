import backtest, datafeeds
from strategies import SAA, EqualWeight, FactorDRO

result = backtest.run(datafeeds.sample(), [FactorDRO(), SAA(), EqualWeight()], cost_bps=10)
print(result.summary())
result.plot()
