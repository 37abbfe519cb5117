import backtest
import datafeeds
from backtest import plots

result = backtest.run(datafeeds.sample(), ["factor-dro", "equal-weight"], cost_bps=10)
plots.save(plots.drawdown(result), "drawdown.pdf")

import matplotlib.pyplot as plt

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plots.cumulative(result, ax=left)
plots.weights(result, "factor-dro", ax=right)
