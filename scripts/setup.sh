#!/usr/bin/env bash
# Usage: setup.sh [EXTRA]
# Leave .venv with PETSc, SLEPc, vempar and that extra of pyproject.toml. It does nothing if they are there.
set -euo pipefail
cd "$(dirname "$0")/.."

extra=${1:-}
stamp=.venv/ready${extra:+-$extra}
wanted="$(cksum <pyproject.toml) $PWD"

fail() {
    echo "setup: $*" >&2
    exit 2
}

# .venv has to work without these variables.
python() { env -u PYTHONPATH -u PETSC_DIR -u PETSC_ARCH .venv/bin/python "$@"; }

# Not vempar itself: a mistake in its source is no reason for a new .venv.
modules=(h5py matplotlib meshio mpi4py numpy petsc4py scipy shapely threadpoolctl)
found() { python -c 'import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))' "${modules[@]}"; }
works() { python -c 'import sys; [*map(__import__, sys.argv[1:])]' "${modules[@]}" scipy.sparse.linalg; }

install() {
    local numpy pip=(python -m pip install --quiet --disable-pip-version-check)
    rm -f "$stamp"
    echo "setup: installing vempar${extra:+[$extra]} and what it needs into .venv with pip"
    # petsc4py works only with the major version of NumPy that it was built for.
    numpy=$(python -c 'import numpy; print("numpy==" + numpy.__version__.split(".")[0] + ".*")')
    # Not the extra [mpi]: pip would compile a second PETSc if the first has no metadata.
    "${pip[@]}" --prefer-binary "$numpy" mpi4py --editable ".${extra:+[$extra]}" ||
        fail "pip failed, as it says above. Check the network, then try again."
    "${pip[@]}" --only-binary :all: "$numpy" "$(grep -om1 'pymetis[^"]*' pyproject.toml)" ||
        echo "setup: going on without pymetis, so meshes are split by coordinate bisection" >&2
    # Or a vempar in the environment that lends its PETSc would come before this one.
    pwd >"$(python -c 'import site; print(site.getsitepackages()[0])')/checkout.pth"
}

renew() {
    # A PETSc that the user compiled there may have taken an hour.
    if compgen -G '.venv/lib/*/site-packages/petsc4py' >/dev/null; then
        fail ".venv has its own petsc4py, but does not work. Load the modules it was built with, or remove .venv."
    fi
    rm -rf .venv
    bash scripts/make-venv.sh
    install
    works || fail ".venv does not work, as Python says above. See docs/install.md."
}

if [[ $(cat "$stamp" 2>/dev/null) != "$wanted" ]] || ! found 2>/dev/null; then
    if python scripts/probe.py &>/dev/null && python -m pip --version &>/dev/null; then
        install
        works 2>/dev/null || renew
    else
        renew
    fi
    bash scripts/add-slepc.sh
    echo "$wanted" | tee "$stamp" >.venv/ready
fi
command -v mpirun >/dev/null || fail "mpirun is not on PATH. Activate or load the MPI that petsc4py was built with."
