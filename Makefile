PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

# The test environment is compiled as it is used; with this set, every new process would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmarks

demo: $(INSTALLED)
	$(BIN)/planner plan rts79 --out results/rts79

test: $(INSTALLED)-dev
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks $(if $(DATA),--data $(DATA))

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(INSTALLED)-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $(INSTALLED) $@
