# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=/path/to/python.
PYTHON ?= python3.13 python3.12 python3.11 python3 python
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# pip compiles nothing of an editable install, and some machines never cache bytecode by themselves.
COMPILE := $(BIN)/python -m compileall -q contracts services
RUNTIME := .venv/.runtime-installed
DEV := .venv/.dev-installed

.PHONY: demo test quick lint chaos bench contracts clean

demo: $(RUNTIME)
	$(BIN)/citygate demo $(ARGS)

# The tests start hundreds of processes, and without cached bytecode each would compile Citygate.
# They also wait on servers, so it takes three at a time to keep two cores busy.
test: $(DEV)
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 3 --dist worksteal $(ARGS)

quick: $(DEV)
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses 2 -m "not heavy" $(ARGS)

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: $(DEV)
	$(BIN)/python -m tests.faults.chaos $(ARGS)
	$(BIN)/python -m tests.faults.failovers $(ARGS)
	$(BIN)/python -m tests.model.trial $(ARGS)

bench: $(DEV)
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m benchmarks $(ARGS)

contracts: $(RUNTIME)
	$(BIN)/python -m citygate_contracts.spec contracts
	$(BIN)/citygate tariff schema > contracts/tariff.schema.json

clean:
	rm -rf .venv .bench .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	rm -rf citygate-demo dist
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

$(BIN)/python:
	@for python in $(PYTHON); do \
	    "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || continue; \
	    echo "Making .venv with $$("$$python" --version)."; \
	    "$$python" -m venv --clear .venv && exit 0; \
	    rm -rf .venv; \
	    echo "$$python cannot make a virtual environment; on Debian or Ubuntu, install python3-venv." >&2; \
	    exit 1; \
	done; \
	echo "Citygate needs Python 3.11 or newer and found none; install one, or name it with PYTHON=/path/to/python." >&2; \
	exit 1

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Citygate into .venv."
	@$(INSTALL) -e .
	@$(COMPILE)
	@touch $@

$(DEV): pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Citygate and its development tools into .venv."
	@$(INSTALL) -e '.[dev]'
	@$(COMPILE)
	@touch $@ $(RUNTIME)
