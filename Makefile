PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs install

demo: .venv/installed-product
	$(BIN)/testbed demo

# More workers than cores, because the fault tests mostly wait for leases to run out. A file stays with one worker,
# so that its fixtures are made once.
test: .venv/installed-test
	$(BIN)/python -m tests.compile_kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

install: .venv/installed-dev

# uv installs several times faster than pip. It knows neither pip's index nor its certificates, so it is left out
# where pip has an index of its own, and pip takes over if it fails.
PIP := $(BIN)/pip --quiet --disable-pip-version-check
PIP_USES_PYPI := ! $(BIN)/pip config list | grep -Eq '[.](index-url|no-index)='
UV_INSTALL := $(PIP) install uv && $(BIN)/uv pip install --quiet --python $(BIN)/python
WANTED = -c requirements.lock -e '.$(filter-out [product],[$*])'

# Each target installs only the extra that it needs. pip would byte-compile on one core, and the libraries' own
# test suites too.
.venv/installed-%: pyproject.toml requirements.lock
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	{ $(PIP_USES_PYPI) && $(UV_INSTALL) $(WANTED); } || $(PIP) install --no-compile $(WANTED)
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib calibration drivers schedules testbed || true
	touch $@
