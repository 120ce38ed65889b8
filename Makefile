PYTHON ?= python3
BIN := .venv/bin

# The test tools are installed without bytecode, most of which is never used, so Python must be free to write it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test docs smoke studies

run: .venv/.installed
	$(BIN)/nesdist run jobs/quick.toml --out results/quick

test: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mkdocs build --strict
	$(BIN)/pytest -n 2 --dist worksteal

docs: .venv/.installed-test
	$(BIN)/python docs/site/reference.py
	$(BIN)/mkdocs build --strict

smoke: .venv/.installed-test
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python tests/versions.py

studies: .venv/.installed-test
	$(BIN)/pytest -n 2 analysis/papers
	$(BIN)/python tests/planted_study.py 50000

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "nesdist needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e '.[test]'
	@touch $@ .venv/.installed
