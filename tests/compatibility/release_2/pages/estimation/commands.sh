drofolio weights --estimation adaptive --strategy factor-dro --strategy min-variance:covariance=ewma
drofolio weights --ridge 10 --volatility-filter --strategy factor-dro    # two parts alone
