PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := models stream replay adapters

# pip compiles nothing here, so each module is compiled when first imported, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench clean

demo: $(VENV)/.installed
	$(BIN)/zerocast demo --out out

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy cannot see through the editable install, so it gets the packages under their real name.
	@mkdir -p build/typing/zerocast
	@for package in $(PACKAGES); do ln -sfn ../../../$$package build/typing/zerocast/$$package; done
	MYPYPATH=build/typing $(BIN)/mypy -p zerocast
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/accuracy.py

clean:
	rm -rf $(VENV) build out *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.installed
