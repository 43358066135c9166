PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
# The stages call `python`, which must be this environment's.
DVC := PATH="$(CURDIR)/$(BIN):$$PATH" python -m dvc

# The install compiles nothing, so each module must be cached on its first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: study pretrained test lowest lint full bench report

# DVC must be told when there is no Git, as in a downloaded archive.
study: $(READY)
	@test -e .git || $(DVC) config --local core.no_scm true
	$(DVC) repro

# The stage that needs PyTorch and Chronos-2's weights. With the extra, `make test` tests those too.
pretrained: $(READY)
	$(BIN)/python -m pip install --disable-pip-version-check -q -e '.[pretrained]'
	@test -e .git || $(DVC) config --local core.no_scm true
	$(DVC) repro pretrained/dvc.yaml

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile

# The tests, on the lowest version of each dependency that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --disable-pip-version-check -q uv
	.venv-lowest/bin/python -m uv pip install -q --resolution lowest-direct -e '.[dask,test]'
	.venv-lowest/bin/python -m pytest -q

lint: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

full: $(READY)
	$(BIN)/python -m feedercast.study full
	cd full && $(DVC) repro
	$(BIN)/python -m feedercast.study readme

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
