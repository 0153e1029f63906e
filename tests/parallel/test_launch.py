"""What a process makes of its launcher's variables, and its threads."""

import json
import os

import pytest
from support import mpirun, needs_petsc

from vempar.parallel.launch import THREAD_VARIABLES, launch

# As Slurm 22.05 sets them. The shell is the task, and gives each command a process group of its own.
PTY = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40701", "SLURM_TASK_PID": "1"}
PTY |= {"SLURM_JOB_ID": "7", "SLURM_JOBID": "7", "SLURM_STEP_ID": "0", "SLURM_STEPID": "0"}
PTY |= {"SLURM_NODELIST": "localhost"}
SHELLS = {
    "srun": PTY,
    "srun with PMI-2": PTY | {"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "11"},
    "srun with PMIx": PTY | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"},
    "salloc": PTY | {"SLURM_STEP_NUM_TASKS": "1", "SLURM_STEP_ID": "4294967290"},
}
SOLVE = "import vempar; print(vempar.read_case('cavity', mesh='quads:2').solve().summary['ranks'])"


@needs_petsc
@pytest.mark.parametrize("shell", SHELLS)
def test_one_process_typed_in_an_interactive_job_solves_alone(shell):
    done = mpirun(0, "-c", f"import os; os.setpgrp(); {SOLVE}", env=SHELLS[shell], timeout=60)
    assert (done.returncode, done.stdout) == (0, "1\n"), done.stderr


@needs_petsc
def test_one_task_needs_no_pmix():
    step = {name: value for name, value in PTY.items() if name != "SLURM_PTY_PORT"}
    done = mpirun(0, "-c", SOLVE, env=step | {"SLURM_STEP_NUM_TASKS": "1"}, timeout=60)
    assert (done.returncode, done.stdout) == (0, "1\n"), done.stderr


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({"SLURM_TASK_PID": str(os.getpid())}, 4),
        ({"SLURM_PROCID": "1"}, 4),
        ({"OMPI_COMM_WORLD_SIZE": "3", "OMPI_COMM_WORLD_RANK": "0"}, 3),
        ({"PMI_SIZE": "2", "PMI_RANK": "0", "MPI_LOCALNRANKS": "2"}, 2),
    ],
)
def test_a_launcher_typed_in_an_interactive_job_still_counts(monkeypatch, variables, size):
    monkeypatch.setattr(os, "environ", PTY | variables)
    assert launch().size == size


THREADS = f"""
import json, os
for name in {THREAD_VARIABLES}:
    os.environ.pop(name, None)
import numpy, scipy.linalg, threadpoolctl
pools = threadpoolctl.ThreadpoolController().select(user_api="blas")
pools.limit(limits=2)
counts = []
def count(*point):
    counts.append([pool.num_threads for pool in pools.lib_controllers])
    return 0, 0
count()
import vempar
"""


def thread_counts(program, env=None):
    """Of each BLAS that can run two threads: its count at every call of `count` after the first."""
    done = mpirun(0, "-c", f"{THREADS}\n{program}\nprint(json.dumps(counts))", env=env, timeout=60)
    assert done.returncode == 0, done.stderr
    threaded = [later for first, *later in zip(*json.loads(done.stdout), strict=True) if first == 2]
    if not threaded:
        pytest.skip("needs a BLAS with threads")
    return threaded


def test_a_solve_uses_one_blas_thread_and_gives_the_others_back():
    flow = "vempar.Flow(1, {'rest': vempar.Velocity(0, 0)}, force=count)"
    for *during, after in thread_counts(f"vempar.solve(vempar.mesh.quads(2), {flow}); count()"):
        assert (set(during), after) == ({1}, 2)


def test_a_rank_has_one_blas_thread_from_the_import_on():
    for counts in thread_counts("count()", {"PMI_SIZE": "2", "PMI_RANK": "0"}):
        assert counts == [1]
