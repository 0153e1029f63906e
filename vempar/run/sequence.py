"""The order of a run: check, restart, then solve, estimate and refine until done, and write."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from vempar import checks
from vempar.errors import ConvergenceError, InputError, Interrupted
from vempar.files import PathLike, require_writable
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair import require_one_piece
from vempar.parallel.comm import Comm, from_root, on_root, total
from vempar.parallel.signals import StopRequest
from vempar.progress import Progress
from vempar.results.checkpoint import RUNNING, open_checkpoint
from vempar.results.estimator import indicator
from vempar.results.fields import Fields
from vempar.results.forces import boundary_totals
from vempar.results.norms import Errors
from vempar.results.output import output_to
from vempar.results.solution import Solution
from vempar.results.state import CellState, State
from vempar.results.transfer import transfer
from vempar.run.adaptation import next_mesh
from vempar.run.journal import Journal
from vempar.run.request import Request
from vempar.run.stage import Guess, Stage
from vempar.solvers.engines import choose_engine


def run(
    comm: Comm,
    request: Request,
    source: Mesh | Callable[[], Mesh] | None,
    restart: PathLike | None,
    progress: Progress,
    stop: StopRequest,
) -> Solution:
    journal = Journal(comm, request, choose_engine(request.solver, comm), progress, stop)
    progress.say(f"engine: {journal.engine} on {comm.size} rank{'s' * (comm.size > 1)}")
    with progress.phase("mesh"):
        # Every rank needs it later, and the others would now only wait for rank 0.
        importlib.import_module("scipy.sparse")
        mesh: Any = on_root(comm, lambda: _checked_mesh(source, progress))
        journal.origin = from_root(comm, lambda: mesh.fingerprint)
    stage, guess = (Stage(journal, mesh), None) if restart is None else _resume(journal, mesh, restart)
    if (folder := request.output) is not None:
        on_root(comm, lambda: require_writable(folder))

    try:
        solution = _adapt(journal, stage, guess)
    except (ConvergenceError, Interrupted) as error:
        error.summary = journal.summary(converged=False)
        raise

    solution.summary |= journal.costs()
    if folder is not None:
        with progress.phase("output"), output_to(comm, folder, obsolete=[RUNNING]) as output:
            solution._stage_fields(output)
            solution.summary |= journal.costs()
            solution._stage_record(output)
    seconds = ", ".join(f"{name} {value:.2f}" for name, value in solution.summary["seconds"].items())
    progress.say(f"seconds: {seconds}")
    return solution


def _checked_mesh(source: Mesh | Callable[[], Mesh] | None, progress: Progress) -> Mesh:
    mesh = source() if callable(source) else source
    if not isinstance(mesh, Mesh):
        raise checks.refusal("mesh", "a mesh from vempar.mesh, such as vempar.mesh.read(path)", mesh)
    require_one_piece(mesh)
    for note in mesh.notes:
        progress.say(f"note: {note}")
    return mesh


def _resume(journal: Journal, mesh: Mesh | None, restart: PathLike) -> tuple[Stage, Guess]:
    comm, request = journal.comm, journal.request
    checkpoint = open_checkpoint(comm, restart, prefer_running=True)
    record, saved = checkpoint.record, checkpoint.mesh
    fingerprint, cells = comm.bcast(saved and (saved.fingerprint, saved.n_cells))
    if journal.origin != fingerprint:
        if journal.origin != record["origin"]:
            raise InputError(
                f"the checkpoint {str(checkpoint.path)!r} belongs to another mesh, of {cells:,} cells. "
                "Give the mesh that it was made with, or drop --restart."
            )
        mesh, journal.history = saved, record["history"]
    if (
        checkpoint.meaning.viscosity == request.flow.viscosity
        and record["case"] == request.described()["case"]
    ):
        journal.found_speed = record["found_speed"]
    journal.progress.say(f"restart: from {str(checkpoint.path)!r}")
    stage = Stage(journal, mesh)
    state = checkpoint.state(stage.part)
    values = state.values
    if checkpoint.meaning.degree != request.degree:
        values = transfer(Fields.of(state), stage.part, stage.part.cells, request.degree)
    return stage, Guess(values, checkpoint.meaning)


def _adapt(journal: Journal, stage: Stage, guess: Guess | None) -> Solution:
    adapt, progress = journal.request.adapt, journal.progress
    while True:
        state = stage.solve(guess)
        with progress.phase("results"):
            solution = _evaluate(journal, stage, state)
        if adapt is None:
            return solution
        summary = solution.summary
        entry = {key: summary[key] for key in ("cells", "unknowns", "estimate", "forces", "probes")}
        entry["errors"] = solution.errors
        summary["adaptation"] = [*journal.history, entry]
        progress.say(f"adaptation {len(journal.history)}: estimate {summary['estimate']:.4e}")
        with progress.phase("adaptation"):
            mesh, parents = next_mesh(journal, solution)
            if parents is None:
                return solution
            journal.history.append(entry)
            stage = Stage(journal, mesh)
            values = transfer(solution._fields, stage.part, parents[stage.part.cells], state.meaning.degree)
            guess = Guess(values, state.meaning)


def _evaluate(journal: Journal, stage: Stage, state: State) -> Solution:
    comm, request, report = journal.comm, journal.request, journal.request.report
    errors = request.flow.exact and Errors(state, request.flow.exact)
    indicators = np.zeros(state.part.mesh.n_cells)

    def visit(cell: CellState) -> None:
        indicators[cell.batch.cells] = indicator(cell, state, stage.scheme)
        if errors:
            errors.add(cell)

    fields = Fields.of(state, visit)
    cell_data = {}
    if pieces := comm.gather((state.part.cells, indicators)):
        cells, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
        order = np.argsort(cells)
        ranks = np.repeat(np.arange(comm.size), [len(piece[0]) for piece in pieces])
        cell_data = {"indicator": values[order], "rank": ranks[order]}
    totals = boundary_totals(state, stage.scheme.boundary, fields.constant)
    solution = Solution(fields, journal.record() | {"totals": totals}, cell_data, report)

    results: dict[str, Any] = {"errors": errors.finish()} if errors else {}
    results["estimate"] = math.sqrt(total(comm, indicators @ indicators))
    # Every unknown enters the estimate.
    if not math.isfinite(results["estimate"]):
        raise ConvergenceError("the solution is NaN or overflows. Check the size of the data.")
    results["forces"] = {name: totals[name][:2] for name in report.forces}
    results["fluxes"] = {name: totals[name][2] for name in report.fluxes}
    results["probes"] = []
    if report.probes:
        samples = solution.velocity(report.probes).tolist(), solution.pressure(report.probes).tolist()
        for point, u, p in zip(report.probes, *samples, strict=True):
            results["probes"].append({"point": list(point), "velocity": u, "pressure": p})
    journal.facts |= results
    solution.summary |= journal.summary(converged=True)
    return solution
