PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest test-newest lint wheel-check generated screenshots

demo: .venv/installed
	$(BIN)/rtdenoise demo $(ARGS)

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile $(ARGS)

test-lowest test-newest:
	PYTHON=$(PYTHON) bash .ci/other-versions $(@:test-%=%) $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel-check: .venv/installed
	bash .ci/wheel-check

generated: .venv/installed
	$(BIN)/python bench/reference.py > docs/python.md
	$(BIN)/python -m tests.dsp.list_kernels > .venv/kernels.tsv
	mv .venv/kernels.tsv rtdenoise/dsp/kernels.tsv

screenshots: .venv/installed
	$(BIN)/python bench/screenshots.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable ".[dev]"
	touch $@
