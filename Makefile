PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := -m pip install --quiet --disable-pip-version-check --prefer-binary
INSTALL := $(BIN)/python $(PIP) -c constraints.txt -e
LOWEST := $(VENV)-lowest

# Tests on real data skip, with a reason, when this folder is absent.
ifneq ($(wildcard ../shared/data),)
export RISKOPT_DATA ?= $(abspath ../shared/data)
endif

.PHONY: demo test lint lowest cyipopt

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

# The tests of Ipopt again, through cyipopt, which then stays in the environment. It needs the
# system's Ipopt: see docs/install.md.
cyipopt: $(VENV)/.dev
	$(INSTALL) ".[cyipopt]"
	$(BIN)/python -c "import cyipopt"
	$(BIN)/python -m pytest -q tests/solvers -k ipopt

# The model files, and a test or two of each library, at the lowest versions that we allow.
lowest: $(LOWEST)/.done
	$(LOWEST)/bin/python -m pytest -q $(LOWEST_TESTS)

LOWEST_TESTS := tests/test_model_files.py::test_a_model_file_solves_on_its_own_data \
	tests/models/test_estimator.py tests/attribution/test_simulators.py \
	tests/solvers/test_conformance.py::test_optimum_and_duals_of_a_linear_program \
	tests/solvers/test_conformance.py::test_optimum_of_a_cone_program \
	tests/solvers/test_ipopt.py

$(LOWEST)/.done: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python $(PIP) --no-compile -r $(LOWEST)/pins.txt -e . pytest hypothesis
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The demo needs no test tools, so it installs less.
$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[data]"
	@touch $@

# PICOS reads CBF files back. It has a folder of its own, or cvxpy would take up CVXOPT's solvers.
$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	$(BIN)/python $(PIP) -c constraints.txt --no-deps --upgrade --target $(VENV)/cbf picos cvxopt
	@touch $@
