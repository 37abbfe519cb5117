drofolio weights --estimation adaptive --risk-limit 0.02

drofolio weights --benchmark KO --relative --max-weight 0.5
