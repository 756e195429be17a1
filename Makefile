PYTHON ?= python3
BIN := .venv/bin
# What `make ui` opens: a configuration file, or a run's output folder.
RM_PIPELINE_CONFIG ?= out/demo
PORT ?= 3000

export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: demo ui test test-slow lint benchmarks lock

demo: .venv/ui
	$(BIN)/rm-pipeline demo --out out/demo

ui: .venv/ui $(if $(filter out/demo,$(RM_PIPELINE_CONFIG)),demo)
	$(BIN)/rm-pipeline ui "$(RM_PIPELINE_CONFIG)" --port $(PORT)

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder --durations 10

test: .venv/dev
	$(PYTEST) -m "not slow"

test-slow: .venv/dev
	$(PYTEST) -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/dev
	for name in speed history exports logit markets price_test loop network line nights; do $(BIN)/python -m benchmarks.$$name || exit; done
	$(BIN)/python -m benchmarks.markets --family random
	$(BIN)/python -m benchmarks.loop --file fares.csv --seeds 1 --kinds too_low hidden_demand reactive right_and_reactive

# Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

# .venv/ui and .venv/dev mark that the extra of that name is installed.
.venv/%: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(INSTALL_FLAGS) --constraint constraints.txt --editable ".[$*]"
	touch $@
