PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench

FAIR := proportional-fair

demo: .venv/.runtime
	rm -rf out/demo out/demo-5g out/demo-network
	$(BIN)/ofdmsim compare paper --bound --out out/demo
	$(BIN)/ofdmsim timeline out/demo --frame 0 --out out/demo/timeline.png
	$(BIN)/ofdmsim report out/demo
	$(BIN)/ofdmsim compare nr-urban --frames 4000 --warmup 1000 --genie --out out/demo-5g
	$(BIN)/ofdmsim timeline out/demo-5g --out out/demo-5g/timeline.png
	$(BIN)/ofdmsim report out/demo-5g
	$(BIN)/ofdmsim sweep nr-network --set network.sites=1 --frames 1200 --warmup 200 \
		-s Full=$(FAIR) -s Fixed=$(FAIR) --vary Fixed.bs.power_offset_db=-3,-6 \
		-s Threshold=$(FAIR):adapt=threshold --vary Threshold.keep=0.9,0.8,0.6 \
		-s Priced=$(FAIR):adapt=priced --vary Priced.bs.weight=1e-4,1e-3,1e-2 --out out/demo-network
	$(BIN)/ofdmsim plot out/demo-network tradeoff -x mt_total_energy_j -y bs_energy_j \
		--out out/demo-network/tradeoff.png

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
