PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The CuPy to test with. For CUDA 12: make test-gpu CUPY=cuda12
CUPY ?= test-cuda
WORKERS ?= 2

.PHONY: demo test test-full test-gpu lint bench site clean

demo: $(VENV)/.base
	$(BIN)/gpufractal experiment

# The workers fill the cores, so threads of the BLAS would only spin. Many tests start a Python,
# which is slow without its bytecode.
test: $(VENV)/.test-$(CUPY)
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n $(WORKERS) --dist loadgroup

test-full: $(VENV)/.test-$(CUPY)
	GPUFRACTAL_TEST_FULL=1 $(MAKE) test

test-gpu: $(VENV)/.test-$(CUPY)
	$(BIN)/gpufractal doctor --device cuda
	$(BIN)/pytest -q -m gpu --require-gpu

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint docker/*.Dockerfile

bench: $(VENV)/.bench
	$(BIN)/python -m bench $(ARGS)

site: $(VENV)/.docs
	$(BIN)/mkdocs build

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.test-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e '.[test,$*]'
	@touch $@

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e '.[lint]'
	@touch $@

# whittlehurst pins old versions of NumPy and Numba that it does not need.
$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[bench]'
	$(BIN)/pip install -q --no-deps whittlehurst stochastic==0.6.0
	@touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[docs]'
	@touch $@
