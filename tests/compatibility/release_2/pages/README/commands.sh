make demo        # sets up .venv, runs offline on the bundled sample, writes runs/demo/report.html
make test

drofolio run                                             # the sample
drofolio run --tickers AAPL,MSFT,JPM --factors ff5       # downloads from Yahoo and Kenneth French
drofolio run --prices my_prices/ --factors my_factors.csv --cost-bps 10 --seeds 10 --out runs/mine
drofolio explain runs/mine --date 2020-03-20             # that week's worst case
drofolio weights --estimation adaptive --risk-limit 0.03 # what to hold now

python -m pip install -e .
drofolio run examples/studies/demo.toml --out runs/demo

python -m pip install -e ".[dev,skfolio,bt,dask]"
python -m pytest
