# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
MINIMUMS = $(VENV)/minimums
PYTEST_OPTIONS = -q -n auto --maxprocesses 4 --dist loadfile

# These reach every dependency and extra. For speed they leave out the engine, the ledger, loading of users'
# code, the stopping of workers, the statistical simulations, the report in a browser, most of the solver's
# and strategies' tests, the docs and notebooks, compatibility with releases, installs and real data.
MINIMUMS_TESTS = \
	tests/strategies/adapters/test_to_bt.py \
	tests/strategies/adapters/test_to_skfolio.py \
	tests/strategies/adapters/test_from_skfolio.py \
	tests/strategies/shortfall/problem \
	tests/backtest/statistics/test_metrics.py \
	tests/backtest/statistics/test_selection.py \
	tests/backtest/statistics/test_tear_tables.py \
	tests/backtest/report/test_excel.py \
	tests/backtest/plots \
	tests/backtest/execution/test_workers.py \
	tests/backtest/storage/test_run_folder.py \
	tests/backtest/cli/test_commands.py \
	tests/datafeeds

.PHONY: demo test test-minimums lint docs docs-output bench bench-limits bench-estimation clean

demo: $(VENV)/.core
	$(BIN)/drofolio run examples/studies/demo.toml --out runs/demo --force

test: $(VENV)/.all
	$(BIN)/pytest $(PYTEST_OPTIONS)

test-minimums: $(MINIMUMS)/.all
	DROFOLIO_REAL_DATA= $(MINIMUMS)/bin/pytest $(PYTEST_OPTIONS) $(MINIMUMS_TESTS)

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.all
	$(BIN)/mkdocs build --strict

docs-output: $(VENV)/.all
	$(BIN)/python scripts/run_pages.py

bench: $(VENV)/.all
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/stages.py

bench-limits: $(VENV)/.core
	$(BIN)/python benchmarks/limits.py
	$(BIN)/python benchmarks/harder_models.py

bench-estimation: $(VENV)/.core
	$(BIN)/python benchmarks/estimation.py
	$(BIN)/python benchmarks/forecasts.py

clean:
	rm -rf .venv build dist site *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "drofolio needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.all: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,skfolio,bt,dask]"
	touch $@

$(MINIMUMS)/.all: setup.cfg scripts/minimums.py | $(BIN)/python
	$(BIN)/python -m venv $(MINIMUMS)
	$(BIN)/python scripts/minimums.py > $(MINIMUMS)/pins.txt
	$(MINIMUMS)/bin/python -m pip install --quiet --constraint $(MINIMUMS)/pins.txt \
		--editable ".[skfolio,bt,dask]" empyrical-reloaded hypothesis ipython pytest pytest-xdist
	touch $@
