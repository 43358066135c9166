PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
# The stages call `python`, which must be this environment's.
DVC := PATH="$(CURDIR)/$(BIN):$$PATH" python -m dvc

# The install compiles nothing, so each module must be cached on its first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study quick paper lab forecaster pretrained test lowest lint tables bench report

# DVC must be told when there is no Git, as in a downloaded archive.
REPRO := (test -e .git || $(DVC) config --local core.no_scm true) && $(DVC) repro

# The paper's whole protocol: every published figure, table and executed notebook.
study: $(READY)
	@$(REPRO)

# The same notebooks on a small sample. It writes only under scratch/.
quick: $(READY)
	@$(BIN)/python -m nngp_study.quick

# The paper's figures, tables and claims, from its own models and baselines alone.
paper: $(READY)
	@$(REPRO) overview claims

# The check on a feeder that we did not build. It downloads one file from GitHub.
lab: $(READY)
	@$(REPRO) --single-item lab/dvc.yaml

# The forecaster's own experiments, after those of the study's stages that they start from.
forecaster: $(READY)
	@$(REPRO) forecaster/dvc.yaml

# The stage that needs PyTorch and Chronos-2's weights. With the extra, `make test` tests those too.
pretrained: $(READY)
	$(BIN)/python -m pip install --disable-pip-version-check -q -e '.[pretrained]'
	@$(REPRO) forecaster/pretrained/dvc.yaml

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

# Copies the runs' tables into the README and the docs.
tables: $(READY)
	$(BIN)/python -m report.tables

bench: $(READY)
	$(BIN)/python -m benchmarks

report: $(READY)
	$(BIN)/python -m sphinx -q -W -E -c report notebooks/executed site
	$(BIN)/python -m sphinx -q -W -E -c report forecaster/notebooks/executed site/forecaster
	@rm -rf jupyter_execute site/jupyter_execute
	@echo "Open site/index.html, or site/forecaster/index.html"

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info[:2] <= (3, 14) else "The pinned libraries need Python 3.11 to 3.14. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check --no-deps --no-compile -q -r requirements.txt -e .
	touch $@
