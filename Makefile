# Every target first sets up what it needs. See docs/install.md.
RANKS = 4
ARGS =

PYTHON = .venv/bin/python
SETUP = bash scripts/setup.sh
MPIRUN = bash scripts/mpirun.sh
# A process a core, but no more than 4, since many tests start ranks of their own.
WORKERS = --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-wheel test-conda test-slow lint benchmark
.NOTPARALLEL:

run:
	@$(SETUP)
	$(MPIRUN) -n $(RANKS) $(PYTHON) -m vempar $(ARGS)

# Ranks that disagree wait for ever, so their tests have a time limit.
test:
	@$(SETUP) test
	$(PYTHON) -m pytest $(WORKERS) $(ARGS)
	MPIEXEC_TIMEOUT=240 $(MPIRUN) -n 3 $(PYTHON) -m pytest -q --color=no -p no:cacheprovider --only-mpi tests/parallel

test-wheel:
	bash scripts/test-installed.sh wheel $(WORKERS) $(ARGS)

test-conda:
	bash scripts/test-installed.sh conda $(WORKERS) $(ARGS)

test-slow:
	@$(SETUP) test
	$(PYTHON) -m pytest -m slow $(ARGS)

# NumPy 2.2's stubs reject plain uses of tolist and of reshaped arrays, so mypy ignores the libraries there.
lint:
	@$(SETUP) test
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy -p vempar $$($(PYTHON) -c "import numpy; print('--no-site-packages' * numpy.__version__.startswith('2.2.'))")

benchmark:
	@$(SETUP) benchmark
	$(PYTHON) -m benchmarks $(ARGS)
