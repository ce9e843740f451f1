PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The demo needs no test tools, so it installs less.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

# Tests on real data skip, with a reason, when this folder is absent.
ifneq ($(wildcard ../shared/data),)
export RISKOPT_DATA ?= $(abspath ../shared/data)
endif

.PHONY: demo test lint

demo: $(VENV)/.demo
	@for model in gmv enb_constrained pc_parity_long_only goldfarb_iyengar ic_mvar_parity; do \
		echo; echo "== models/$$model.toml"; $(BIN)/riskopt solve models/$$model.toml || exit 1; \
	done

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[ipopt]"
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	@touch $@
