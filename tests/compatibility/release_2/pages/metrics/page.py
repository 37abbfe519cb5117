import backtest
import datafeeds
from backtest import statistics

result = backtest.run(datafeeds.sample(), ["factor-dro", "equal-weight"], cost_bps=10, seeds=2)
print(statistics.sharpe_differences(result))
print(statistics.promised_risk(result))
