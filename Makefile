# Every target makes its own environment in .venv. The demo installs torch and Triton only where
# there is a GPU, and the others do unless SMALL=1.
PYTHON ?= python3
BIN := .venv/bin
RUN := .venv/run.done $(if $(SMALL),,.venv/triton.done)
DEV := $(RUN) .venv/dev.done
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -p no:benchmark

.NOTPARALLEL:
.PHONY: demo test test-slow test-sampled lint bench reproduce studies pictures

demo: $(if $(wildcard /dev/nvidiactl /dev/kfd /dev/dxg),$(RUN),.venv/run.done)
	$(BIN)/edaa demo

test: $(DEV)
	$(PYTEST)

test-slow: $(DEV)
	$(PYTEST) -m slow

test-sampled: $(DEV)
	$(PYTEST) -m sampled

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(DEV) .venv/bench.done
	EDAA_PUBLISH=1 $(BIN)/pytest bench --benchmark-quiet

reproduce: $(DEV) .venv/bench.done
	EDAA_PUBLISH=1 $(BIN)/python -m bench.reproduce "$(EDAA_DATA)"

studies: $(DEV) .venv/bench.done
	EDAA_PUBLISH=1 $(BIN)/python -m bench.studies
	EDAA_PUBLISH=1 $(BIN)/python -m bench.measured
	EDAA_PUBLISH=1 $(BIN)/python -m bench.calibration

pictures: $(DEV)
	$(BIN)/python -m bench.guide

.venv/run.done: requirements/run.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -r $<
	$(BIN)/pip install --no-deps -e .
	touch $@

.venv/%.done: requirements/%.txt .venv/run.done
	$(BIN)/pip install -c requirements/run.txt -r $<
	touch $@
