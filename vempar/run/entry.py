"""`solve`, the one call that runs a flow."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, TextIO

import numpy as np

from vempar import checks
from vempar.files import PathLike
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, resolve, together
from vempar.parallel.launch import one_thread
from vempar.parallel.signals import StopRequest
from vempar.problem.flow import Flow
from vempar.problem.time import Time
from vempar.problem.weights import Weights
from vempar.progress import Progress
from vempar.results.report import Report
from vempar.results.solution import Solution
from vempar.run.given_start import vetted_start
from vempar.run.job import Job
from vempar.run.request import Request, default_degree
from vempar.run.sequence import run
from vempar.solvers.engines import choose_engine
from vempar.solvers.settings import Adapt, Solver


def solve(
    mesh: Mesh | Callable[[], Mesh] | None,
    flow: Flow,
    *,
    degree: int | None = None,
    formulation: str = "auto",
    weights: str | Weights = "balanced",
    solver: str | Solver = "direct",
    adapt: int | Adapt | None = None,
    time: Time | None = None,
    on_step: Callable[[Solution], object] | None = None,
    report: Report | None = None,
    output: PathLike | None = None,
    restart: PathLike | None = None,
    start: Solution | None = None,
    comm: Comm | None = None,
    log: TextIO | None = None,
    case: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve a flow on a mesh. All the ranks of `comm` call this together.

    Args:
        mesh: only rank 0's counts. A function that makes the mesh is called on rank 0 alone.
        flow: the problem.
        degree: the paper's k. By default it is 1, and 4 or more with an accuracy.
        formulation: "solenoidal", the paper's "mixed", or "auto" for the first, unless a setting
            needs the other.
        weights: "balanced", "paper", or `Weights`, for the mixed formulation.
        solver: "direct", "fieldsplit", or `Solver`.
        adapt: a number of refinements, or `Adapt`.
        time: makes the flow unsteady. The result is the solution at its end.
        on_step: is given the solution of each time step, on all ranks.
        report: forces, probes and lines for the summary and the output.
        output: a folder for a checkpoint after every step, and for the results.
        restart: an output folder or a checkpoint to start from.
        start: a solution to start from, on any mesh of about the same domain. A run in time takes it as its
            flow at t = 0. A `restart` comes first.
        comm: an mpi4py communicator; all the ranks by default.
        log: a stream for rank 0's progress, such as `sys.stderr`.
        case: a JSON-able description to keep in the summary and the checkpoint.

    Raises:
        InputError, ConvergenceError, Interrupted: on all ranks together.

    Example:
        >>> channel = {"left": vempar.Inflow(1), "right": vempar.Pressure(0), "rest": vempar.Velocity(0, 0)}
        >>> solution = vempar.solve(vempar.mesh.voronoi(20), vempar.Flow(0.1, channel))
        >>> print(f"{solution.velocity((0.5, 0.5))[0]:.4f} {solution.force('rest')[0]:.4f}")
        1.5000 1.2000
    """
    comm = resolve(comm)
    progress = Progress(log if comm.rank == 0 else None)
    # Overflow is not warned of: it ends in a NaN, which is reported as the solve's failure.
    with StopRequest() as stop, one_thread(), np.errstate(all="ignore"):
        with together(comm):
            if comm.rank == 0 and log is not None and not hasattr(log, "write"):
                raise checks.refusal("log", "a stream, such as sys.stderr", log)
            for key, folder in ("output", output), ("restart", restart):
                if not isinstance(folder, str | os.PathLike | None):
                    raise checks.refusal(key, "the path of a folder", folder)
            request = Request(
                flow,
                default_degree(report) if degree is None else degree,
                formulation,
                weights if isinstance(weights, Weights) else Weights(weights),
                solver if isinstance(solver, Solver) else Solver(solver),
                adapt if isinstance(adapt, Adapt | None) else Adapt(adapt),
                time,
                on_step,
                Report() if report is None else report,
                case,
            )
            old = None if start is None else vetted_start(start, request, comm)
        engine = choose_engine(request.solver, comm)
        return run(
            Job(comm, engine, request.solver, output, progress, stop, request.described()),
            request,
            mesh,
            restart,
            old,
        )
