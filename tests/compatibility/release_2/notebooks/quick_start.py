# %%
import pandas as pd

import backtest
import datafeeds
from strategies import SAA, ClassicDRO, EqualWeight, FactorDRO

data = datafeeds.sample()
data

# %%
result = backtest.run(data, [FactorDRO(), ClassicDRO(), SAA(), EqualWeight()], cost_bps=10, progress=False)
result

# %%
result.plot()

# %%
backtest.plots.sharpe(result)

# %%
pd.crosstab(result.decisions["strategy"], result.decisions["status"])

# %%
backtest.plots.scenarios(result, "factor-dro")

# %%
backtest.plots.weights(result, "factor-dro")

# %%
def momentum(window: backtest.Window) -> pd.Series:
    winners = window.returns.tail(26).mean().nlargest(3).index
    return pd.Series(1 / 3, index=winners)


backtest.run(data, [momentum, EqualWeight()], cost_bps=10, progress=False)
