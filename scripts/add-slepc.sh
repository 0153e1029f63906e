#!/usr/bin/env bash
# Give .venv the slepc4py that matches its PETSc, if that is the distribution's. Only stability needs it.
set -euo pipefail
cd "$(dirname "$0")/.."
shopt -s nullglob

python() { env -u PYTHONPATH -u PETSC_DIR -u PETSC_ARCH -u SLEPC_DIR .venv/bin/python "$@"; }
# Usage: loads [FOLDER]
loads() { python -c 'import sys; sys.path += sys.argv[1:]; import petsc4py.PETSc, slepc4py.SLEPc' "$@" 2>/dev/null; }

if loads; then exit 0; fi
petsc=$(python -c 'import os, petsc4py; print(os.path.realpath(petsc4py.__file__))')
if [[ $petsc == /usr/lib/petscdir/* ]] && bash scripts/install-debian.sh python3-slepc4py-real; then
    # Only SLEPc's development package makes the link by which slepc4py is found.
    for folder in /usr/lib/slepcdir/*/*-real/lib/python3/dist-packages; do
        if loads "$folder"; then
            echo "$folder" >"$(python -c 'import site; print(site.getsitepackages()[0])')/slepc4py.pth"
            exit 0
        fi
    done
fi
echo "setup: going on without slepc4py, so only --engine scipy can test a flow's stability." \
    "Install the one that matches petsc4py: see docs/install.md" >&2
