PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)

.PHONY: results test test-slow lint docs validate validate-steps calibrate calibrate-rules calibrate-influence bench pictures

results: .venv/ready
	$(BIN)/snakemake --cores $(CORES)

test: .venv/ready-test
	$(BIN)/pytest -n 4 --dist loadgroup

test-slow: .venv/ready-test
	HYPOTHESIS_PROFILE=deep $(BIN)/pytest -n 2 -m "slow or hypothesis"

lint: .venv/ready-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: .venv/ready-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/manual
	@echo "Open build/manual/index.html"

validate: .venv/ready
	$(BIN)/python validation/validate.py --cores $(CORES) $(PARTS)

validate-steps: .venv/ready
	$(BIN)/python validation/time_steps.py
	$(BIN)/python validation/living_tissues.py

calibrate: .venv/ready
	$(BIN)/python validation/calibrate.py --cores $(CORES) $(PARTS)

calibrate-rules: .venv/ready
	$(BIN)/python validation/rules.py
	$(BIN)/python validation/rules.py --dimensions 3 --flocks 60

calibrate-influence: .venv/ready
	$(BIN)/python validation/influence.py

bench: .venv/ready-bench
	$(BIN)/python benchmarks/run.py $(PARTS)

pictures: results
	for study in nonreciprocal sorting modulus turnover shear ising separation gallery arena three_dimensions; do \
	  $(BIN)/snakemake --cores $(CORES) --configfile config/$$study.yaml || exit 1; done
	$(BIN)/python docs/redraw.py

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "simcore needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/ready: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) -e .
	touch $@

.venv/ready-%: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) -e '.[$*]'
	touch $@ .venv/ready
