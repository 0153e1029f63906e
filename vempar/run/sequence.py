"""The order of a run: check the input, restart, solve, check the answer, and write."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from vempar import checks
from vempar.domain.preparation import prepare
from vempar.errors import ConvergenceError, InputError, Interrupted
from vempar.files import PathLike, require_writable
from vempar.formulations.base import Formulation
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair import require_one_piece
from vempar.parallel.comm import from_root, on_root
from vempar.progress import Progress
from vempar.results.checkpoint import RUNNING, Checkpoint, open_checkpoint
from vempar.results.output import output_to
from vempar.results.solution import Solution
from vempar.run.adaptation import adapt
from vempar.run.check import check
from vempar.run.evolution import evolve
from vempar.run.job import Job
from vempar.run.request import Request
from vempar.run.stage import Stage, set_stage
from vempar.run.starts import restored
from vempar.run.steady import solvers

MeshSource = Mesh | Callable[[], Mesh] | None


def run(job: Job, request: Request, source: MeshSource, restart: PathLike | None) -> Solution:
    comm, progress = job.comm, job.progress
    formulation, notes = request.vetted_formulation()
    progress.say(f"engine: {job.engine} on {comm.size} rank{'s' * (comm.size > 1)}")
    for note in notes:
        progress.say(f"note: {note}")
    with progress.phase("mesh"):
        # Every rank needs it later, and the others would now only wait for rank 0.
        importlib.import_module("scipy.sparse")
        mesh: Any = on_root(comm, lambda: _prepared(source, request, formulation, progress))
        job.origin = from_root(comm, lambda: mesh.fingerprint)
    checkpoint = None if restart is None else open_checkpoint(comm, restart, prefer_running=True)
    if (folder := job.output) is not None:
        on_root(comm, lambda: require_writable(folder))

    try:
        if checkpoint is not None:
            mesh = _resumed_mesh(job, request, formulation, mesh, checkpoint)
        stage, solution = _solve(
            job, request, set_stage(comm, request, formulation, mesh, progress), checkpoint
        )
        if request.report.check:
            check(job, stage, solution, request.report, request.time)
    except (ConvergenceError, Interrupted) as error:
        error.summary = job.summary(converged=False)
        if error.solution is not None:
            kept = ("unfinished", "load_share", "time", "time_steps", "warnings")
            error.summary |= {key: value for key, value in error.solution.summary.items() if key in kept}
        raise

    solution.summary |= job.costs()
    if folder is not None:
        with progress.phase("output"), output_to(comm, folder, obsolete=[RUNNING]) as output:
            solution._stage_fields(output)
            solution.summary |= job.costs()
            solution._stage_record(output)
    seconds = ", ".join(f"{name} {value:.2f}" for name, value in solution.summary["seconds"].items())
    progress.say(f"seconds: {seconds}")
    return solution


def _solve(job: Job, request: Request, stage: Stage, checkpoint: Checkpoint | None) -> tuple[Stage, Solution]:
    job.facts = dict(stage.facts)
    if request.time is not None:
        return stage, evolve(job, stage, request.time, request.report, checkpoint, request.on_step)
    return adapt(job, request, stage, restored(checkpoint, stage) if checkpoint else None)


def _prepared(source: MeshSource, request: Request, formulation: Formulation, progress: Progress) -> Mesh:
    mesh = source() if callable(source) else source
    if not isinstance(mesh, Mesh):
        raise checks.refusal("mesh", "a mesh from vempar.mesh, such as vempar.mesh.read(path)", mesh)
    require_one_piece(mesh)
    mesh = prepare(mesh, request.flow, curved=formulation.curved)
    for note in mesh.notes:
        progress.say(f"note: {note}")
    return mesh


def _resumed_mesh(
    job: Job, request: Request, formulation: Formulation, mesh: Mesh | None, checkpoint: Checkpoint
) -> Mesh | None:
    """The case's own mesh, or the one that the checkpoint's run had refined it to."""
    comm, saved = job.comm, checkpoint.mesh
    fingerprint, cells = comm.bcast(saved and (saved.fingerprint, saved.n_cells))
    is_same = job.origin == fingerprint or from_root(comm, lambda: _differ_by_bending(mesh, saved))
    if not is_same and job.origin != checkpoint.record["origin"]:
        raise InputError(
            f"the checkpoint {str(checkpoint.path)!r} belongs to another mesh, of {cells:,} cells. "
            "Give the mesh and the --formulation that it was made with, or drop --restart."
        )
    job.progress.say(f"restart: from {str(checkpoint.path)!r}")
    if is_same:
        return mesh
    # Nothing that shapes the answer is taken from the checkpoint, whose data may have been different.
    first = set_stage(comm, request, formulation, mesh, Progress())
    formulation.calibrate(first.problem, solvers(job, first, aside=True))
    job.history = checkpoint.record["history"]
    return on_root(comm, lambda: prepare(saved, request.flow, curved=formulation.curved))  # type: ignore[arg-type]


def _differ_by_bending(mesh: Any, saved: Any) -> bool:
    """Whether two meshes have the same cells, and only one of them has had its points moved onto curves."""
    same_cells = np.array_equal(mesh.offsets, saved.offsets) and np.array_equal(mesh.vertices, saved.vertices)
    if not same_cells or bool(len(mesh.curved_edges)) == bool(len(saved.curved_edges)):
        return False
    shifts = np.linalg.norm(mesh.points - saved.points, axis=1)
    return bool((shifts[mesh.vertices] < mesh.diameters[mesh._corner_cells]).all())
