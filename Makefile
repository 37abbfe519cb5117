# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench bench-limits clean

demo: $(VENV)/.core
	$(BIN)/drofolio run --out runs/demo --force

test: $(VENV)/.all
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.all
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/stages.py

bench-limits: $(VENV)/.core
	$(BIN)/python benchmarks/limits.py
	$(BIN)/python benchmarks/harder_models.py

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "drofolio needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.all: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,skfolio,bt,dask]"
	touch $@
