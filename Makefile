# Each target sets up .venv with what it needs. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Tests run a process on each core, and benchmarks compare single threads.
test bench check-export check-windows check-arm check-oldest check-newest check-widths: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test bench presets pictures fuzz install-check check-export check-windows check-arm check-oldest check-newest check-widths

demo: $(VENV)/.has-rtbank
	$(BIN)/rtbank demo

test: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -p no:benchmark $(ARGS)

bench: $(VENV)/.has-test $(VENV)/.tried-peers
	$(BIN)/pytest bench --benchmark-quiet --benchmark-max-time=0.3 $(ARGS)

presets: $(VENV)/.has-rtbank
	$(BIN)/python -m rtbank_designs.presets $(ARGS)

pictures: $(VENV)/.has-test
	set -e; for script in docs/images/make_*.py; do PYTHONPATH=. $(BIN)/python $$script; done

# Coverage-guided fuzzing of the parsers, on Linux. Findings go to build/fuzz/.
FUZZ ?= wav tables
FUZZ_SECONDS ?= 600
fuzz: $(VENV)/.has-fuzz
	set -e; for target in $(FUZZ); do $(BIN)/python -m fuzz.$$target -max_total_time=$(FUZZ_SECONDS); done

# FORMS is any of: wheel sdist git
FORMS ?= wheel sdist git
install-check: $(VENV)/.has-test
	$(BIN)/python .ci/install_check.py $(FORMS)

# Every kind of export: from C, on old and ARM CPUs under QEMU, and in PipeWire.
check-export: $(VENV)/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4 -p no:benchmark tests/rtbank/export/check_export.py $(ARGS)

# Other platforms, from Debian. Each sets itself up outside the tree; ARGS replaces its choice of tests.
check-windows check-arm check-oldest check-newest check-widths: check-%: $(VENV)/.has-test
	$(BIN)/python .ci/check_$*.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-rtbank: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test]"
	@touch $@ $(VENV)/.has-rtbank

$(VENV)/.has-fuzz: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[fuzz]"
	@touch $@

# A peer that does not install is reported as absent, so a failure here is not fatal.
$(VENV)/.tried-peers: | $(BIN)/python
	-$(BIN)/python -m pip install --quiet --disable-pip-version-check pyfar
	-$(BIN)/python -m pip install --quiet --disable-pip-version-check ipp
	@touch $@
