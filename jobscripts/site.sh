# shellcheck shell=bash
# All that differs from one cluster to the next. Edit this file, or a copy of it anywhere, and source it
# after each login. The jobscripts find it again through $HPCDUAL_SITE.

# 1. Python 3.11 or later, an MPI, and a parallel HDF5 built with that MPI. For example:
# module load gcc openmpi hdf5-parallel python
# export HDF5_DIR=$HDF5_ROOT          # only if neither pkg-config nor h5pcc leads to it

# 2. Where jobs are queued and charged.
# export SBATCH_PARTITION=standard
# export SBATCH_ACCOUNT=myproject

# 3. The Python environment of hpcdual, and the cache of kernels and tensors. All nodes must see both.
#    Without HPCDUAL_VENV, it is ~/hpcdual-venv, or after `hpcdual examples` that of the `hpcdual` on PATH.
# export HPCDUAL_VENV=$HOME/hpcdual-venv
export HPCDUAL_CACHE=${HPCDUAL_CACHE:-$HOME/.cache/hpcdual}

# 4. How ranks are started: pmix for Open MPI, pmi2 for MPICH and Intel MPI. `srun --mpi=list` shows what
#    there is. Failing those, use the library's own mpirun.
export HPCDUAL_LAUNCHER=${HPCDUAL_LAUNCHER:-srun --mpi=pmix --kill-on-bad-exit}

# 5. How often a job may put itself back in the queue.
export HPCDUAL_MAX_REQUEUES=${HPCDUAL_MAX_REQUEUES:-100}

# Nothing below depends on the site.
HPCDUAL_SITE=$(realpath "${BASH_SOURCE[0]:-$0}")
export HPCDUAL_SITE
if [[ -z ${HPCDUAL_VENV:-} ]]; then
    HPCDUAL_VENV=$HOME/hpcdual-venv
    if [[ ! -f ${HPCDUAL_SITE%/*}/../scripts/setup.sh ]] && command -v hpcdual >/dev/null; then
        HPCDUAL_VENV=$(dirname "$(dirname "$(realpath "$(command -v hpcdual)")")")
    fi
fi
export HPCDUAL_VENV PATH=$HPCDUAL_VENV/bin:$PATH

# Slurm sends its warning to the steps of a job, and mpirun starts none on the first node. This step only
# waits for the warning, and ends with 75 if it comes.
hpcdual_await_warning() {
    exec srun --overlap --mem=0 --mpi=none --nodes=1 --ntasks=1 --job-name=await-warning --quiet \
        /bin/sh -c 'trap "kill \$!; exit 75" USR1; sleep infinity & wait' &>/dev/null
}

# Runs `hpcdual ARGUMENTS` on the ranks of this job, and requeues the job if it stops before the end.
hpcdual_job() {
    local code launcher listener='' warned='' cancelled='' started=$PWD/.hpcdual-started-${SLURM_JOB_ID:-$$}
    # The steps that an mpirun starts must not wait for that of hpcdual_await_warning.
    [[ $HPCDUAL_LAUNCHER == *srun* ]] || export SLURM_OVERLAP=1
    # srun can exit 0 though it has launched nothing, so the tasks leave a mark.
    # shellcheck disable=SC2016 # the inner shell expands these
    $HPCDUAL_LAUNCHER /bin/sh -c ': >"$0"; exec "$@"' "$started" "$HPCDUAL_VENV/bin/hpcdual" "$@" &
    launcher=$!
    # Every launcher passes SIGUSR1 on to its ranks. This shell must outlive them, or Slurm would kill them.
    trap 'warned=1; kill -USR1 $launcher 2>/dev/null || true' USR1 USR2 XCPU
    trap 'cancelled=1; kill -USR1 $launcher 2>/dev/null || true' TERM INT HUP
    if [[ -n ${SLURM_JOB_ID:-} && $HPCDUAL_LAUNCHER != *srun* ]]; then
        (
            hpcdual_await_warning &
            trap 'kill $! 2>/dev/null' TERM
            wait $! || (($? != 75)) || kill -USR1 $$
        ) &
        listener=$!
    fi
    # A trap ends a wait early, so ask again until the launcher is gone.
    while kill -0 $launcher 2>/dev/null; do wait $launcher || true; done
    wait $launcher && code=0 || code=$?
    [[ -z $listener ]] || kill $listener 2>/dev/null || true
    if ! rm "$started" 2>/dev/null && ((code == 0)); then
        echo "$HPCDUAL_LAUNCHER started no task" >&2
        code=1
    fi
    # A warning in the first instant, before hpcdual listens, kills it. It has done nothing yet.
    if [[ $warned ]] && ((code == 128 + $(kill -l USR1))); then code=75; fi
    if [[ -n ${SLURM_JOB_ID:-} && ! $cancelled ]] &&
        ((code == 75 && ${SLURM_RESTART_COUNT:-0} < HPCDUAL_MAX_REQUEUES)); then
        echo "requeueing job $SLURM_JOB_ID" || true
        trap - TERM
        scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
    fi
    trap - TERM INT HUP
    return "$code"
}
