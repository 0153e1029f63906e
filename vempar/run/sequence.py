"""The order of a run: check the input, restart, solve, check the answer, and write."""

from __future__ import annotations

import importlib
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from vempar import checks
from vempar.domain.preparation import prepare
from vempar.domain.start import coarse_start
from vempar.errors import ConvergenceError, InputError, Interrupted
from vempar.files import PathLike
from vempar.formulations.base import Formulation, Guess
from vempar.mesh.polygons import Mesh, altered
from vempar.mesh.repair import require_one_piece
from vempar.parallel.comm import from_root, on_root
from vempar.results.checkpoint import RUNNING, Checkpoint
from vempar.results.fields import Fields
from vempar.results.folder import Folder, checkpoints_in
from vempar.results.frames import series_files
from vempar.results.lock import locked
from vempar.results.output import output_to
from vempar.results.result import Result
from vempar.results.solution import Solution
from vempar.run.accuracy import to_accuracy
from vempar.run.adaptation import adapt
from vempar.run.check import check
from vempar.run.evolution import evolve
from vempar.run.given_start import started
from vempar.run.job import Job
from vempar.run.request import Request
from vempar.run.restart import chosen_checkpoint, resumed_mesh
from vempar.run.stability import vet_stability
from vempar.run.stage import Stage, set_stage
from vempar.run.starts import restored

MeshSource = Mesh | Callable[[], Mesh] | None


def run(
    job: Job, request: Request, source: MeshSource, restart: PathLike | None, start: Fields | None
) -> Solution:
    comm, progress = job.comm, job.progress
    formulation, notes = request.vetted_formulation()
    vet_stability(request, formulation)
    with ExitStack() as stack:
        if job.output is not None:
            stack.enter_context(locked(comm, job.output))
        progress.say(f"engine: {job.engine} on {comm.size} rank{'s' * (comm.size > 1)}")
        for note in notes:
            progress.say(f"note: {note}")
        with progress.phase("mesh"):
            # Every rank needs it later, and the others would now only wait for rank 0.
            importlib.import_module("scipy.sparse")
            mesh: Any = on_root(comm, lambda: _prepared(job, source, request, formulation))
            job.origin = from_root(comm, lambda: mesh.fingerprint)
        checkpoint = None if restart is None else chosen_checkpoint(job, restart)
        job.runs = [comm.bcast(uuid.uuid4().hex)]
        folder = None
        if job.output is not None:
            folder = _settle_in_folder(job, request, checkpoint)
            stack.enter_context(job.stop.deferring_ctrl_c())
        result = _checked_result(job, request, formulation, mesh, checkpoint, start)
        result.summary.update(job.costs())
        if folder is not None:
            _write(job, result, folder)
    seconds = ", ".join(f"{name} {value:.2f}" for name, value in result.summary["seconds"].items())
    progress.say(f"seconds: {seconds}")
    return Solution(result)


def _settle_in_folder(job: Job, request: Request, checkpoint: Checkpoint | None) -> Folder:
    """Point `job.output` at a place where the run harms no other."""
    path, continued = job.output, None
    assert path is not None
    if checkpoint is not None and (checkpoint.meaning.time is None) == (request.time is None):
        continued = checkpoint.path
    folder = from_root(job.comm, lambda: Folder(path, continued))
    if folder.place != folder.path:
        job.output = folder.place
        job.progress.say(
            f"note: the earlier run in {str(folder.path)!r} stays until this one is whole, which meanwhile "
            f"writes in {str(folder.place)!r}"
        )
        if checkpoint is None and job.comm.rank == 0:
            for stopped in [found for found in checkpoints_in(path) if found.name == RUNNING][:1]:
                job.progress.say(
                    f"note: this run starts afresh. To go on with the unfinished one instead, stop it and "
                    f"add --restart {str(stopped)!r}"
                )
    return folder


def _checked_result(
    job: Job,
    request: Request,
    formulation: Formulation,
    mesh: Mesh | None,
    checkpoint: Checkpoint | None,
    start: Fields | None,
) -> Result:
    warnings: list[str] = []
    try:
        if checkpoint is not None:
            mesh, warnings = resumed_mesh(job, request, formulation, mesh, checkpoint)
        stage = started(job, request, set_stage(job.comm, request, formulation, mesh, job.progress), start)
        stage, result = _solve(job, request, stage, checkpoint)
        result.summary["warnings"] += warnings
        if request.report.check and not request.report.accuracy:
            check(job, stage, result, request.report, request.time)
    except (ConvergenceError, Interrupted) as error:
        error.summary = job.summary(converged=False)
        if error.solution is not None:
            kept = ("unfinished", "load_share", "time", "time_steps", "warnings")
            error.summary |= {key: value for key, value in error.solution.summary.items() if key in kept}
        raise
    return result


def _write(job: Job, result: Result, folder: Folder) -> None:
    with job.progress.phase("output"), output_to(job.comm, folder.place, obsolete=[RUNNING]) as output:
        result.stage_fields(output)
        result.summary.update(job.costs())
        result.stage_record(output)
    on_root(job.comm, lambda: folder.finish([*output.names, *series_files(result.record)]))


def _solve(job: Job, request: Request, stage: Stage, checkpoint: Checkpoint | None) -> tuple[Stage, Result]:
    job.facts = dict(stage.facts)
    if request.time is not None:
        return stage, evolve(job, stage, request.time, request.report, checkpoint, request.on_step)

    def start(first: Stage) -> Guess | None:
        return restored(checkpoint, first) if checkpoint else None

    if request.report.accuracy:
        return stage, to_accuracy(job, request, stage, start)
    return adapt(job, request, stage, start(stage))


def _prepared(job: Job, source: MeshSource, request: Request, formulation: Formulation) -> Mesh:
    if request.report.accuracy and source is not None:
        source = coarse_start(source, request.physics)
    mesh = source() if callable(source) else source
    if not isinstance(mesh, Mesh):
        raise checks.refusal("mesh", "a mesh from vempar.mesh, such as vempar.mesh.read(path)", mesh)
    require_one_piece(mesh)
    if mesh.adjustable:
        # A patch may be too narrow for the plain mesh, and then no checkpoint has that.
        with suppress(InputError):
            plain = altered(mesh, adjustable=False)
            job.unfitted = prepare(plain, request.physics, curved=formulation.curved).fingerprint
    mesh = prepare(mesh, request.physics, curved=formulation.curved)
    for note in mesh.notes:
        job.progress.say(f"note: {note}")
    return mesh
