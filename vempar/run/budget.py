"""The next mesh of a solve to an accuracy, within the user's limits and the machine's memory."""

from __future__ import annotations

import math
import os
import platform
from contextlib import suppress
from pathlib import Path

import numpy as np

from vempar.arrays import Ints
from vempar.domain.preparation import prepare
from vempar.errors import InputError
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, on_root
from vempar.results.result import Result
from vempar.run.job import Job
from vempar.run.marking import refined
from vempar.run.request import Request
from vempar.run.stage import Stage

_MOST_ROUNDS = 40
# A solve's peak memory is up to this many times its cells' least, for each pair of components of the flow's.
_PEAK_OVER_CELLS = 4.0
# A rank that has solved nothing yet takes about this many bytes.
_BYTES_A_RANK = 200e6
_USABLE = 0.85
_LIMITS_OF_A_CONTAINER = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


class OutOfRoom(InputError):
    """No finer mesh is allowed. The message says why, as a clause."""


def next_mesh(
    job: Job, request: Request, stage: Stage, result: Result, halvings: Ints
) -> tuple[Mesh | None, Ints]:
    """On rank 0 the prepared mesh, and on all ranks each cell's parent. Collective."""
    limits, room = request.adapt, _room(job.comm)
    if limits is not None and len(job.history) >= limits.steps:
        raise OutOfRoom(f"'adapt.steps' allows no more than {limits.steps} refinements. Raise it")
    if limits is not None and result.summary["estimate"] <= (limits.tolerance or -1):
        raise OutOfRoom("the estimate is within 'adapt.tolerance'. Lower it")
    if limits is None and len(job.history) >= _MOST_ROUNDS:
        raise OutOfRoom(f"{_MOST_ROUNDS} rounds were not enough. Raise 'adapt.steps'")

    def refine() -> tuple[Mesh, Ints]:
        assert stage.mesh is not None
        # With no better lead, the cells with the largest indicator are the ones to refine.
        indicator = result.arrays["cell_indicator"]
        counts = halvings if halvings.any() else (indicator >= np.quantile(indicator, 0.75)).astype(int)
        try:
            mesh, parents = refined(stage.mesh, request.physics, stage.problem.boundary, counts)
        except InputError as error:
            raise OutOfRoom(str(error)) from None
        mesh = prepare(mesh, request.physics, curved=stage.formulation.curved)
        _require_room(request, stage, mesh, room)
        return mesh, parents

    mesh, parents = on_root(job.comm, refine) or (None, None)
    return mesh, job.comm.bcast(parents)


def _require_room(request: Request, stage: Stage, mesh: Mesh, room: float) -> None:
    formulation, physics = stage.formulation, request.physics
    unknowns = formulation.unknowns(mesh, request.degree, physics.scalars, physics.flows)
    if request.adapt is not None and unknowns > (request.adapt.max_unknowns or math.inf):
        raise OutOfRoom(
            f"the next mesh would have {unknowns:,} unknowns, over 'adapt.max_unknowns'. Raise it"
        )
    cells = formulation.cell_bytes(mesh.cell_sizes, request.lower_degree + 1).sum()
    needed = _PEAK_OVER_CELLS * cells * (1 + len(physics.scalars) / 2) ** 2
    if needed > room:
        raise OutOfRoom(
            f"the next mesh, of {unknowns:,} unknowns, would need about {needed / 2**30:.2g} GB, and there "
            f"are {room / 2**30:.2g} GB. Use more nodes, or ask for less"
        )


def _room(comm: Comm) -> float:
    """The bytes that the solve may take in all, if each rank takes an equal share. Collective."""
    hosts = comm.allgather(platform.node())
    own = _USABLE * machine_memory() / hosts.count(platform.node()) - _BYTES_A_RANK
    return max(float(min(comm.allgather(own))), 0.0) * int(comm.size)


def machine_memory() -> float:
    """In bytes: the node's, or less if a container or a batch system says so."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _LIMITS_OF_A_CONTAINER:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(KeyError, ValueError):
        limits.append(2**20 * (int(os.environ["SLURM_MEM_PER_NODE"]) or math.inf))
    with suppress(ImportError):
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(most)
    return min(limits)
