# `make demo` and `make test` need only Python 3.10 to 3.13 and a C++ compiler. See docs/install.md.

PYTHON ?= python3
SETS ?= sets
DATA ?= recordings
# Tests of the nodes often wait, so there are more processes than cores.
JOBS ?= 4
BIN := .venv/bin

# Another ROS, sourced in this shell, would mix its libraries with those of .venv.
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH COLCON_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH
unexport RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
# pip compiles nothing here, so without the cache each process would compile NumPy and rclpy anew.
unexport PYTHONDONTWRITEBYTECODE
export CMAKE_TOOLCHAIN_FILE ?= $(CURDIR)/tools/unity_build.cmake

# All that CMake reads or copies. The folders are listed so that a removed file counts.
BUILD_INPUTS := setup.py package.xml CMakeLists.txt sbm_ros/ros/graph.py \
	$(shell find cmake config examples interfaces launch msg -not -path '*__pycache__*')

.PHONY: setup demo test pytest lint benchmarks test-install clean

setup: .venv/.installed

demo: setup
	$(BIN)/sbm demo

test: setup
	@$(MAKE) --no-print-directory --jobs 2 --keep-going lint pytest

# Some tests build message packages of their own.
pytest: setup
	MAKEFLAGS= CMAKE_GENERATOR=Ninja $(BIN)/python -m pytest \
		--numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmarks: .venv/.benchmarks
	$(BIN)/python -m benchmarks --sets $(SETS) --data $(DATA)

test-install: setup
	$(BIN)/python tools/install_matrix.py $(CASES)

clean:
	rm -rf .venv build dist install log *.egg-info

.venv/.tools: pyproject.toml
	@$(PYTHON) tools/check_host.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	touch .venv/COLCON_IGNORE
	$(BIN)/pip install --quiet tomli
	$(BIN)/python tools/requirements.py build-system.requires > .venv/build-requirements.txt
	$(BIN)/pip install --quiet --no-compile --requirement .venv/build-requirements.txt
	touch $@

.venv/.installed: .venv/.tools $(BUILD_INPUTS)
	@echo "Building the messages and installing: a minute or two the first time."
	$(BIN)/pip install --quiet --no-compile --no-build-isolation --editable '.[dev]'
	touch $@

.venv/.benchmarks: .venv/.tools | setup
	$(BIN)/python tools/requirements.py project.optional-dependencies.benchmarks > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
