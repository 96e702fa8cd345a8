PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each test process has one core, which threads of the linear algebra would only fight over.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal
PACKAGES := models stream replay adapters

# pip compiles nothing here, so each module is compiled when first imported, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs bench clean

demo: $(VENV)/.installed
	$(BIN)/zerocast demo --out out

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

lint: $(VENV)/.installed-dev build/typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=build/typing $(BIN)/mypy -p zerocast
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev build/typing
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/horizons.py
	$(BIN)/python benchmarks/portfolios.py
	$(BIN)/python benchmarks/speed_portfolio.py
	$(BIN)/python benchmarks/api.py

clean:
	rm -rf $(VENV) build out *.egg-info

# mypy and MkDocs cannot see through the editable install, so they get the packages by this path.
build/typing:
	@mkdir -p $@/zerocast
	@for package in $(PACKAGES); do ln -sfn ../../../$$package $@/zerocast/$$package; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.installed
