# Each target builds .venv first if it has to. Choose the interpreter with `make PYTHON=python3.13`.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test test-slow lint bench calibration docs

run: $(INSTALLED)
	$(BIN)/riskmodels run data/sample/portfolio.toml

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/sqlfluff lint sql
	$(BIN)/lint-imports
	$(BIN)/python tests/lint_private_names.py riskmodels

# As the command does: the matrices are too small to gain from threads.
bench calibration: export OPENBLAS_NUM_THREADS = 1

bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python tests/benchmarks/models.py
	$(BIN)/python tests/benchmarks/peers.py
	$(BIN)/python tests/benchmarks/size_waits.py
	$(BIN)/python tests/benchmarks/chain_waits.py
	$(BIN)/python tests/benchmarks/ruin_waits.py
	$(BIN)/python tests/benchmarks/open_claims.py peer
	$(BIN)/python tests/benchmarks/rating_model.py
	$(BIN)/python tests/benchmarks/rated_run.py
	$(BIN)/python tests/benchmarks/rated_run.py --largest
	$(BIN)/python tests/benchmarks/pipeline.py
	$(BIN)/python tests/benchmarks/pipeline.py --largest

calibration: $(INSTALLED)
	$(BIN)/python tests/benchmarks/risk_figures.py real
	$(BIN)/python tests/benchmarks/risk_figures.py simulated
	$(BIN)/python tests/benchmarks/renewal_default.py
	$(BIN)/python tests/benchmarks/open_claims.py calibration
	$(BIN)/python tests/benchmarks/calibration.py

docs: $(INSTALLED)
	$(BIN)/python -m riskmodels._results.dictionary > docs/tables.md
	$(BIN)/python -m riskmodels._database.diagram docs/code.md
	$(BIN)/python tests/api_reference.py docs/api.md

# The marker is written last, so an interrupted install is taken up again.
$(INSTALLED): pyproject.toml constraints.txt
	@test -x $(BIN)/pip || $(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or \
		sys.exit("Python 3.11 or newer is needed: name one, as in make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
