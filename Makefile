PYTHON ?= python3
BIN := .venv/bin

# The tests start loopside many times, and it should be compiled only once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint figures wheelhouse

demo: .venv/.run
	@$(BIN)/loopside demo

test: .venv/.test
	$(BIN)/pytest --numprocesses 5 -m "not long"

test-long: .venv/.test
	$(BIN)/pytest --numprocesses 3 -m long

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: .venv/.run
	$(BIN)/python -m benchmarks figures

wheelhouse: | $(BIN)/pip
	rm -rf dist/wheelhouse
	$(BIN)/pip wheel --quiet --wheel-dir dist/wheelhouse ".[postgres]"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
