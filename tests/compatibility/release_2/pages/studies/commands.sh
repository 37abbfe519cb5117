drofolio sweep study.toml --out runs/sweep
