PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs install

demo: .venv/installed-product
	$(BIN)/testbed demo

# More workers than cores, because the fault tests mostly wait for leases to run out.
test: .venv/installed-test
	$(BIN)/python -m tests.compile_kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

install: .venv/installed-dev

# Each target installs only the extra that it needs. pip would byte-compile on one core, and the libraries' own
# test suites too, which takes most of its time.
.venv/installed-%: pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c requirements.lock -e '.$(filter-out [product],[$*])'
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib calibration drivers schedules testbed || true
	touch $@
