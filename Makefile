PYTHON ?= python3
BIN := .venv/bin
VERSIONS := 3.11 to 3.13
SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))'
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-slow docs paper bench ldpc factors two_stage peaks atlas results links long cell records multiuser shaping ship matrix
.NOTPARALLEL:

# Learn a 6-bit code for Rayleigh fading. ARGS="experiment=paper8_awgn" changes that.
run: .venv/.installed
	$(BIN)/scmasvc train $(ARGS)

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/.test
	$(PYTEST) -m slow $(ARGS)

# The manual and the API reference, as a searchable site in site/.
docs: .venv/.docs
	$(BIN)/mkdocs build --strict

# The rest rewrite their tables and figures in docs/.
paper: .venv/.installed
	$(BIN)/python -m experiments.paper

ldpc: .venv/.sionna
	$(BIN)/python -m experiments.shaping_ldpc

bench: .venv/.sionna
	$(BIN)/python -m experiments.bench $(ARGS)

factors two_stage peaks atlas results links long cell records multiuser shaping ship: .venv/.installed
	$(BIN)/python -m experiments.$@

matrix: .venv/.installed
	$(BIN)/python -m experiments.matrix $(ARGS)

.venv/.installed: pyproject.toml constraints.txt
	@test ! -x $(BIN)/python || $(BIN)/python $(SUPPORTED) || { \
		echo ".venv is not of Python $(VERSIONS); delete it, and run make again" >&2; exit 2; }
	@test -x $(BIN)/python || $(PYTHON) $(SUPPORTED) 2>/dev/null || { \
		echo "$(PYTHON) is not Python $(VERSIONS); name one, as in: make run PYTHON=python3.12" >&2; \
		exit 2; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Installing into .venv; torch is a large download."
	$(INSTALL) -e .
	touch $@

.venv/.test .venv/.sionna .venv/.docs: .venv/.%: .venv/.installed
	$(INSTALL) -e '.[$*]'
	touch $@
