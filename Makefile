PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_OPTIONS) -c constraints.txt
# The tests start Python many times, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: test test-slow test-oldest soak demo lint docs bench accuracy

test: .venv/with-test
	$(BIN)/python -m pytest -n 2 --dist loadfile

test-slow: .venv/with-test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow

# The tests against the lowest versions that pyproject.toml allows, in an environment of their own. TESTS names some.
test-oldest: .venv/installed
	$(INSTALL) uv
	$(BIN)/python tests/oldest.py $(TESTS)

soak: .venv/with-test
	$(BIN)/python tests/soak.py

demo: .venv/installed
	$(BIN)/python docs/demo.py demo

lint: .venv/with-lint build/namespace
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/namespace $(BIN)/lint-imports --no-cache
	MYPYPATH=build/namespace $(BIN)/mypy -p metasweep

docs: .venv/with-docs build/namespace
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: .venv/with-bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/reading.py

accuracy: .venv/with-accuracy
	$(BIN)/python benchmarks/accuracy.py $(if $(LOOP),--loop $(LOOP))

# The three folders under the name that they are installed as, for the tools that read the source.
build/namespace:
	mkdir -p $@/metasweep
	for layer in solver pipeline flows; do ln -sfn ../../../$$layer $@/metasweep/$$layer; done

.venv/installed: pyproject.toml constraints.txt
	test -d .venv || $(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

.venv/with-%: .venv/installed
	$(INSTALL) -e ".[$*]"
	touch $@
