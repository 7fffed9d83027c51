PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest/bin
# The tests that compare today's numbers with stored ones.
STORED := tests/release tests/storage tests/analysis/test_outputs.py tests/analysis/test_released.py \
	tests/batch/test_resuming.py tests/batch/test_seeds.py

.PHONY: setup demo test test-slow test-scalar test-lowest bench figures docs wheel

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

define demo
$(1)/starnet run scenarios/walk.toml -o outputs/walk.h5 --force
$(1)/starnet summary outputs/walk.h5
$(1)/starnet report outputs/walk.h5 -o outputs/walk.html --force
endef

demo: setup
	$(call demo,$(BIN))

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: setup
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# NumPy's vector paths round differently on each kind of CPU, so turning them off stands in for another machine.
test-scalar: setup
	paths=$$($(BIN)/python -c 'import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", []))') && \
	NPY_DISABLE_CPU_FEATURES="$$paths" $(BIN)/pytest -q -n 2 --dist worksteal -m "not slow" $(STORED)

# Two versions of Numba would overwrite each other's compiled code, so this one has a cache of its own.
test-lowest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv/lowest/cache
test-lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	$(LOWEST)/python scripts/lowest_versions.py > .venv/lowest/pins.txt
	$(LOWEST)/pip install --quiet --no-compile --requirement .venv/lowest/pins.txt --editable .
	$(call demo,$(LOWEST))

bench: setup
	$(BIN)/python -m benchmarks $(ONLY)

wheel: setup
	$(BIN)/python scripts/build_wheel.py dist

docs: setup
	$(BIN)/pip install --quiet --editable ".[docs]"
	$(BIN)/sphinx-build --quiet --fail-on-warning docs outputs/docs
	@echo Open outputs/docs/index.html

# Runs the gallery's own commands, and keeps their pictures.
figures: setup
	sed -n -e 's#-o \([a-z_]*\.\(png\|gif\)\)#-o docs/figures/\1#' -e '/^starnet batch/!s/$$/ --force/' -e 's|^starnet|$(BIN)/&|p' docs/gallery.md | sh -ex
	for name in active bandwidth; do $(BIN)/python scenarios/$$name.py && cp outputs/$$name.png docs/figures; done
