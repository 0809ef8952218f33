PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SOURCE := __init__.py agents cases launcher protocol

.PHONY: accuracy bench reproduce demo test lint test-case-libraries test-install test-compose

demo: $(VENV)/.has-report
	"$(BIN)/gridpact" run rts24-three-feeders --method isolated --out results/demo-isolated --overwrite
	"$(BIN)/gridpact" run rts24-three-feeders --out results/demo --overwrite
	"$(BIN)/gridpact" report results/demo --isolated results/demo-isolated

test: $(VENV)/.has-dev
	"$(BIN)/pytest" -n 2

# mypy and import-linter need the source in a folder that is named after the package.
lint: $(VENV)/.has-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	set -e; view=$$(mktemp -d); trap 'rm -rf "$$view"' EXIT; \
	mkdir "$$view/gridpact"; cp -R $(SOURCE) "$$view/gridpact"; cp pyproject.toml "$$view"; cd "$$view"; \
	"$(BIN)/mypy" --strict --cache-dir "$(CURDIR)/.mypy_cache" -p gridpact; \
	"$(BIN)/lint-imports" --no-cache

test-case-libraries: $(VENV)/.has-dev $(VENV)/.has-case-libraries
	"$(BIN)/pytest" -n 2 -m case_libraries

test-install: $(VENV)/.has-dev
	"$(BIN)/pytest" -m install tests/test_packaging.py

test-compose: $(VENV)/.has-dev
	"$(BIN)/pytest" -m compose tests/compose

# For example: make accuracy OPTIONS="--methods atc --seeds 5 --jobs 2"
accuracy: $(VENV)/.has-base
	"$(BIN)/python" benchmarks/accuracy.py $(OPTIONS)

# For example: make bench OPTIONS="rts24-9x24 --central-limit 300"
bench: $(VENV)/.has-pypsa $(VENV)/.has-case-libraries
	"$(BIN)/python" benchmarks/speed.py $(OPTIONS)

# For example: make reproduce OPTIONS="liu mehrtash"
reproduce: $(VENV)/.has-base
	"$(BIN)/python" benchmarks/reproduce.py $(OPTIONS)

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "gridpact needs Python 3.11 or later: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv "$(VENV)"

# One stamp for each installed extra, and `base` for none.
$(VENV)/.has-%: pyproject.toml | $(VENV)/bin/pip
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable '.$(filter-out [base],[$*])'
	@touch "$@"
