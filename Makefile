# Each target does its own set-up in .venv, and needs only Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
CHRONOS ?= .venv-chronos
TESTS ?=

.PHONY: demo test test-lowest test-chronos lint ui docs site install clean

demo: install
	$(BIN)/slackwater demo

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# The tests against the lowest version of each library that pyproject.toml allows, in an environment of its
# own. Those versions have wheels for Python 3.11. TESTS=tests/ingest runs a part.
test-lowest: $(BIN)/uv
	rm -rf build/lib
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
	  --requirements pyproject.toml --extra test .
	$(LOWEST)/bin/python -m pytest --numprocesses 2 --dist loadfile $(TESTS)

# The forecaster chronos with its real weights, in an environment of its own. It downloads PyTorch, and 480 MB
# from the Hugging Face Hub. TORCH names the build to install.
TORCH ?= torch==2.13.0
test-chronos:
	rm -rf build/lib
	$(PYTHON) -m venv $(CHRONOS)
	$(CHRONOS)/bin/python -m pip install --quiet '$(TORCH)' pytest hypothesis '.[chronos]'
	$(CHRONOS)/bin/python -c 'import chronos'
	$(CHRONOS)/bin/python -m pytest tests/forecasting/test_chronos.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

ui: install
	$(BIN)/dagster dev

docs: install
	$(BIN)/python docs/generate.py

# The manual as a site with search, in site/. It needs only the extra `site`, and not Slackwater itself.
site: $(BIN)/uv
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["site"], sep="\n")' \
	  | $(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt --requirements -
	$(BIN)/python -m mkdocs build

# The strict editable install, which mypy and editors can follow, links file by file. So it is done again
# whenever a file has come or gone.
install: $(BIN)/uv
	@{ find src/slackwater assets resources pipelines -type f -not -path '*/__pycache__/*' | sort; \
	   cat pyproject.toml constraints.txt; pwd; } > .venv/wanted
	@cmp -s .venv/wanted .venv/installed && test -d build || { \
	   $(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt --compile-bytecode \
	     --editable '.[test,lint]' --config-settings-package slackwater:editable_mode=strict \
	     --reinstall-package slackwater && $(BIN)/python -m compileall -q build && cp .venv/wanted .venv/installed; }

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

clean:
	rm -rf .venv $(LOWEST) $(CHRONOS) build site src/*.egg-info *.egg-info slackwater_demo
