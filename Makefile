PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest -n auto --maxprocesses 4 --dist worksteal

# Many tests start a process, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test newest oldest faults fuzz lint docs bench

demo: .venv/.run
	$(BIN)/seisdask run recipes/demo.toml --overwrite

quick: .venv/.dev
	$(BIN)/$(PYTEST) -m "not slow"

test: .venv/.dev
	$(BIN)/$(PYTEST)

# The tests with the newest release of every dependency.
newest:
	$(PYTHON) -m venv .venv-newest
	.venv-newest/bin/pip install --quiet --upgrade --upgrade-strategy eager --editable '.[docs,test]'
	.venv-newest/bin/$(PYTEST)

# The tests with the oldest dependencies that pyproject.toml allows. It needs Python 3.11.
oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -nE 's/^    "([a-z0-9-]+)[^>]*>=([0-9.]+)",.*/\1==\2/p' pyproject.toml > .venv-oldest/floors.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/floors.txt --editable '.[docs,test]'
	.venv-oldest/bin/$(PYTEST)

# 100 seeded kills, and every recipe from bucket to bucket.
faults: .venv/.dev
	SEISDASK_KILLS=100 SEISDASK_THOROUGH=1 $(BIN)/pytest -n 2 tests/cluster

# Ten minutes on each parser, or with ONLY="las segy" on some of them.
fuzz: .venv/.dev
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m tests.fuzz $(ONLY)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/python -m ci.manual

# Rewrites the tables in docs/benchmarks.md, or with ONLY="prony layered.speed" some of them.
bench: .venv/.dev .venv-peers/.installed
	$(BIN)/pip install --quiet --constraint ci/constraints.txt --editable '.[benchmark]'
	$(BIN)/python -m benchmarks $(ONLY)

.venv/.run: pyproject.toml ci/constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint ci/constraints.txt --editable .
	touch $@

# Compiling every module of every tool would take longer than installing them.
.venv/.dev: pyproject.toml ci/constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --constraint ci/constraints.txt --editable '.[dev]'
	touch $@

# The peers pin libraries of their own, so they get an environment to themselves.
.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement benchmarks/peers.txt
	touch $@
