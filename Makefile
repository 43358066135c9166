PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
# The stages call `python`, which must be this environment's.
DVC := PATH="$(CURDIR)/$(BIN):$$PATH" python -m dvc

# The install compiles nothing, so each module must be cached on its first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study paper pretrained test lowest lint full bench report

# DVC must be told when there is no Git, as in a downloaded archive.
REPRO := (test -e .git || $(DVC) config --local core.no_scm true) && $(DVC) repro
WITH_PRETRAINED := $(BIN)/python -m pip install --disable-pip-version-check -q -e '.[pretrained]'

study: $(READY)
	@$(REPRO)

# The paper's figures, tables and claims, from its own models and baselines alone.
paper: $(READY)
	@$(REPRO) overview claims

# The stage that needs PyTorch and Chronos-2's weights. With the extra, `make test` tests those too.
pretrained: $(READY)
	$(WITH_PRETRAINED)
	@$(REPRO) pretrained/dvc.yaml

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile

# The tests, on the lowest version of each dependency that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --disable-pip-version-check -q uv
	.venv-lowest/bin/python -m uv pip install -q --resolution lowest-direct -e '.[dask,test]'
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/python -m pytest -q -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# Every customer, and the pretrained stage. It publishes only from committed code and parameters.
full: $(READY)
	@$(BIN)/python -m benchmarks.full --check
	$(WITH_PRETRAINED)
	PATH="$(CURDIR)/$(BIN):$$PATH" python -m benchmarks.full

bench: $(READY)
	$(BIN)/python -m benchmarks

report: $(READY)
	$(BIN)/python -m sphinx -q -W -E -c report notebooks/executed site
	@rm -rf jupyter_execute
	@echo "Open site/index.html"

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check --no-deps --no-compile -q -r requirements.txt -e .
	touch $@
