PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check lint lowest

demo: .venv/installed
	$(BIN)/knockon demo

test: lint kafka-jars
	$(BIN)/pytest -n 2 --dist loadfile

check: lint
	$(BIN)/pytest -q -n 2 --dist loadfile tests/schemas tests/stream/engine tests/stream/inputs knockon/api.py

# The demo, on the lowest version of each direct dependency that pyproject.toml allows.
lowest: .venv/installed-dev
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .cache/lowest
	$(BIN)/uv pip install --quiet --python .cache/lowest --resolution lowest-direct .
	.cache/lowest/bin/knockon demo --once

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ .venv/installed

include deploy/kafka.mk
include deploy/otp.mk
