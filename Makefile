PYTHON ?= python3
SIZE ?= full

VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: help demo test oldest lint bench pins clean
.NOTPARALLEL:

help:
	@echo "make demo    value examples/month_end into build/demo, and write its report"
	@echo "make test    run the tests; ARGS='-k name' goes to pytest"
	@echo "make oldest  run some tests on the oldest versions that pyproject.toml admits"
	@echo "make lint    check style, types and import rules"
	@echo "make bench   run the benchmarks; SIZE=tiny for a quick check, COMPARE=0001 against a saved run"
	@echo "make pins    rewrite requirements/ from pyproject.toml; ARGS=--upgrade for newer versions"
	@echo "make clean   remove the environment and generated files, but not saved benchmark runs"

BOOK := examples/month_end
VALUE := $(BIN)/valuation run --layout $(BOOK)/layout.toml --basis $(BOOK)/basis.toml --book demo \
	--by cabang --archive --overwrite

demo: $(VENV)/demo.installed
	$(VALUE) $(BOOK)/polis_2026-11.csv --date 2026-11-30 --out build/demo/november
	$(VALUE) $(BOOK)/polis_2026-12.csv --date 2026-12-31 --out build/demo/december --cashflows --step month
	$(BIN)/valuation compare build/demo/november build/demo/december --steps --out build/demo/movement
	$(BIN)/valuation report build/demo/december --previous build/demo/november

test: $(VENV)/test.installed
	$(BIN)/python -m pytest --numprocesses auto $(ARGS)

# An environment of its own, and at least one test of each library's part.
OLDEST := build/oldest
OLDEST_TESTS := tests/project/test_docs.py tests/portfolios/test_input_forms.py \
	tests/valuation/methods/test_expected.py tests/valuation/mortality/test_xtbml.py tests/valuation/warehouse \
	$(addprefix tests/valuation/runs/test_,publishing.py s3_faults.py cluster.py)

oldest: | $(VENV)/pyvenv.cfg
	$(PIP) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip compile pyproject.toml --quiet --python $(OLDEST) --all-extras --resolution lowest-direct \
		--output-file $(OLDEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(OLDEST) --requirement $(OLDEST)/versions.txt --group test --editable .
	$(OLDEST)/bin/python -m pytest --numprocesses auto $(OLDEST_TESTS) $(ARGS)

lint: $(VENV)/test.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Bytecode first, as an installed package has it, even where the environment forbids writing any on import.
bench: $(VENV)/bench.installed
	$(BIN)/python -m compileall -q kernels portfolios valuation
	$(BIN)/python -m pytest benchmarks --size=$(SIZE) \
		--benchmark-columns=median,min,max,rounds --benchmark-sort=name \
		--benchmark-storage=.benchmarks/$(SIZE) --benchmark-autosave \
		$(if $(COMPARE),--benchmark-compare=$(COMPARE)) $(ARGS)

# The three sets share one environment, so the widest is resolved first and constrains the others.
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
	--no-annotate --custom-compile-command "make pins" --group backend

pins: | $(VENV)/pyvenv.cfg
	$(PIP) uv
	$(COMPILE) $(ARGS) --all-extras --group test -o requirements/test.txt
	$(COMPILE) $(ARGS) --constraint requirements/test.txt --group bench -o requirements/bench.txt
	$(COMPILE) $(ARGS) --constraint requirements/test.txt -o requirements/demo.txt

clean:
	rm -rf $(VENV) build dist

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/%.installed: requirements/%.txt pyproject.toml | $(VENV)/pyvenv.cfg
	$(PIP) --requirement $<
	$(PIP) --no-deps --no-build-isolation --editable .
	touch $@
