PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)

.PHONY: results test test-slow lint validate validate-steps calibrate calibrate-rules bench pictures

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

validate: .venv/ready
	$(BIN)/snakemake --cores $(CORES) --configfile config/validation.yaml
	$(BIN)/python validation/validate.py

validate-steps: .venv/ready
	$(BIN)/python validation/time_steps.py

calibrate: .venv/ready
	$(BIN)/snakemake --cores $(CORES) -s validation/Snakefile --configfile config/calibration.yaml
	$(BIN)/python validation/calibrate.py

calibrate-rules: .venv/ready
	$(BIN)/python validation/rules.py

bench: .venv/ready-bench
	$(BIN)/python benchmarks/run.py $(PARTS)

pictures: results
	for study in nonreciprocal sorting modulus; do \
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
