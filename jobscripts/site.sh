# shellcheck shell=bash
# All that differs from one cluster to the next. Edit this file, or a copy of it anywhere, and source it
# after each login. The jobscripts find it again through $HPCDUAL_SITE.

# 1. Python 3.11 or later, an MPI, and a parallel HDF5 built with that MPI. For example:
# module load gcc openmpi hdf5-parallel python
# export HDF5_DIR=$HDF5_ROOT          # only if neither pkg-config nor h5pcc leads to it

# 2. Where jobs are queued and charged.
# export SBATCH_PARTITION=standard
# export SBATCH_ACCOUNT=myproject

# 3. The environment that setup.sh makes, and the cache of kernels and tensors. All nodes must see both.
export HPCDUAL_VENV=${HPCDUAL_VENV:-$HOME/hpcdual-venv}
export HPCDUAL_CACHE=${HPCDUAL_CACHE:-$HOME/.cache/hpcdual}

# 4. How ranks are started: pmix for Open MPI, pmi2 for MPICH and Intel MPI. `srun --mpi=list` shows what
#    there is. Failing those, use the library's own mpirun.
export HPCDUAL_LAUNCHER=${HPCDUAL_LAUNCHER:-srun --mpi=pmix --kill-on-bad-exit}

# 5. How often a job may put itself back in the queue.
export HPCDUAL_MAX_REQUEUES=${HPCDUAL_MAX_REQUEUES:-100}

# Nothing below depends on the site.
HPCDUAL_SITE=$(realpath "${BASH_SOURCE[0]:-$0}")
export HPCDUAL_SITE
export PATH=$HPCDUAL_VENV/bin:$PATH

# Runs `hpcdual ARGUMENTS` on the ranks of this job, and requeues the job if it stops before the end.
hpcdual_job() {
    local code=0 started=$PWD/.hpcdual-started-${SLURM_JOB_ID:-$$}
    # srun can exit 0 though it has launched nothing, so the tasks leave a mark.
    # shellcheck disable=SC2016 # the inner shell expands these
    $HPCDUAL_LAUNCHER /bin/sh -c 'touch "$0"; exec "$@"' "$started" "$HPCDUAL_VENV/bin/hpcdual" "$@" || code=$?
    if ! rm "$started" 2>/dev/null && ((code == 0)); then
        echo "$HPCDUAL_LAUNCHER started no task" >&2
        code=1
    fi
    if ((code == 75 && ${SLURM_RESTART_COUNT:-0} < HPCDUAL_MAX_REQUEUES)); then
        echo "requeueing job $SLURM_JOB_ID"
        scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
    fi
    return $code
}
