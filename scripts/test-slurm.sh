#!/usr/bin/env bash
# Runs the tests marked `slurm` under a real one-node Slurm from Debian's packages. Needs root.
# The daemons live in network and process namespaces of their own: they have loopback and no other
# interface, and they end with this script. Arguments go to pytest.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin=$(realpath "${VENV:-$checkout/.venv}")/bin

# The set-up job will have no network, like many a compute node, so its packages are fetched first.
download_packages() {
    mkdir -p "$1"
    "$bin/python" -m pip download --quiet --dest "$1" "$checkout" Cython pkgconfig setuptools wheel
    for package in h5py mpi4py; do
        "$bin/python" -m pip download --quiet --dest "$1" --no-deps --no-binary $package $package
    done
}

write_configuration() {
    cat >"$SLURM_CONF" <<CONFIGURATION
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
TmpFS=$state/tmp
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=test Nodes=localhost Default=YES State=UP
CONFIGURATION
}

start_slurm() {
    ip link set lo up
    # Slurm's name look-ups find nothing on a machine whose only address is 127.0.0.1.
    ip address add 127.0.0.2/8 dev lo
    hostname localhost
    mkdir "$state/controller" "$state/spool" "$state/tmp"
    mungekey --create --keyfile "$state/munge.key"
    munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
        --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" --log-file "$state/munged.log"
    slurmctld -D &>"$state/slurmctld.log" &
    slurmd -D -N localhost &>"$state/slurmd.log" &
    for _ in {1..60}; do
        [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]] && return
        sleep 1
    done
    tail -n 20 "$state"/*.log >&2
    return 1
}

if [[ -z ${HPCDUAL_TEST_SLURM:-} ]]; then
    [[ $(id -u) == 0 ]] || { echo "make test-slurm needs root, for Slurm and its namespaces" >&2; exit 1; }
    "$checkout/scripts/apt-install.sh" slurmctld slurmd slurm-client munge iproute2
    requirements=$(cksum <"$checkout/pyproject.toml" | cut -d' ' -f1)
    export HPCDUAL_TEST_PACKAGES=${XDG_CACHE_HOME:-$HOME/.cache}/hpcdual/downloads/$requirements
    if [[ ! -e $HPCDUAL_TEST_PACKAGES/complete ]]; then
        download_packages "$HPCDUAL_TEST_PACKAGES"
        touch "$HPCDUAL_TEST_PACKAGES/complete"
    fi
    HPCDUAL_TEST_SLURM=$(mktemp -d)
    export HPCDUAL_TEST_SLURM
    trap 'rm -rf "$HPCDUAL_TEST_SLURM"' EXIT
    unshare --net --uts --pid --mount-proc --kill-child bash "${BASH_SOURCE[0]}" "$@"
else
    state=$HPCDUAL_TEST_SLURM
    export SLURM_CONF=$state/slurm.conf
    write_configuration
    start_slurm
    cd "$checkout"
    "$bin/pytest" -m slurm --verbose "$@"
fi
