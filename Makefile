PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test lint

# `make run ARGS="--port 8001"` passes options on.
run: .venv/.installed
	@exec $(BIN)/linkcast serve --example $(ARGS)

# The kernels are compiled first, so that the test processes do not each compile them.
test: .venv/.installed-test
	$(BIN)/python -c "from linkcast.fitting.precompile import compile_kernels; compile_kernels()"
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Linkcast needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e .
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e '.[$*]'
	@touch $@ .venv/.installed
