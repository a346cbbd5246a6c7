PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A file's tests stay on one worker, since they share books.
PYTEST := pytest -n 3 --dist loadfile --no-loadscope-reorder
QUICK := -m "not (server or browser or spreadsheet or install or real_data)"
# Every command that a test or a benchmark starts would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE
test test-all test-oldest: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test test-all lint test-oldest benchmark

demo: $(VENV)/.base
	$(BIN)/ratewright demo

test: $(VENV)/.dev
	$(BIN)/$(PYTEST) $(QUICK)

test-all: $(VENV)/.dev
	$(BIN)/$(PYTEST)

# mypy and import-linter need the package as installed: in the checkout, its root is not named ratewright.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install --quiet --quiet --no-deps --target build/types .
	cd build/types && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p ratewright
	cd build/types && $(abspath $(BIN))/lint-imports --no-cache --no-logo ../../pyproject.toml
	$(BIN)/sqlfluff lint sql

test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/pip install --quiet --quiet -e ".[test]" $$(sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	.venv-oldest/bin/$(PYTEST) $(QUICK)

benchmark: $(VENV)/.base
	$(BIN)/pip install --quiet --quiet glum insurance-credibility lightgbm interpret-core
	for each in speed study adjusting fits accuracy covers reach drafts; do $(BIN)/python benchmarks/$$each.py; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --quiet -e ".[test,lint]"
	touch $@
