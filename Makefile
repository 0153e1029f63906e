# Every target sets up what it needs in .venv first. See docs/install.md.
RANKS = 4
ARGS =

PYTHON = .venv/bin/python
SETUP = bash scripts/setup.sh
MPIRUN = bash scripts/mpirun.sh

.PHONY: run test test-slow lint benchmark
.NOTPARALLEL:

run:
	@$(SETUP)
	$(MPIRUN) -n $(RANKS) $(PYTHON) -m vempar $(ARGS)

# Ranks that disagree wait for ever, so their tests have a time limit.
test:
	@$(SETUP) test
	$(PYTHON) -m pytest $(ARGS)
	MPIEXEC_TIMEOUT=240 $(MPIRUN) -n 3 $(PYTHON) -m pytest -q --color=no -p no:cacheprovider --only-mpi tests/parallel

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
