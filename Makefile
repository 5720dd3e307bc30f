# Needs Python 3.11 or later and make. Every target builds .venv first if it has to.

ifeq ($(OS),Windows_NT)
$(error On Windows, run make inside WSL; or see environment.yml)
endif

IS_RECENT = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python python3.11 python3.12 python3.13 python3.14; do \
	$$python $(IS_RECENT) 2>/dev/null && echo $$python && break; done)
RUN = .venv/bin/python -m
READY = .venv/ready
INSTALL = $(RUN) pip install --quiet --disable-pip-version-check --only-binary :all: \
	--editable '.[dask,notebooks,site,test]'
# Two workers. Each conftest.py says which tests must stay together.
PYTEST = $(RUN) pytest -q --numprocesses 2 --dist loadgroup --nbval --nbval-current-env

# Set with `=`, so that only the command line changes them, and no stray environment variable.
ONLY =
SET =
PROFILE = published

.PHONY: help setup reproduce site test test-full test-oldest lint lab benchmark
.NOTPARALLEL:

help:
	@echo 'make reproduce   run every notebook; rewrite its outputs, figures/ and the report'
	@echo '    ONLY=leitao         one paper, or one notebook'
	@echo '    PROFILE=quick       fewer scenarios, written under build/quick/'
	@echo '    SET="alpha=0.99"    other parameters, written under build/custom/'
	@echo 'make site        the notebooks, report and manual as web pages, under build/site/'
	@echo 'make test        lint, the site, pytest, and nbval on all but the slow notebooks'
	@echo 'make test-full   the same, with nbval on every notebook'
	@echo 'make test-oldest the tests of the library, on the oldest versions that pyproject.toml allows'
	@echo 'make lint        ruff, mypy and import-linter alone'
	@echo 'make benchmark   the speed targets, and error against time beside the peers'
	@echo 'make lab         open the notebooks in JupyterLab'
	@echo 'make setup       only build .venv'

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@test -n "$(PYTHON)" && $(PYTHON) $(IS_RECENT) || \
		{ echo 'Python 3.11 or later is needed; name one with PYTHON=' >&2; exit 1; }
	$(RUN) pip --version >/dev/null 2>&1 || $(PYTHON) -m venv --clear .venv
	@# Some pins have no wheel for the newest Python or for Intel Macs.
	@echo 'Installing the versions in constraints.txt'
	@$(INSTALL) --constraint constraints.txt || { \
		echo 'The pinned versions did not install. Trying the newest that do;' \
			'their last digits and figures may differ from the stored ones.' >&2; \
		$(INSTALL); }
	@# The first import builds the font cache and says so, which nbval would take for a change.
	.venv/bin/python -c 'import matplotlib.pyplot'
	touch $@

reproduce: $(READY)
	$(RUN) reproduce --only '$(ONLY)' --profile '$(PROFILE)' $(if $(SET),--set $(SET))

site: $(READY)
	$(RUN) website

lint: $(READY)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	.venv/bin/lint-imports --no-cache --no-logo

test: lint site
	$(PYTEST) tests notebooks -m 'not slow'

test-full: test
	$(PYTEST) notebooks -m slow

# The oldest versions have wheels for Python 3.11 and 3.12 only.
OLDEST = build/oldest
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	sed -nE 's/.*"([a-z]+)(\[[a-z]+\])?>=([0-9.]+)".*/\1==\3/p' pyproject.toml > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --only-binary :all: \
		--constraint $(OLDEST)/pins.txt --editable '.[dask,test]'
	NUMBA_CACHE_DIR='$(CURDIR)/$(OLDEST)/kernels' $(OLDEST)/bin/python -m pytest -q --disable-warnings tests \
		--numprocesses 2 --dist loadfile $(foreach name,formulas reproduce website,--ignore tests/$(name)) \
		$(foreach name,install packaging,--ignore tests/test_$(name).py)

lab: $(READY)
	$(RUN) jupyterlab notebooks

benchmark: $(READY)
	$(RUN) benchmarks
