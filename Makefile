# `make demo` and `make test` set up all that they need, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -q -n 2 --dist worksteal

# Compiling every installed module would be half of pip's time. Python keeps those that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-again conformance lint notebooks docs bench clean

demo: $(VENV)/.installed
	@$(BIN)/lifedists fit electronic_components --family burr12 --fixed scale=1 \
		--prior "al_hussaini_jaheen(1,1,1,1)" --quantity "c,k,R(0.5)" --seed 1 \
		--loss "squared_error,linex(5),general_entropy(0.5),squarex(5,5)" \
		--method mle,lindley,tierney_kadane,nuts,metropolis,exact

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m "slow and not built"

test-again: $(VENV)/.installed-dev
	$(PYTEST) -m "not once"

conformance: $(VENV)/.installed-dev
	CONFORMANCE=all $(PYTEST) tests/conformance

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/kinds.py

notebooks: $(VENV)/.installed-dev
	$(BIN)/python notebooks/execute.py

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site \
		--doctree-dir build/doctrees . site

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv* site build jupyter_execute dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

# One extra, or several with commas between them.
comma := ,
$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	@touch $@ $(VENV)/.installed $(addprefix $(VENV)/.installed-,$(subst $(comma), ,$*))
