#!/bin/bash
# An exact enumeration, sharded over the ranks. Finished shards are kept, and the job requeues itself.
#
#     sbatch [--ntasks=64 --mem-per-cpu=4G ...] jobscripts/enumerate.sh INPUT [--KEY VALUE ...]
#
#SBATCH --job-name=hpcdual-enumerate
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -eo pipefail
# shellcheck source=jobscripts/site.sh
source "${HPCDUAL_SITE:?source jobscripts/site.sh before you submit}"

hpcdual_job enumerate -c "${1:?name an input file}" "${@:2}"
