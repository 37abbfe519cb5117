drofolio run --start 2017-09-01 --strategy factor-dro \
    --strategy skfolio:optimizer=MeanRisk,risk_measure=CVaR,label=cvar \
    --strategy skfolio:optimizer=MeanRisk,prior_estimator=EmpiricalPrior,prior_estimator__covariance_estimator=LedoitWolf,label=shrunk
