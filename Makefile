PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PINS := tests/project/test_processors.py tests/project/test_promises.py -k 'pinned and not interface'

.PHONY: compare test quick lint docs processors oldest

compare: .venv/.base
	$(BIN)/geomarket compare $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal $(ARGS)

quick: .venv/.dev
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal -m 'not slow' $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in docs/_build. A warning is an error.
docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build $(ARGS)
	@echo "Open docs/_build/index.html"

# The pinned episodes, at each level of NumPy's vector instructions.
processors: .venv/.dev
	$(BIN)/python .ci/dispatch_levels.py --quiet $(PINS) $(ARGS)

# Every dependency at its lower bound, in a clean environment.
oldest:
	PYTHON=$(PYTHON) bash .ci/oldest $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[docs]'
	touch $@ .venv/.base

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ .venv/.base
