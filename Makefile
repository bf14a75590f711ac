# Each target sets up what it needs in $(VENV). A sourced ROS 2 is used if there is one, else the rclpy wheels.
PYTHON ?= python3
SCENARIO ?= go2_rooms
SOURCED := $(if $(AMENT_PREFIX_PATH),$(shell $(PYTHON) -c "import rclpy" 2>/dev/null && echo yes))
VENV ?= .venv$(if $(SOURCED),-ros)
BIN := $(VENV)/bin
ROS_EXTRA ?= ros
# PyPI's Pinocchio needs NumPy 2, so it is left out beside an installed ROS or older libraries.
DEV_EXTRAS ?= dev,bench$(if $(SOURCED)$(PINS),,$(shell echo ,urdf,render))
PINS ?=
TESTS ?=
TIER ?= not slow
WORKERS ?= -n auto --maxprocesses 4 --dist worksteal
# An outside checker, for the plans in its speed table.
CHECKER ?=

.PHONY: venv demo test test-all lint kernels pytest bench soak clean

$(VENV)/ready: setup.py
	$(PYTHON) -m venv $(if $(SOURCED),--system-site-packages) $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[fast,sim]" $(PINS) $(if $(SOURCED),$$($(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)" 2>/dev/null))
ifeq ($(SOURCED),)
	$(BIN)/python -m pip install --quiet -e ".[$(ROS_EXTRA)]" $(PINS) || echo "No rclpy wheel could be installed: going on without ROS."
endif
	touch $@

$(VENV)/dev: $(VENV)/ready
	$(BIN)/python -m pip install --quiet -e ".[$(DEV_EXTRAS)]" $(PINS)
	touch $@

venv: $(VENV)/ready
	@echo "source $(BIN)/activate"

demo: $(VENV)/ready
	$(BIN)/python -m legged_aghf.ros.demo "$(SCENARIO)"

# The checks of style run beside the compiler, which uses one core.
test test-all: $(VENV)/dev
	$(MAKE) --no-print-directory -j2 lint kernels
	$(MAKE) --no-print-directory pytest $(if $(filter test-all,$@),TIER=)

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(VENV)/dev
	$(BIN)/python -m legged_aghf.compiled

# A sourced ROS brings pytest plugins that are tied to the system's pytest, so only xdist is loaded.
pytest: $(VENV)/dev
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist $(WORKERS) -m "$(TIER)" $(TESTS)

bench soak: export LEGGED_AGHF_NUMBA = 1
bench: export OPENBLAS_NUM_THREADS = 1
bench: $(VENV)/dev
	$(BIN)/python -m benchmarks.speed $(if $(CHECKER),--checker $(CHECKER))
	$(BIN)/python -m benchmarks.phases
	$(BIN)/python -m benchmarks.body
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.warm
	$(BIN)/python -m benchmarks.refusals
	$(BIN)/python -m benchmarks.success
	$(BIN)/python -m benchmarks.leaps
	$(BIN)/python -m benchmarks.ratios
	$(BIN)/python -m benchmarks.large_building

soak: $(VENV)/ready
	$(BIN)/python -m benchmarks.reaction
	$(BIN)/python -m benchmarks.soak
	$(BIN)/python -m benchmarks.large_clouds
	$(BIN)/python -m benchmarks.episodes

clean:
	rm -rf .venv* out build dist install log *.egg-info
