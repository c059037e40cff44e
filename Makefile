PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: typecheck

# mypy does not follow setuptools' package-dir, so it gets a tree of links in the installed layout.
TYPECHECK ?= build/typecheck
typecheck:
	rm -rf $(TYPECHECK)/moteo_bench && mkdir -p $(TYPECHECK)/moteo_bench
	ln -s "$(CURDIR)"/moteo_bench/* "$(CURDIR)"/problems "$(CURDIR)"/algorithms "$(CURDIR)"/conf $(TYPECHECK)/moteo_bench/
	cd $(TYPECHECK) && "$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" --strict -p moteo_bench
