"""Helpers that several test modules share."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
HAS_PETSC = all(map(importlib.util.find_spec, ("petsc4py", "mpi4py"))) and bool(shutil.which("mpirun"))
needs_petsc = pytest.mark.skipif(not HAS_PETSC, reason="needs petsc4py, mpi4py and mpirun")
# Set by scripts/test-installed.sh: vempar must come from its wheel, and no library may print a warning.
INSTALLED = "VEMPAR_TEST_INSTALLED" in os.environ
# The warnings of Python, of PETSc, and of Open MPI, whose lines begin with the host and the job.
LIBRARY_WARNING = re.compile(
    r"^.*(?::\d+: \w*Warning: |PETSc DEPRECATION WARNING).*|^\[[\w.-]+(?::\d+)?\]\[\[\d+,.*", re.MULTILINE
)

# Taken before this process starts MPI, whose variables would confuse a child's mpirun.
ENVIRONMENT = {
    **os.environ,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}
if not INSTALLED:  # These quieten Open MPI, and would hide what a user of a plain mpirun sees.
    ENVIRONMENT |= {"OMPI_MCA_reachable": "^netlink", "OMPI_MCA_pml": "ob1"}


def assert_no_library_warning(output):
    found = LIBRARY_WARNING.search(output)
    assert not found, f"a library warns: {found[0]}"


def launch(ranks, *arguments, cwd=None, env=None):
    """Start Python with these arguments on `ranks` ranks, or without mpirun for 0."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks else []
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**ENVIRONMENT, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, timeout=120):
    """Wait for a launched process. One that hangs is ended, and fails the test."""
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()  # mpirun takes its ranks with it on SIGTERM, but not on SIGKILL
        try:
            out, err = process.communicate(timeout=10)
        finally:
            process.kill()
        pytest.fail(f"no end after {timeout} s: {process.args}\n{out}\n{err}")
    if INSTALLED and process.returncode == 0:
        assert_no_library_warning(f"{out}\n{err}")
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def mpirun(ranks, *arguments, timeout=120, cwd=None, env=None):
    return finish(launch(ranks, *arguments, cwd=cwd, env=env), timeout)


def random_polygon(seed):
    """A simple polygon of any size and place: mostly non-convex, and with a 180° vertex for odd seeds."""
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 9)
    angles = 2 * np.pi * (np.arange(size) + rng.uniform(0.3, 0.7, size)) / size
    polygon = rng.uniform(0.3, 1, (size, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    if seed % 5 == 4:  # a U, whose centroid lies outside it
        polygon = np.array([[0, 0], [3, 0], [3, 3], [2.5, 3], [2.4, 0.5], [0.6, 0.4], [0.5, 3], [0, 3]]) / 3
    if seed % 2:
        polygon = np.insert(polygon, 1, 0.6 * polygon[0] + 0.4 * polygon[1], axis=0)
    return polygon * rng.uniform(0.5, 2, 2) + rng.uniform(-1, 1, 2)
