PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-install test-oldest test-slurm validate lint benchmark

demo: .venv/installed
	$(BIN)/python examples/villin.py runs/demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'slow and not long'

test-install: .venv/installed-dev
	$(BIN)/pytest -n 2 -m install

# In an environment of its own, with the oldest release of each dependency that pyproject.toml allows.
test-oldest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --python build/oldest --resolution lowest-direct --editable '.[dask,hydrate,tpr,validate]'
	$(BIN)/uv pip install --python build/oldest hypothesis playwright pytest teqp
	build/oldest/bin/pytest $(TESTS)

# As root, with Debian's slurmctld, slurmd, slurm-client and munge. It gets a network of its own, with only
# loopback, where getaddrinfo finds nothing until there is a second address.
test-slurm: .venv/installed-dask .venv/installed-dev
	unshare --net sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && $(BIN)/pytest -m slurm tests/test_slurm.py'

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
