PYTHON ?= python3
SMOKE ?= .venv/smoke
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint validate benchmark docs pictures gmsh-libraries smoke smoke-lowest smoke-bare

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
	PYTHONPATH=tests $(BIN)/python -m validation $(if $(filter 1,$(ACCEPT)),--accept) $(TOPICS)
	$(if $(TOPICS),,$(BIN)/pytest -m slow)

benchmark: .venv/test.stamp .venv/peers.stamp gmsh-libraries
	PYTHONPATH=tests $(BIN)/python benchmarks/run.py $(TOPICS)

docs: .venv/docs.stamp gmsh-libraries
	$(BIN)/sphinx-build --fail-on-warning --keep-going docs docs/_build

pictures: .venv/docs.stamp gmsh-libraries
	$(BIN)/python docs/pictures.py $(NAMES)

smoke: smoke-lowest smoke-bare

# $(call smoke,what to install beside crowdfv,the extras that should then work), in a fresh environment.
define smoke
	$(PYTHON) -m venv --clear $(SMOKE)/$@
	rm -rf build
	$(SMOKE)/$@/bin/python -m pip install --quiet --disable-pip-version-check . $(1)
	@sh .ci/gmsh-libraries $(SMOKE)/$@/bin/python
	PYTHONPATH= $(SMOKE)/$@/bin/python tests/smoke.py $(2)
endef

# With the oldest Python that crowdfv supports, since old releases have no wheels for a newer one.
smoke-lowest:
	mkdir -p $(SMOKE)
	$(PYTHON) .ci/lower_bounds.py > $(SMOKE)/lower-bounds.txt
	$(call smoke,--requirement $(SMOKE)/lower-bounds.txt,dxf dask)

smoke-bare:
	$(call smoke)

gmsh-libraries: .venv/base.stamp
	@sh .ci/gmsh-libraries $(BIN)/python

.venv/base.stamp: setup.cfg crowdfv/__init__.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) --editable .
	@touch $@

# One stamp for each extra of setup.cfg.
.PRECIOUS: .venv/%.stamp
.venv/%.stamp: .venv/base.stamp
	$(PIP) --editable '.[$*]'
	@touch $@
