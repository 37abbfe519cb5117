import backtest
import datafeeds

data = datafeeds.sample(["AAPL", "JPM", "JNJ"]).select(end="2019-06")
found = backtest.sweep(
    data, ["factor-dro", "saa"], grid={"loss": ["expectile:0.9", "cvar:0.95"], "cost_bps": [0, 25]}
)
print(found.table)
found.plot("max_drawdown")
