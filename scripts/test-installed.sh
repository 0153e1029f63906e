#!/usr/bin/env bash
# Usage: test-installed.sh wheel|conda [PYTEST_ARGUMENT...]
# Install vempar as a user does, in a new environment with today's libraries, and test that copy.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
route=${1:-}
shift || true

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Python would import the checkout's vempar from the working directory or from PYTHONPATH.
cd "$scratch"
unset PYTHONPATH PETSC_DIR PETSC_ARCH
# VEMPAR_TEST_INSTALLED is read in tests/support.py.
export PYTHONNOUSERSITE=1 VEMPAR_TEST_INSTALLED=1 PIP_DISABLE_PIP_VERSION_CHECK=1
tests=$checkout/tests
pytest=(-m pytest -q -p no:cacheprovider -c "$checkout/pyproject.toml")

# The newest NumPy and SciPy are not released for an older Python.
make_venv() {
    if command -v pyenv >/dev/null; then
        PYENV_VERSION=$(pyenv latest 3 2>/dev/null || true)
        export PYENV_VERSION
    fi
    for minor in {20..10}; do
        if "python3.$minor" -m venv --clear env &>/dev/null; then return; fi
    done
    if command -v apt-get >/dev/null; then bash "$checkout/scripts/install-debian.sh" python3-venv; fi
    python3 -m venv --clear env
}

test_wheel() {
    echo "setup: building the wheel, and installing it with the newest releases of its dependencies"
    make_venv
    env/bin/python -m pip install --quiet build
    env/bin/python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log >&2; exit 2; }
    env/bin/python -m pip install --quiet --prefer-binary "$(echo dist/*.whl)[test]"
    env/bin/vempar info

    export PYTHONWARNINGS=error::DeprecationWarning,error::PendingDeprecationWarning,error::FutureWarning
    "$scratch/env/bin/python" "${pytest[@]}" "$tests" "$@"
}

test_conda() {
    if ! command -v micromamba >/dev/null; then
        echo "setup: micromamba is not on PATH. Install it to test environment.yml." >&2
        exit 2
    fi
    echo "setup: building environment.yml, and installing vempar in it"
    micromamba create --yes --quiet --prefix "$scratch/env" --file "$checkout/environment.yml" \
        pytest pytest-mpi pytest-xdist python-build
    local inside=(micromamba run --prefix "$scratch/env")
    "${inside[@]}" python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log >&2; exit 2; }
    "${inside[@]}" python -m pip install --quiet --no-deps dist/*.whl
    "${inside[@]}" vempar info

    inside+=(env PYTHONWARNINGS=error)
    "${inside[@]}" python "${pytest[@]}" -m "" \
        "$tests/test_docs.py::test_a_walkthrough_gives_its_figures_on_two_ranks" "$tests/solvers/test_petsc.py" \
        "$tests/stability/test_modes.py::test_a_layer_between_slip_walls_grows_as_rayleigh_found" "$@"
    MPIEXEC_TIMEOUT=240 "${inside[@]}" bash "$checkout/scripts/mpirun.sh" -n 2 \
        python "${pytest[@]}" --color=no --only-mpi "$tests/parallel"
}

case $route in
wheel) test_wheel "$@" ;;
conda) test_conda "$@" ;;
*) echo "Usage: test-installed.sh wheel|conda [PYTEST_ARGUMENT...]" >&2 && exit 2 ;;
esac
