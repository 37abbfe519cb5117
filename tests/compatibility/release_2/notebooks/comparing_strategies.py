# %%
import backtest
import datafeeds
from backtest import plots, statistics
from strategies import SAA, ClassicDRO, EqualWeight, FactorDRO

data = datafeeds.sample()
strategies = [FactorDRO(), ClassicDRO(), SAA(), EqualWeight()]
result = backtest.run(data, strategies, cost_bps=10, seeds=3, progress=False)
result

# %%
plots.cumulative(result)

# %%
statistics.seed_spread(result).round(2)

# %%
plots.sharpe(result)

# %%
statistics.sharpe_differences(result).round(3)

# %%
statistics.confidence_set(result)

# %%
plots.promise(result)

# %%
statistics.promised_risk(result)[["promised", "realised", "excess_low", "excess_high", "verdict"]].round(4)

# %%
plots.rolling_promise(result, "factor-dro")

# %%
plots.costs(result)

# %%
plots.weights(result, "factor-dro")
