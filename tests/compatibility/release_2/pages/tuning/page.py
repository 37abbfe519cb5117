import backtest
import datafeeds

data = datafeeds.sample(["AAPL", "JPM", "JNJ", "XOM"])
tuned = backtest.Tuned("saa", {"max_weight": [0.3, 0.5, 1.0]}, by="risk")
result = backtest.run(data, [tuned, "equal-weight"], cost_bps=10)

print(result.decisions.groupby("chosen_setting").size())
print(result.candidates("saa-tuned").summary())  # each setting, had it been kept throughout
backtest.plots.choices(result)
