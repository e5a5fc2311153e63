# Each target sets up what it needs, in a virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Most tests wait on a broker, so three at a time suit even two cores.
TEST_OPTIONS ?= -n 3 --dist loadfile --no-loadscope-reorder
CHECK_OPTIONS ?= -n auto --maxprocesses 4 --dist loadfile -q
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest

.PHONY: demo check test test-long lint bytecode bench clean

demo: $(VENV)/.demo
	$(BIN)/seshapelets demo $(DEMO_OPTIONS)

check: lint bytecode
	$(PYTEST) -m "not server and not long" $(CHECK_OPTIONS)

test: bytecode
	$(PYTEST) -m "not long and not alone" $(TEST_OPTIONS)
	$(PYTEST) -m "not long and alone"

test-long: bytecode
	$(PYTEST) -m long

# The tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE each would compile the package.
bytecode: $(VENV)/.dev
	$(BIN)/python -m compileall -q seshapelets_stream

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev $(VENV)-peers/.ready
	$(BIN)/python -m benchmarks.speed --peers $(VENV)-peers/bin/python $(BENCH_OPTIONS)

clean:
	rm -rf $(VENV) $(VENV)-peers .cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

# aeon pins an older numba, so the peers get an environment of their own.
$(VENV)-peers/.ready: benchmarks/speed/peers/requirements.txt
	$(PYTHON) -m venv $(VENV)-peers
	$(VENV)-peers/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	touch $@
