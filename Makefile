PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-slow bench figures docs

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: setup
	$(BIN)/starnet run scenarios/walk.toml -o outputs/walk.h5 --force
	$(BIN)/starnet summary outputs/walk.h5
	$(BIN)/starnet report outputs/walk.h5 -o outputs/walk.html --force

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: setup
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

bench: setup
	$(BIN)/python -m benchmarks $(ONLY)

docs: setup
	$(BIN)/pip install --quiet --editable ".[docs]"
	$(BIN)/sphinx-build --quiet --fail-on-warning docs outputs/docs
	@echo Open outputs/docs/index.html

# Runs the gallery's own commands, and keeps their pictures.
figures: setup
	sed -n -e 's#-o \([a-z_]*\.\(png\|gif\)\)#-o docs/figures/\1#' -e '/^starnet batch/!s/$$/ --force/' -e 's|^starnet|$(BIN)/&|p' docs/gallery.md | sh -ex
	for name in active bandwidth; do $(BIN)/python scenarios/$$name.py && cp outputs/$$name.png docs/figures; done
