PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= out
TYPECHECK ?= build/typecheck

.PHONY: run test lint typecheck docs bench results

run: $(VENV)/.installed
	$(BIN)/moteo-bench run -m experiment=quick out=$(OUT)

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir, so it gets a tree of links in the installed layout.
typecheck: $(VENV)/.installed-dev
	rm -rf $(TYPECHECK)/moteo_bench && mkdir -p $(TYPECHECK)/moteo_bench
	ln -s "$(CURDIR)"/moteo_bench/* "$(CURDIR)"/problems "$(CURDIR)"/algorithms "$(CURDIR)"/conf $(TYPECHECK)/moteo_bench/
	ln -sf "$(CURDIR)"/results/*.py "$(CURDIR)"/examples/plugin/*.py "$(CURDIR)"/docs/*.py $(TYPECHECK)/
	cd $(TYPECHECK) && "$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" --strict \
		-p moteo_bench $(addprefix -m ,$(basename $(notdir $(wildcard results/*.py docs/*.py)))) -m hill_climber

docs: $(VENV)/.installed-dev
	$(BIN)/python docs/generate.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: $(VENV)/.installed-dev
	$(BIN)/pytest -q benchmarks --benchmark-columns=min,median,rounds

results: $(VENV)/.installed
	$(BIN)/python results/publish.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[dev]"
	touch $@ $(VENV)/.installed
