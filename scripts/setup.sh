#!/usr/bin/env bash
# Sets up a virtual environment with hpcdual, MPI and HDF5. Repeating it is quick, and changes only what is
# missing. docs/how-to/install.md explains the variables:
#
#   STACK    auto (default), system, site, wheels or serial
#   VENV     the environment's folder (default: .venv in the checkout)
#   PYTHON   the interpreter that makes it (default: python3)
#   EXTRAS   extras of pyproject.toml to install (default: test)
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
stack=${STACK:-auto}
venv=${VENV:-$checkout/.venv}
base_python=${PYTHON:-python3}
extras=${EXTRAS-test}
python=$venv/bin/python
stamp=$venv/hpcdual-setup

say() { echo "setup: $*" >&2; }
fail() { say "$*"; exit 1; }
pip() { "$python" -m pip --disable-pip-version-check --quiet "$@"; }
can_apt() { [[ $(id -u) == 0 ]] && command -v apt-get >/dev/null; }

# A wheel has a copy of this script, which only builds mpi4py and h5py in the environment that it is in.
in_checkout() { [[ -f $checkout/pyproject.toml ]]; }

fingerprint() {
    in_checkout || return 0
    { echo "$checkout $stack $extras"; cat "$checkout/pyproject.toml" "$checkout/scripts/setup.sh"; } | cksum
}

make_environment() {
    "$python" -m pip --version &>/dev/null && return
    if can_apt && ! "$base_python" -c "import ensurepip" &>/dev/null; then
        "$checkout/scripts/apt-install.sh" python3 python3-venv
    fi
    "$base_python" -c "import sys; sys.exit(sys.version_info < (3, 11))" ||
        fail "Python 3.11 or later is needed: set PYTHON to one"
    say "making $venv"
    "$base_python" -m venv "$venv" || fail "$base_python cannot make a virtual environment (Debian: python3-venv)"
}

has_python_headers() {
    "$python" -c "import os, sysconfig; os.stat(sysconfig.get_path('include') + '/Python.h')" 2>/dev/null
}

install_debian_packages() {
    local packages=(gcc libc6-dev libhdf5-openmpi-dev openmpi-bin pkg-config)
    has_python_headers || packages+=(python3-dev)
    "$checkout/scripts/apt-install.sh" "${packages[@]}"
}

# Exports what h5py's build needs to find a parallel HDF5, or fails if there is none.
find_parallel_hdf5() {
    "${MPICC:-mpicc}" --version &>/dev/null && has_python_headers || return 1
    [[ -n ${HDF5_DIR:-} ]] && return
    local name
    for name in ${HDF5_PKGCONFIG_NAME:-hdf5-openmpi hdf5-mpich}; do
        if pkg-config --exists "$name" 2>/dev/null; then
            export HDF5_PKGCONFIG_NAME=$name
            return
        fi
    done
    command -v h5pcc >/dev/null || return 1
    HDF5_DIR=$(dirname "$(dirname "$(command -v h5pcc)")")
    export HDF5_DIR
}

install_requirements() {
    say "installing Python packages"
    # shellcheck disable=SC2086 # extras is a list
    "$python" - "$checkout/pyproject.toml" ${extras//,/ } >"$venv/requirements.txt" <<'PYTHON'
import pathlib, sys, tomllib
project = tomllib.loads(pathlib.Path(sys.argv[1]).read_text())["project"]
print(*project["dependencies"], sep="\n")
for extra in sys.argv[2:]:
    print(*project["optional-dependencies"][extra], sep="\n")
PYTHON
    pip install --requirement "$venv/requirements.txt"
    if [[ ! -x $venv/bin/hpcdual ]] ||
        ! "$python" -I -c "import hpcdual, os, sys; sys.exit(not os.path.samefile(*hpcdual.__path__, sys.argv[1]))" \
            "$checkout/hpcdual" 2>/dev/null; then
        pip install --no-deps --editable "$checkout"
    fi
}

# Compiles a package against the present MPI and HDF5, and keeps the wheel for the next environment.
# Both packages are thin wrappers, so optimising them would only make the build several times longer.
build_and_install() {
    local package=$1 compiler libraries wheels scratch
    compiler=$(command -v "${MPICC:-mpicc}")
    libraries=$(
        readlink -f "$compiler" "${HDF5_DIR:-/}"
        "$compiler" -show 2>/dev/null || true
        pkg-config --modversion "${HDF5_PKGCONFIG_NAME:-}" 2>/dev/null || true
        "$python" -c "import sys, importlib.metadata as m; print(sys.version, m.version('$package'))"
    )
    wheels=${XDG_CACHE_HOME:-$HOME/.cache}/hpcdual/wheels/$package-$(cksum <<<"$libraries" | cut -d' ' -f1)
    if ! compgen -G "$wheels/*.whl" >/dev/null; then
        say "building $package with $compiler, which takes a minute or two"
        scratch=$(mktemp -d)
        pip install Cython pkgconfig "setuptools>=77" wheel || return 1
        # An isolated build of h5py would first compile an mpi4py of its own.
        CC=$compiler MPICC=$compiler HDF5_MPI=ON CFLAGS="-O0 -g0" pip wheel --no-binary "$package" \
            --no-build-isolation --no-deps --no-cache-dir --wheel-dir "$scratch" "$package" || return 1
        mkdir -p "$wheels" 2>/dev/null && mv "$scratch"/*.whl "$wheels" && rmdir "$scratch" || wheels=$scratch
    fi
    pip install --no-deps --force-reinstall "$wheels"/*.whl
}

has_parallel_h5py() { "$python" -c "import h5py, sys; sys.exit(not h5py.get_config().mpi)" 2>/dev/null; }
has_mpi() { "$python" -c "import mpi4py; mpi4py.rc.initialize = False; import mpi4py.MPI" 2>/dev/null; }
has_mpich_wheel() { compgen -G "$venv/lib/python*/site-packages/mpich-*" >/dev/null; }

use_serial_h5py() {
    if has_parallel_h5py || ! "$python" -c "import h5py" 2>/dev/null; then
        pip install --no-deps --force-reinstall --only-binary h5py h5py
    fi
}

use_system() {
    find_parallel_hdf5 || return 1
    # The mpich wheel would shadow the library that h5py is linked to.
    if has_mpich_wheel; then pip uninstall --yes mpich; fi
    has_parallel_h5py || build_and_install h5py
}

use_site() {
    find_parallel_hdf5 || fail "found no mpicc, parallel HDF5 or Python headers: load them, or set MPICC and HDF5_DIR"
    if has_mpich_wheel; then pip uninstall --yes mpich; fi
    build_and_install mpi4py
    build_and_install h5py
}

use_wheels() {
    use_serial_h5py
    pip install mpich
}

use_best() {
    # An environment that has fallen back to wheels stays so, until STACK=system is asked for.
    has_mpich_wheel && return
    use_system && return
    use_serial_h5py
    if has_mpi && mpirun --version &>/dev/null; then
        say "found no parallel HDF5 to build h5py against: using the system's MPI and a serial h5py"
    else
        say "found no MPI on this system: using the mpich wheel and a serial h5py"
        use_wheels || say "the mpich wheel cannot be had: hpcdual will run as one process"
    fi
}

case $stack in
    auto | system | site | wheels | serial) ;;
    *) fail "unknown STACK=$stack: choose auto, system, site, wheels or serial" ;;
esac
# A site's modules can change behind our back, so that stack is always looked at again.
if [[ $stack != site && -x $python && $(cat "$stamp" 2>/dev/null) == "$(fingerprint)" ]]; then
    exit 0
fi

make_environment
if [[ $stack == auto || $stack == system ]] && can_apt && ! find_parallel_hdf5; then
    install_debian_packages || say "the Debian packages could not be installed"
fi
if in_checkout; then install_requirements; fi
case $stack in
    auto) use_best ;;
    system) use_system || fail "cannot build h5py: it needs mpicc, pkg-config and a parallel HDF5" ;;
    site) use_site ;;
    wheels) use_wheels ;;
    serial) use_serial_h5py ;;
esac
"$python" -c "import h5py, hpcdual"
fingerprint >"$stamp"
say "$venv is ready; \`$venv/bin/hpcdual doctor\` describes it"
