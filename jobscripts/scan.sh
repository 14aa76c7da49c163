#!/bin/bash
# A scan as a job array: each task takes one point with its replicas, and requeues itself until it is done.
#
#     sbatch --array=0-LAST [--ntasks=16 ...] jobscripts/scan.sh INPUT [--KEY VALUE ...]
#
# `hpcdual run -c INPUT --dry-run` checks the input and prints the range of the array.
#
#SBATCH --job-name=hpcdual-scan
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%A_%a.log
set -eo pipefail
# shellcheck source=jobscripts/site.sh
source "${HPCDUAL_SITE:?source jobscripts/site.sh before you submit}"

hpcdual_job run -c "${1:?name an input file}" "${@:2}" --point "${SLURM_ARRAY_TASK_ID:?submit with --array}"
