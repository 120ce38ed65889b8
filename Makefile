PYTHON ?= python3
BIN := .venv/bin

# The test tools are installed without bytecode, most of which is never used, so Python must be free to write it.
unexport PYTHONDONTWRITEBYTECODE
export NO_MKDOCS_2_WARNING := 1

.PHONY: run test checks kernels docs smoke studies

run: .venv/.installed
	$(BIN)/nesdist run jobs/quick.toml --out results/quick

# Three processes keep two cores busy, since the tests of clusters mostly wait.
test: .venv/.installed-test
	$(MAKE) --no-print-directory -j 2 checks kernels
	$(BIN)/pytest -n 3 --dist worksteal

checks: .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mkdocs build --strict

# Otherwise each of pytest's processes would compile the same ones.
kernels: .venv/.installed-test
	$(BIN)/nesdist compile

docs: .venv/.installed-test
	$(BIN)/python docs/site/reference.py
	$(BIN)/mkdocs build --strict

smoke: .venv/.installed-test
	$(BIN)/python tests/versions.py
	$(BIN)/python tests/ray_releases.py

studies: .venv/.installed-test
	$(BIN)/pytest -n 2 analysis/papers
	$(BIN)/python tests/planted_study.py 50000
	$(BIN)/python tests/verdict_study.py
	$(BIN)/python tests/random_functions.py 20000
	$(BIN)/python tests/random_diagrams.py 1000

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "nesdist needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

# uv is several times as quick, but does not read pip's settings, which some networks need.
.venv/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python -m uv pip install --quiet -e '.[test]' || $(BIN)/python -m pip install --quiet --no-compile -e '.[test]'
	@touch $@ .venv/.installed
