import backtest, datafeeds
from strategies import SAA, ClassicDRO, EqualWeight, FactorDRO

compared = {
    "factor-dro": FactorDRO(),  # the paper's three
    "classic-dro": ClassicDRO(),
    "saa": SAA(),
    "adaptive": FactorDRO(estimation="adaptive"),  # estimates that follow the market's volatility
    "risk-limited": FactorDRO(estimation="adaptive", risk_limit=0.03),  # cash when the bound would pass 3%
    "equal-weight": EqualWeight(),
}
result = backtest.run(datafeeds.sample(), compared, cost_bps=10)
print(result.summary())
result.plot()
