# Every target makes its own environment in .venv first. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: demo lint check test test-lowest replicate replicate-taxi replicate-simulations lab benchmarks docs

demo: .venv/.installed
	$(BIN)/kofm demo --out out/demo

lint: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint
	$(BIN)/pytest -q -n 2 -m "not slow"

test: lint
	$(BIN)/pytest -n 2 --dist loadgroup

# The tests, with every declared library at its lowest version. TESTS='-m "not slow"' runs fewer.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct --editable '.[test,yahoo]'
	$(LOWEST)/bin/pytest -n 2 --dist loadgroup $(TESTS)

replicate: .venv/.installed
	$(BIN)/kofm run fama_french --out out/fama_french

replicate-taxi: .venv/.installed
	$(BIN)/kofm run nyc_taxi --out out/nyc_taxi

replicate-simulations: .venv/.installed
	$(BIN)/kofm run monte_carlo -p tables=all --out out/monte_carlo

lab: .venv/.installed
	$(BIN)/kofm lab out/lab

benchmarks: .venv/.installed-test
	$(BIN)/python -m tests.benchmarks

# The manual as a site, offline. A warning fails it.
docs: .venv/.installed-docs
	rm -rf out/docs
	$(BIN)/python -m sphinx build --quiet --fail-on-warning --conf-dir docs --doctree-dir out/docs/.build/doctrees . out/docs
	rm -rf out/docs/.build out/jupyter_execute

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[maps]'
	touch $@

.venv/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/.installed

.venv/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@
