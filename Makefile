PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest test-vendors lint docs bench

demo: .venv/runtime
	$(BIN)/python examples/demo.py

test: .venv/dev
	$(BIN)/pytest -n 2

# IBM's client needs a newer Qiskit than the lowest, so its tests skip.
test-lowest: .venv-lowest/installed .venv/dev
	NEWEST_PYTHON=$(abspath $(BIN))/python .venv-lowest/bin/pytest -n 2 tests

test-vendors: .venv-iqm/installed .venv-aqt/installed .venv-braket/installed
	for folder in $(^D); do $$folder/bin/pytest tests/backends/test_vendors.py || exit; done

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning fails the build, and a broken link is one. The front page is build/docs/index.html.
docs: .venv/dev
	PATH="$(abspath $(BIN)):$$PATH" sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

bench: .venv/dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/runtime

# Each "name>=version" of pyproject.toml, as "name==version".
.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	grep -oE '[a-z0-9-]+>=[0-9.]+' $< | grep -v setuptools | sed 's/>=/==/' > $(@D)/lowest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/lowest.txt -e '.[plot,qasm3,test]'
	touch $@

.venv-iqm/installed: VENDOR := iqm-client[qiskit]
.venv-aqt/installed: VENDOR := qiskit-aqt-provider
.venv-braket/installed: VENDOR := qiskit-braket-provider
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet -e '.[test]' '$(VENDOR)'
	touch $@
