PYTHON ?= python3
BIN := .venv/bin
RUN := runs/demo-$(shell date +%Y%m%d-%H%M%S)

# constraints.txt holds torch to a release with a CPU build.
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e
# Few of the installed files are ever imported, so Python compiles each at its first use, and keeps it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest test-newest test-real install lint docs

demo: .venv/has-train
	$(BIN)/python -m mmq_gym.benchmarking.demo $(RUN)

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-lowest test-newest:
	$(PYTHON) tests/released/in_fresh_venv.py $(@:test-%=%)

test-real:
	PYTHON=$(PYTHON) tests/real/run.sh

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	rm -rf site
	$(BIN)/python docs/build_site.py site

install: .venv/has-all

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-train: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train]"
	touch $@

.venv/has-all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train,multiagent,ray,bench,docs,dev]"
	touch $@ .venv/has-train
