"""What the job's launcher says about this process. It imports nothing heavy, so it can run first."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, NamedTuple

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH's or Intel's mpiexec, or srun)", "PMI_SIZE", "PMI_RANK"),
    ("Slurm's srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_SET_BY_MPIRUN_ALONE = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")


class Launch(NamedTuple):
    launcher: str
    size: int
    rank: int


def launch() -> Launch:
    """The launcher that started this process, how many it started, and which one this is."""
    if started_by_hand_under_slurm():
        return Launch("none", 1, 0)
    for launcher, size_variable, rank_variable in _LAUNCHERS:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
        if size.isdecimal() and rank.isdecimal():
            return Launch(launcher, int(size), int(rank))
    return Launch("none", 1, 0)


def started_by_hand_under_slurm() -> bool:
    """Whether this was typed in the shell of `srun --pty` or `salloc`, whose variables it inherits."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    if any(name in os.environ for name in _SET_BY_MPIRUN_ALONE):
        return False
    # An srun typed there hands the variables on, but its tasks and their wrappers share a process group.
    try:
        return os.getpgid(int(os.environ["SLURM_TASK_PID"])) != os.getpgrp()
    except (KeyError, ValueError, OSError):
        return True


def skip_network_probes() -> None:
    """On one node Open MPI needs no network, and looking for one takes a quarter of a second."""
    size = launch().size
    on_one_node = size == 1 or os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") == str(size)
    if on_one_node and "OMPI_MCA_mtl" not in os.environ:
        os.environ.setdefault("OMPI_MCA_pml", "ob1")


def skip_route_checks() -> None:
    """Open MPI 5 otherwise warns of unreachable interfaces that ranks on one node never use."""
    if os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") == str(launch().size):
        os.environ.setdefault("OMPI_MCA_reachable", "^netlink")


def limit_threads() -> None:
    """Give each rank one BLAS thread, unless the user set a number."""
    if launch().size == 1 or any(name in os.environ for name in THREAD_VARIABLES):
        return
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # The variables come too late for a BLAS that the user's script has loaded already.
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def one_thread() -> AbstractContextManager[Any]:
    """The same for one process while it solves: threads only slow down the cells' small matrices."""
    return nullcontext() if any(name in os.environ for name in THREAD_VARIABLES) else _pools().limit(limits=1)


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
