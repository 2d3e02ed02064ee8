PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt

.PHONY: test demo lint bench

test: .venv/with-test
	$(BIN)/python -m pytest -n 2 --dist loadfile

demo: .venv/installed
	$(BIN)/python docs/demo.py demo

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/metasweep
	for layer in solver pipeline flows; do ln -sfn ../../../$$layer build/typing/metasweep/$$layer; done
	MYPYPATH=build/typing $(BIN)/mypy -p metasweep

bench: .venv/with-bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/accuracy.py

.venv/installed: pyproject.toml constraints.txt
	test -d .venv || $(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

.venv/with-%: .venv/installed
	$(INSTALL) -e ".[$*]"
	touch $@
