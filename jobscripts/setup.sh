#!/bin/bash
# Installs hpcdual into $HPCDUAL_VENV, with mpi4py and h5py built against the modules of site.sh.
# From the checkout, either of:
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

[[ -f scripts/setup.sh ]] || { echo "run this from the top of the hpcdual checkout" >&2; exit 2; }
STACK=site VENV=$HPCDUAL_VENV EXTRAS='' bash scripts/setup.sh
if [[ -n $SLURM_JOB_ID ]]; then
    hpcdual_job doctor
else
    "$HPCDUAL_VENV/bin/hpcdual" doctor
fi
