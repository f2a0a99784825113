BIN := .venv/bin
READY := .venv/.ready

# The Pythons for which the pins in requirements.txt have wheels.
SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))
CANDIDATES := $(or $(PYTHON),python3 python3.14 python3.13 python3.12 python3.11 python)
# The search for one must not find the environment that it is meant to repair.
OUTER_PATH := $(PATH)

# Kernels and the book's builder are found in the environment, whatever else is installed.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: book lab test check lint soak pdf bench clean
.NOTPARALLEL:

# Pages depend on the package as well as on their notebooks, hence --all.
book: $(READY)
	FOODCHAIN_PROGRESS=0 $(BIN)/python book/_ext/build.py . --all --warningiserror --keep-going

# In a container the user is often root, whom Jupyter otherwise turns away.
lab: $(READY)
	$(BIN)/jupyter lab --notebook-dir=. book/index.ipynb --allow-root $(LAB_FLAGS)

test: lint book
	$(BIN)/pytest -n 2 --dist loadfile tests foodchain_helpers

check: lint
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow" --ignore tests/browser tests

lint: $(READY) node_modules/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/npm run --silent lint

soak: $(READY)
	$(BIN)/python tests/generated/soak.py $(SOAK_FLAGS)

pdf: book
	$(BIN)/python book/_ext/print_book.py _build/html _build/book.pdf

bench: $(READY)
	$(BIN)/python -m pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.ensemble
	$(BIN)/python -m benchmarks.simulate
	$(BIN)/python -m benchmarks.continuation
	$(BIN)/python -m benchmarks.explorer
	$(BIN)/python -m benchmarks.book

clean:
	rm -rf _build

# An environment that is half made, or made by the wrong Python, is replaced.
.venv/.made: FORCE
	@if $(BIN)/python -c 'import pip; $(SUPPORTED)' 2>/dev/null; then test -e $@ || touch $@; exit; fi; \
	PATH="$(OUTER_PATH)"; \
	for python in $(CANDIDATES); do \
	  if "$$python" -c '$(SUPPORTED)' 2>/dev/null; then \
	    echo "Making .venv with $$python"; "$$python" -m venv --clear .venv && touch $@; exit; \
	  fi; \
	done; \
	echo "This book needs Python 3.11 to 3.14, and none of these is: $(CANDIDATES)." >&2; \
	echo "Install one, and if it has another name, run: make PYTHON=/path/to/python" >&2; \
	exit 1

$(READY): .venv/.made requirements.txt pyproject.toml
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

node_modules/.ready: package-lock.json | $(READY)
	$(BIN)/npm ci --silent
	touch $@

FORCE:
