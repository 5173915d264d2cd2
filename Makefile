PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench

demo: .venv/.runtime
	rm -rf out/demo out/demo-5g
	$(BIN)/ofdmsim compare paper --bound --out out/demo
	$(BIN)/ofdmsim timeline out/demo --frame 0 --out out/demo/timeline.png
	$(BIN)/ofdmsim report out/demo
	$(BIN)/ofdmsim compare nr-urban --warmup 1000 --replications 3 --genie --out out/demo-5g
	$(BIN)/ofdmsim timeline out/demo-5g --out out/demo-5g/timeline.png
	$(BIN)/ofdmsim report out/demo-5g

quick: .venv/.dev
	$(BIN)/pytest -n 2 -m "not slow"

test: .venv/.dev
	$(BIN)/pytest -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.runtime
