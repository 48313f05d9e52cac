# Every target sets up what it needs in .venv, with the versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
KERNEL_TESTS := tests/clearing/test_certificates.py tests/clearing/test_prices.py

.PHONY: demo test lint coverage

demo: .venv/has-core
	$(BIN)/pima demo

test: .venv/has-dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/has-dev
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiled code leaves no trace, so the kernels' own tests run again as plain Python.
coverage: .venv/has-dev
	$(BIN)/pytest -n 2 --dist loadfile --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest --cov --cov-append --cov-report= $(KERNEL_TESTS)
	$(BIN)/coverage report --fail-under=90

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing PIMA into .venv, which takes a minute or two."
	$(INSTALL) .
	@touch $@

.venv/has-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing PIMA and its test tools into .venv, which takes a minute or two."
	$(INSTALL) '.[dev]'
	@touch $@ .venv/has-core
