# Each target sets up what it needs in .venv. Choose the interpreter with: make demo PYTHON=python3.12
PYTHON ?= $(shell for p in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin

.PHONY: demo test lint install

demo: install
	$(BIN)/couplab demo

install: .venv/has-couplab

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "couplab needs Python 3.11 or newer on the PATH."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/has-couplab: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -e '.[$*]'
	@touch $@
