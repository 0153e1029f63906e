"""The communicator, with or without MPI, and failures that reach every rank."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import Any, TypeVar

import numpy as np

from vempar.errors import InputError, Interrupted, VemparError
from vempar.parallel.launch import launch, started_by_hand_under_slurm

Comm = Any
"""An mpi4py communicator, or `SerialComm`."""
T = TypeVar("T")

# What makes an MPI library look for the other tasks of a Slurm step.
_STEP_VARIABLE = re.compile(r"SLURM_|PMI_|PMIX_(?!MCA_|INSTALL_)")


class SerialComm:
    """One process without MPI: the few collective calls of mpi4py that vempar makes."""

    rank = 0
    size = 1

    def bcast(self, value: T, root: int = 0) -> T:
        return value

    def gather(self, value: T, root: int = 0) -> list[T]:
        return [value]

    def scatter(self, values: list[T], root: int = 0) -> T:
        return values[0]

    def allgather(self, value: T) -> list[T]:
        return [value]

    def alltoall(self, values: list[T]) -> list[T]:
        return values


@cache
def world() -> Comm:
    """All the processes of the job. A launcher that MPI does not understand is refused."""
    started = launch()
    try:
        if started_by_hand_under_slurm():
            _start_mpi_alone()
        elif "SLURM_STEP_NUM_TASKS" in os.environ and "PMIX_RANK" not in os.environ:
            _start_mpi_under_srun()
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        if started.size > 1:
            raise InputError(
                f"{started.launcher} started {started.size} processes, but mpi4py does not load "
                f"({str(error).splitlines()[0]}), so each would solve alone. Install MPI, mpi4py and "
                "petsc4py (`make run` does, or the extra [mpi]), or run without mpirun."
            ) from None
        return SerialComm()
    if started.size > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{started.launcher} started {started.size} processes, but each is rank 0 of 1: the launcher "
            f"does not match the MPI library, {library_name(MPI)}. Use that library's own mpirun "
            "(with srun, try --mpi=pmix), or rebuild mpi4py and petsc4py with the launcher's MPI."
        )
    if MPI.COMM_WORLD.size > 1:
        _abort_on_uncaught_exception(MPI.COMM_WORLD)
    return _unlimited(MPI.COMM_WORLD)


def library_name(mpi: Any) -> str:
    """The name and version of the library behind mpi4py's `MPI` module."""
    return " ".join(mpi.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ").split())


def _start_mpi_under_srun() -> None:
    """Without PMIx, Open MPI 4 ends the process inside MPI_Init, unless it was built with Slurm's PMI."""
    if "mpi4py.MPI" in sys.modules:
        return
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    library = library_name(MPI)
    if library.startswith("Open MPI v4") and shutil.which("ompi_info"):
        parts = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True).stdout
        if "mca:pmix:s1" not in parts and "mca:pmix:s2" not in parts:
            if launch().size == 1:
                return _start_mpi_alone()
            raise InputError(
                f"srun started {launch().size} processes without PMIx: the launcher does not match the MPI "
                f"library, {library}. Use srun --mpi=pmix, or that library's own mpirun."
            )
    MPI.Init_thread()


def _start_mpi_alone() -> None:
    """Hide the Slurm step while MPI starts. It would wait for the step's other tasks, or end the process."""
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if _STEP_VARIABLE.match(name)}
    try:
        from mpi4py import MPI

        if not MPI.Is_initialized():
            MPI.Init_thread()
    finally:
        os.environ.update({name: value for name, value in hidden.items() if name.startswith("SLURM_")})


def resolve(comm: Comm | None) -> Comm:
    """The communicator that the caller gave, or the world."""
    everyone = world()
    if comm is None:
        return everyone
    return comm if isinstance(comm, SerialComm) else _unlimited(comm)


def _unlimited(comm: Comm) -> Comm:
    from vempar.parallel.messages import UnlimitedComm

    return UnlimitedComm(comm)


def _abort_on_uncaught_exception(comm: Comm) -> None:
    previous = sys.excepthook

    def abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        try:
            if isinstance(error, Interrupted):
                sys.stderr.write(f"vempar, rank {comm.rank}: {error}\n")
            else:
                previous(kind, error, trace)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            comm.Abort(getattr(error, "exit_status", 1))

    sys.excepthook = abort


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Run local work, with no communication in it. If it fails on one rank, it raises on all."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    if isinstance(failure, MemoryError):
        failure = InputError("out of memory. Use fewer cells, a lower degree, or more nodes.")
    report: tuple[type[Exception], str] | None = None
    if isinstance(failure, VemparError):
        report = type(failure), str(failure)
    elif failure is not None:
        report = RuntimeError, f"rank {comm.rank} failed with {type(failure).__name__}: {failure}"
    reports = comm.allgather(report)
    first = next((found for found in reports if found), None)
    if first is None:
        return
    if failure is not None and (report == first or not isinstance(failure, VemparError)):
        raise failure
    raise first[0](first[1])


def on_root(comm: Comm, work: Callable[[], T]) -> T | None:
    """Do the work on rank 0 alone, and return None elsewhere. A failure is raised on every rank."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return result


def from_root(comm: Comm, work: Callable[[], T]) -> T:
    """Do the work on rank 0 alone, and give its result, or its failure, to every rank."""
    return comm.bcast(on_root(comm, work))


def total(comm: Comm, values: Any) -> Any:
    """The sum over ranks of a number or a small array, with the same bits on every rank."""
    return np.sum(comm.allgather(values), axis=0)


def largest(comm: Comm, value: float) -> float:
    return float(np.max(comm.allgather(value)))


def drain_on_root(comm: Comm, stream: Iterator[T], consume: Callable[[Iterator[T]], None]) -> None:
    """Feed rank 0 from a stream that all ranks produce together. If it fails, the stream still runs out."""
    failure = None
    if comm.rank == 0:
        try:
            consume(stream)
        except VemparError as error:
            failure = error
    for _ in stream:
        pass
    with together(comm):
        if failure is not None:
            raise failure
