#!/usr/bin/env bash
# Make a new .venv that sees the packages of a Python with PETSc: the user's, or else the distribution's.
set -euo pipefail
cd "$(dirname "$0")/.."
shopt -s nullglob

# Usage: adopt COMMAND...   Fails if that Python has no PETSc.
adopt() {
    local folders
    folders=$("$@" scripts/probe.py 2>/dev/null) || return 1
    echo "setup: making .venv with the PETSc of $("$@" -c 'import sys; print(sys.executable)')"
    "$@" -m venv --clear .venv || exit 2
    # --system-site-packages would miss a parent venv, PYTHONPATH and PETSC_DIR.
    folders=$(grep '^/' <<<"$folders")
    echo "$folders" >"$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/petsc4py.pth"
}

for name in python3 python; do
    # The distribution's Python comes last, as it may lack venv, mpi4py or mpirun.
    prefix=$("$name" -c 'import sys; print(sys.prefix)' 2>/dev/null) || continue
    if [[ $prefix == /usr ]] && command -v apt-get >/dev/null; then continue; fi
    if adopt "$name"; then exit 0; fi
done

if command -v apt-get >/dev/null; then
    if /usr/bin/python3 scripts/probe.py &>/dev/null; then
        packages=(python3-venv)
        /usr/bin/python3 -c 'import mpi4py' 2>/dev/null || packages+=(python3-mpi4py)
        command -v mpirun >/dev/null || packages+=(mpi-default-bin)
    else
        packages=(python3-petsc4py python3-mpi4py python3-venv mpi-default-bin libopenblas0-serial ca-certificates)
    fi
    bash scripts/install-debian.sh "${packages[@]}"
    if adopt /usr/bin/python3; then exit 0; fi
    # Only PETSc's development package makes the link by which petsc4py is found.
    for folder in /usr/lib/petscdir/*/*-real/lib/python3/dist-packages; do
        if adopt env -u PETSC_DIR -u PETSC_ARCH PYTHONPATH="$folder" /usr/bin/python3; then exit 0; fi
    done
fi

cat >&2 <<'END'
setup: found no Python 3.10 or later with a working petsc4py 3.18 or later (`python3 scripts/probe.py` says why).
Install MPI, mpi4py and petsc4py in one of these ways, then run make again:
  conda      conda env create -f environment.yml && conda activate vempar
  cluster    load its modules for them, or build them as docs/cluster.md shows
To solve on one process without them: pip install . && vempar
END
exit 2
