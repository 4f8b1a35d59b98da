PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-install validate lint benchmark

demo: .venv/installed
	$(BIN)/python examples/villin.py runs/demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'slow and not long'

test-install: .venv/installed-dev
	$(BIN)/pytest -n 2 -m install

validate: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m long -rA

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mdfund needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
