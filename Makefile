PYTHON ?= python3
BIN := .venv/bin
UV := $(shell command -v uv)
INSTALL := $(if $(UV),$(UV) pip install --quiet --compile-bytecode --python $(BIN)/python,$(BIN)/python -m pip install --quiet)

.PHONY: demo test lint bench soak constraints clean

demo: .venv/run.stamp
	@$(BIN)/daqd demo $(ARGS)

# Most tests wait on other processes, so more workers than cores pay off. They start hundreds of
# Pythons, each of which would compile daqd again if no bytecode might be kept.
test: .venv/dev.stamp
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest -q -n 6 --dist worksteal $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.stamp
	$(BIN)/python -m benchmarks $(ARGS)

soak: .venv/dev.stamp
	$(BIN)/python -m tests.soak $(ARGS)

# Pins the newest versions that pyproject.toml allows. Run it with the oldest Python that daqd
# supports, which must have its venv module, and then run the tests.
constraints:
	$(PYTHON) -m venv --clear .venv/newest
	.venv/newest/bin/pip install --quiet --no-compile '.[dev]'
	grep '^#' constraints.txt > .venv/newest/pins
	.venv/newest/bin/pip freeze --exclude daqd >> .venv/newest/pins
	grep '^[^#]*;' constraints.txt >> .venv/newest/pins
	mv .venv/newest/pins constraints.txt
	rm -rf .venv/newest

clean:
	rm -rf .venv dist

.venv/python.stamp:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "daqd needs Python 3.11 or later: try make PYTHON=python3.11")'
	@# Debian's Python has no ensurepip without python3-venv; its own pip can seed the venv instead.
	@$(if $(UV),$(UV) venv --quiet --allow-existing --python $(PYTHON) .venv,\
	  $(PYTHON) -m venv .venv >/dev/null 2>&1 \
	  || { $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; } \
	  || { echo "$(PYTHON) has neither venv nor pip: install one of them, or uv" >&2; exit 1; })
	@touch $@

.venv/run.stamp: .venv/python.stamp pyproject.toml constraints.txt
	@echo "Installing daqd into .venv" >&2
	@$(INSTALL) -c constraints.txt -e .
	@touch $@

.venv/dev.stamp: .venv/python.stamp pyproject.toml constraints.txt
	@echo "Installing daqd and its test tools into .venv" >&2
	@$(INSTALL) -c constraints.txt -e '.[dev]'
	@touch $@ .venv/run.stamp
