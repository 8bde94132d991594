PYTHON ?= python3
BIN := .venv/bin
RUN := runs/demo-$(shell date +%Y%m%d-%H%M%S)

# constraints.txt holds torch to a release with a CPU build.
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: demo test test-real install lint

demo: .venv/has-train
	$(BIN)/mmq-gym train $(RUN) --scenario paper-floor
	$(BIN)/mmq-gym evaluate $(RUN) --scenario $(RUN) reserve mmq-tuned max-sinr-tuned mmq max-sinr \
		--reference max-sinr --out $(RUN)/evaluation

test: install
	$(BIN)/python -m pytest -n 2

test-real:
	PYTHON=$(PYTHON) tests/real/run.sh

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/has-all

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-train: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train]"
	touch $@

.venv/has-all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[train,multiagent,ray,bench,dev]"
	touch $@ .venv/has-train
