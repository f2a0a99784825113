PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# Kernels and the book's builder are found in the environment, whatever else is installed.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: book lab test lint pdf bench clean
.NOTPARALLEL:

# Pages depend on the package as well as on their notebooks, hence --all.
book: $(READY)
	FOODCHAIN_PROGRESS=0 $(BIN)/jupyter-book build . --all --warningiserror --keep-going

# In a container the user is often root, whom Jupyter otherwise turns away.
lab: $(READY)
	$(BIN)/jupyter lab --notebook-dir=book --allow-root $(LAB_FLAGS)

test: lint book
	$(BIN)/pytest -n 2 --dist loadfile --nbmake book tests foodchain_helpers

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pdf: book
	$(BIN)/python book/_ext/print_book.py _build/html _build/book.pdf

bench: $(READY)
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.ensemble
	$(BIN)/python -m benchmarks.continuation
	$(BIN)/python -m benchmarks.explorer

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@
