PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-all test-floors test-image lint

# `make run ARGS="--port 8001"` passes options on.
run: .venv/.installed
	@exec $(BIN)/linkcast serve --example $(ARGS)

# The source and the kernels are compiled first, so that the tests' many processes do not each compile them.
# For the same reason they keep the bytecode of whatever else they import, even where the shell says not to.
# The service's tests often wait for leases and restarts, so there are more runners than two cores, and
# the libraries' own threads would only spin against each other.
# Every runner would load the plugins that the dependencies bring, and rewrite those packages' assertions.
RUNNERS := --disable-plugin-autoload -p xdist -p hypothesispytest -n 3 --dist loadfile
test: SELECTED := -m 'not slow'
test test-all: .venv/.installed-test
	$(BIN)/python -m compileall -q linkcast app worker
	$(BIN)/python -c "from linkcast.fitting.precompile import compile_kernels; compile_kernels()"
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 $(BIN)/pytest $(RUNNERS) $(SELECTED) $(ARGS)

test-floors: .venv/.installed-test
	.ci/floors $(ARGS)

# docs/deployment.md says what this needs, and what it runs with each tool.
test-image: .venv/.installed-test
	$(BIN)/pytest tests/image/check_image.py $(ARGS)

lint: .venv/.installed-lint lint/node_modules/.api.d.ts
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm --prefix lint run --silent check

lint/node_modules/.package-lock.json: lint/package.json lint/package-lock.json
	npm --prefix lint ci --no-audit --no-fund --ignore-scripts

# The page is checked against the API's types, as its OpenAPI document gives them.
API_SOURCES := $(shell find linkcast/schema app/linkcast_app/api -name '*.py')
lint/node_modules/.api.d.ts: lint/node_modules/.package-lock.json $(API_SOURCES) | .venv/.installed-lint
	$(BIN)/python -c "import json, linkcast_app.api.application as a; print(json.dumps(a.create_app().openapi()))" >$(@D)/.api.json
	$(@D)/.bin/openapi-typescript $(@D)/.api.json --output $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Linkcast needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e .
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) -e '.[$*]'
	@touch $@ .venv/.installed
