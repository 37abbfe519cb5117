import cvxpy as cp

import backtest
import datafeeds
from strategies import FactorDRO


def spread_out(weights, window):
    return [cp.norm(weights) <= 0.5, weights[window.assets.index("KO")] >= 0.05]


strategy = FactorDRO(
    max_weight={"JNJ": 0.25, "*": 0.35},
    groups={"tech": {"assets": ["AAPL", "MSFT"], "max": 0.3}},
    constraints=spread_out,
)
print(backtest.weights(datafeeds.sample(), strategy).weights)
