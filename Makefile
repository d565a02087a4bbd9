# Each target does all the set-up that it needs, into .venv/.
BIN := .venv/bin
SOURCES := pyproject.toml setup.py scripts/install.py $(wildcard parbuck/kernels/src/*)
# One rank for each core that this process may use; the small demo gains nothing from more than eight.
RANKS ?= $(shell cores=$$(lscpu -p=core,socket | grep -v '^\#' | sort -u | wc -l); \
	printf '%s\n' $$cores $$(env -u OMP_NUM_THREADS nproc) 8 | sort -n | head -1)

# An environment from conda-forge has its own compiler and mpiexec.
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Open MPI asks for these where the user is root, as in a container.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1

.PHONY: demo setup setup-cad setup-test test test-slow test-hosts test-slurm lint clean

# ARGS go to `parbuck run`, as in `make demo ARGS="--set optimize.max_steps=20"`.
demo: setup
	env mpiexec -n $(RANKS) $(BIN)/python -m parbuck.run $(ARGS)

setup: .venv/installed

setup-cad: .venv/installed-cad

setup-test: .venv/installed-test

test: lint
	$(BIN)/python -m pytest -n 2 --dist loadfile $(PYTEST_FLAGS)

# The larger cases, 64 ranks, twenty kills, and installs from a wheel, from git and on conda-forge.
test-slow: setup-test
	scripts/system-packages.sh git
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow --ignore tests/cluster/test_cluster_slurm.py $(PYTEST_FLAGS)

# Runs across two to four hosts, which are network namespaces of this machine. It needs root or sudo.
test-hosts: setup-test
	scripts/system-packages.sh iproute2 procps vde-switch vde-wirefilter
	scripts/with-hosts.sh $(BIN)/python -m pytest -m slow -s tests/cluster/test_cluster_hosts.py $(PYTEST_FLAGS)

# The job scripts, on a SLURM of two such hosts that lasts as long as the tests. It needs root or sudo.
test-slurm: setup-test
	scripts/system-packages.sh slurmctld slurmd slurm-client munge iproute2 procps
	scripts/with-slurm.sh $(BIN)/python -m pytest -m slow tests/cluster/test_cluster_slurm.py $(PYTEST_FLAGS)

lint: setup-test .venv/stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=.venv/stubs $(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build parbuck/kernels/*.so

# WAY=conda takes conda-forge's packages, even where the system's would serve.
$(BIN)/python:
	scripts/environment.sh $(WAY)

.venv/installed: $(SOURCES) | $(BIN)/python
	$(BIN)/python scripts/install.py
	touch $@

.venv/installed-cad: $(SOURCES) | $(BIN)/python
	scripts/cad-packages.sh
	$(BIN)/python scripts/install.py cad
	touch .venv/installed $@

.venv/installed-test: $(SOURCES) | $(BIN)/python
	scripts/test-packages.sh
	$(BIN)/python scripts/install.py test
	touch .venv/installed .venv/installed-cad $@

# NumPy's types change with each release, so mypy reads those of Debian 12's on every machine.
.venv/stubs: | $(BIN)/python
	$(BIN)/python -m pip install -q --target $@ --python-version 3.11 --only-binary :all: numpy==1.24.2
