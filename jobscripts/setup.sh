#!/bin/bash
# Builds mpi4py and h5py in $HPCDUAL_VENV against the modules of site.sh. In a checkout, it first makes that
# environment and installs hpcdual. From the folder that holds jobscripts/, either of:
#
#     bash jobscripts/setup.sh      on a login node
#     sbatch jobscripts/setup.sh    on a compute node, if pip finds packages there; also tries the launcher
#
#SBATCH --job-name=hpcdual-setup
#SBATCH --ntasks=2
#SBATCH --time=00:30:00
#SBATCH --output=%x-%j.log
set -eo pipefail
# shellcheck source=jobscripts/site.sh
source "${HPCDUAL_SITE:?source jobscripts/site.sh first}"

setup=scripts/setup.sh
if [[ ! -f $setup || ! -d hpcdual ]]; then
    setup=$("$HPCDUAL_VENV/bin/python" -I -c "import hpcdual; print(*hpcdual.__path__)")/examples/setup.sh || {
        echo "$HPCDUAL_VENV has no hpcdual: run this from the top of a checkout, or set HPCDUAL_VENV" >&2
        exit 2
    }
fi
STACK=site VENV=$HPCDUAL_VENV EXTRAS='' bash "$setup"
if [[ -n $SLURM_JOB_ID ]]; then
    hpcdual_job doctor
else
    "$HPCDUAL_VENV/bin/hpcdual" doctor
fi
