#!/bin/bash
# A run, replicas or a whole scan in one job, which requeues itself until all is done.
#
#     sbatch [--ntasks=64 --time=24:00:00 ...] jobscripts/run.sh INPUT [--KEY VALUE ...]
#
#SBATCH --job-name=hpcdual-run
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -eo pipefail
# shellcheck source=jobscripts/site.sh
source "${HPCDUAL_SITE:?source jobscripts/site.sh before you submit}"

hpcdual_job run -c "${1:?name an input file}" "${@:2}"
