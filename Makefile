PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run install test test-fast test-lowest lint docs notebooks benchmark

# The study. Pass options as in: make run ARGS="--quick"
run: $(VENV)/.has-package
	$(BIN)/wslap study $(ARGS)

install: $(VENV)/.has-package

test: $(VENV)/.has-dev
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

test-fast: $(VENV)/.has-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m "not slow" $(ARGS)

# The quick tests, with each dependency at the lowest version that setup.cfg permits.
test-lowest:
	mkdir -p build
	sed -n '/^install_requires/,/^$$/s/>=/==/p' setup.cfg > build/lowest.txt
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/pip install --quiet --constraint build/lowest.txt --editable ".[test]"
	build/lowest/bin/pytest -n auto --maxprocesses 4 -m "not slow" $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The site, in build/docs/html. Any warning fails it, such as one of a broken link or anchor.
docs: $(VENV)/.has-docs
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/docs/doctrees . build/docs/html
	@echo "Open build/docs/html/index.html"

notebooks: $(VENV)/.has-notebooks
	$(BIN)/jupyter lab notebooks

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python experiments/benchmark.py $(ARGS)

$(VENV)/.has-package: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: $(VENV)/.has-package
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
