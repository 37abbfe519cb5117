import datafeeds

data = datafeeds.sample().select(start="2017-09-01")
returns, factors = data.returns, data.factors

from skfolio.model_selection import WalkForward, cross_val_predict
from strategies.adapters.to_skfolio import FactorDRO

weekly = WalkForward(test_size=1, train_size=250)
path = cross_val_predict(FactorDRO(), returns, cv=weekly, params={"factors": factors})

from sklearn.model_selection import GridSearchCV

quarterly = WalkForward(test_size=13, train_size=250)
search = GridSearchCV(FactorDRO(max_weight=0.4), {"loss": ["expectile:0.9", "cvar:0.95"]}, cv=quarterly)
search.fit(returns, factors=factors)
print(search.best_params_, search.best_estimator_.decision_.status)

from strategies.adapters.to_skfolio import decisions

for date, decision in list(decisions(path).items())[-3:]:
    print(date.date(), decision.status, decision.risk, decision.scenarios.probabilities)

from skfolio import RiskMeasure
from skfolio.optimization import HierarchicalRiskParity, MeanRisk

import backtest
from strategies.adapters.from_skfolio import SkfolioStrategy

rivals = [SkfolioStrategy(MeanRisk(risk_measure=RiskMeasure.CVAR)), SkfolioStrategy(HierarchicalRiskParity())]
print(backtest.run(data, ["factor-dro", *rivals], cost_bps=10))

import bt

from strategies.adapters.to_bt import WeighByStrategy

prices = 100 * (1 + returns).cumprod()
algos = [WeighByStrategy("factor-dro", window=250, factors=factors), bt.algos.Rebalance()]
test = bt.Backtest(bt.Strategy("robust", algos), prices, integer_positions=False)
print(bt.run(test).stats.loc["total_return"])

latest = test.strategy.perm["decisions"][prices.index[-1]]
print(latest.status, latest.weights)
