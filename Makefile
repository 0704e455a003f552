PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint validate benchmark docs gmsh-libraries

demo: .venv/base.stamp gmsh-libraries
	$(BIN)/crowdfv demo

test: lint gmsh-libraries
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: .venv/test.stamp .venv/peers.stamp gmsh-libraries
	PYTHONPATH=tests $(BIN)/python -m validation $(TOPICS)
	$(if $(TOPICS),,$(BIN)/pytest -m slow)

benchmark: .venv/test.stamp .venv/peers.stamp gmsh-libraries
	PYTHONPATH=tests $(BIN)/python benchmarks/run.py $(TOPICS)

docs: .venv/docs.stamp gmsh-libraries
	$(BIN)/sphinx-build --fail-on-warning --keep-going docs docs/_build

gmsh-libraries: .venv/base.stamp
	@sh .ci/gmsh-libraries $(BIN)/python

.venv/base.stamp: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	@touch $@

# One stamp for each extra of setup.cfg.
.PRECIOUS: .venv/%.stamp
.venv/%.stamp: .venv/base.stamp
	$(PIP) --editable '.[$*]'
	@touch $@
