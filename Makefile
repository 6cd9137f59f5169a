PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# A machine that sets this would otherwise compile every import again on every run.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -q --dist loadfile --no-loadscope-reorder

.PHONY: help demo quick test lint docs bench accuracy pins

help: ## List these commands
	@grep -E '^[a-z]+:.*## ' Makefile | sed 's/:.*## /\t/' | expand -t 10

demo: $(VENV)/installed ## Close two quarters of the synthetic insurer
	@test -f demo/runoff.toml || $(BIN)/runoff init demo --example insurer > /dev/null
	$(BIN)/runoff close --as-of 2025-09-30 --workspace demo
	$(BIN)/runoff close --as-of 2025-12-31 --workspace demo

quick: $(VENV)/installed-dev ## Test the mathematics, the readers and the manual, with no server
	$(PYTEST) -n 2 -m "not slow" tests/reserving tests/extracts tests/reports/files tests/test_docs.py

# A third worker takes up the time that the other two spend waiting for servers.
test: $(VENV)/installed-dev ## Run all the tests
	$(PYTEST) -n 3

lint: $(VENV)/installed-dev ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-docs ## Write the reference from the code, and build the manual in build/site
	$(BIN)/python -m docs.generate
	$(BIN)/mkdocs build --quiet

bench: $(VENV)/installed-bench ## Measure speed against the peers (needs JAGS for one row)
	$(BIN)/python -m benchmarks.speed $(ROWS)

accuracy: $(VENV)/installed ## Score every method on Schedule P
	$(BIN)/python -m benchmarks.accuracy

pins: $(VENV)/installed-dev $(VENV)/installed-bench ## Write the installed versions to constraints.txt
	$(BIN)/python -m pip list --format freeze --exclude runoff --exclude pip > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Runoff in $(VENV); this takes a few minutes the first time."
	$(INSTALL) -e .
	@touch $@

$(VENV)/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/installed
