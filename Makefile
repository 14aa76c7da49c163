# make setup        set up .venv (the others do so when needed); see docs/how-to/install.md for STACK=...
# make demo         sample inputs/demo.ini on 2 ranks and print the summary
# make test         lint, types and tests
# make docs         the manual as a site, in build/site
# make validate     long statistical checks, installs, and the oldest libraries that we allow
# make paper        the paper's figures and tables from our own runs, in runs/paper; -j 2 uses two cores
# make test-slurm   the jobscripts under a private one-node Slurm (Debian, as root)

VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export VENV
export PATH := $(BIN):$(PATH)

# Two ranks on this machine, whoever the user and however few the cores.
LOCAL_MPI := OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
	PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader \
	OMPI_MCA_btl_vader_single_copy_mechanism=none OMPI_MCA_oob_tcp_if_include=lo HYDRA_IFACE=lo
LAUNCHER = $$(mpirun --version >/dev/null 2>&1 && echo mpirun -n 2)

# A process for each core, or JOBS of them. A file stays with one process, so that its fixtures are built once.
JOBS ?= auto
PYTEST = $(BIN)/pytest --numprocesses=$(JOBS) --maxprocesses=8 --dist=loadfile

.PHONY: setup demo lint test docs validate test-slurm

setup:
	@bash scripts/setup.sh

demo: setup
	@echo $(LAUNCHER) hpcdual run -c inputs/demo.ini
	@$(LOCAL_MPI) $(LAUNCHER) $(BIN)/hpcdual run -c inputs/demo.ini
	@echo hpcdual summary runs/demo
	@$(BIN)/hpcdual summary runs/demo

lint: setup
	@$(BIN)/ruff check .
	@$(BIN)/ruff format --check .
	@$(BIN)/lint-imports --no-logo --no-cache
	@$(BIN)/mypy

test: lint
	@$(PYTEST)

docs:
	@EXTRAS=test,docs bash scripts/setup.sh
	@NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

validate: setup
	@$(PYTEST) -m validate --verbose --durations=10

test-slurm: setup
	@bash scripts/test-slurm.sh

include scripts/paper.mk
