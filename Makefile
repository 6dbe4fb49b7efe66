PYTHON ?= python3
BIN := .venv/bin
TOO_OLD := $(PYTHON) is older than 3.11. Name a newer one, as in: make run PYTHON=python3.12

.PHONY: run test lint

run: .venv/.run
	$(BIN)/hil run

test: .venv/.dev
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Neither an old Python nor a missing ensurepip may leave a .venv that looks ready.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("$(TOO_OLD)")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,mpi]'
	touch $@ .venv/.run
