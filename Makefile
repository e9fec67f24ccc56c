# `make demo` and `make test` build .venv/ first, when they have to. PYTHON must be 3.11 or 3.12, on x86-64 Linux.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
COMPILED := $(shell find ice_ros -name '*.pyx' -o -name '*.pxd')

# A ROS from apt that the shell has sourced must not mix with the wheels in .venv/.
unexport PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo test lint bench soak accuracy motion picture

setup: .venv/.built .venv/.messages

demo: setup
	@$(BIN)/python scripts/demo.py

test: setup
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(PYTEST_ARGS)

bench: setup
	PYTHONPATH=scripts $(BIN)/python benchmarks/speed.py

soak accuracy motion picture: setup
	PYTHONPATH=scripts $(BIN)/python benchmarks/$@.py

lint: .venv/.built
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	PATH=$(BIN):$$PATH cython-lint $(COMPILED)
	$(BIN)/mypy

$(BIN)/python:
	@$(PYTHON) -c 'import platform, sys; \
	ok = sys.version_info[:2] in ((3, 11), (3, 12)) and (sys.platform, platform.machine()) == ("linux", "x86_64"); \
	sys.exit(0 if ok else "The ROS wheels need Python 3.11 or 3.12 (make PYTHON=python3.12) on x86-64 Linux. Elsewhere, see docs/install.md.")'
	$(PYTHON) -m venv --clear .venv || { rm -f $@; exit 1; }

.venv/.packages: requirements.txt | $(BIN)/python
	$(PIP) install --quiet --no-deps --requirement requirements.txt
	@touch $@

.venv/.built: .venv/.packages setup.py package.xml $(COMPILED)
	$(PIP) install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q ice_ros
	@touch $@

.venv/.messages: .venv/.packages scripts/prepare_ros.py ice_ros/formats/ros/definitions.py | .venv/.built
	$(BIN)/python scripts/prepare_ros.py
	@touch $@
