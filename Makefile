# Each target builds the virtual environment that it needs.
PYTHON ?= python3
DEMO := .venv-demo/bin
DEV := .venv/bin

.PHONY: demo test lint bench clean

demo: .venv-demo/ready
	$(DEMO)/dyn-dask generate graph --scale 18 --out out/demo/graph.parquet
	$(DEMO)/dyn-dask generate changes out/demo/graph.parquet --count 50000 --out out/demo/changes.txt
	$(DEMO)/python pipelines/demo.py out/demo/graph.parquet out/demo/changes.txt

test: .venv/ready
	$(DEV)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/ready
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy

bench: .venv/ready
	$(DEV)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .venv-demo out

.venv-demo/ready: REQUIREMENT := .
.venv/ready: REQUIREMENT := .[dev]
.venv-demo/ready .venv/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable '$(REQUIREMENT)'
	touch $@
