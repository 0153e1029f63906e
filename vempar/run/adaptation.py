"""Solve, estimate, mark and refine, until done."""

from __future__ import annotations

from functools import partial

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.domain.picking import with_loose_picks_kept
from vempar.domain.preparation import prepare
from vempar.errors import InputError
from vempar.formulations.base import Guess
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement import refine_with_parents
from vempar.parallel.comm import on_root
from vempar.results.figures import KINDS
from vempar.results.result import Result
from vempar.results.stability import Stability
from vempar.run.evaluation import evaluate
from vempar.run.job import Job
from vempar.run.request import Request
from vempar.run.stability import examine, record_stability, wants_stable_branch
from vempar.run.stage import Stage, set_stage
from vempar.run.starts import carried_over
from vempar.run.steady import solve_steady
from vempar.solvers.settings import Adapt

_RECORDED = ("cells", "unknowns", "estimate", "relative_estimate", *KINDS)


def adapt(job: Job, request: Request, stage: Stage, guess: Guess | None) -> tuple[Stage, Result]:
    """The last stage and its result. Without `request.adapt` there is only the first."""
    progress, settings = job.progress, request.adapt
    while True:
        job.facts = dict(stage.facts)
        state, stability = solve_steady(job, stage, guess), None
        # A flow that leaves its branch should do so before the mesh is fitted to it.
        if settings is None or (wants_stable_branch(request) and not job.history):
            state, stability = examine(job, request, stage, state)
        result = evaluate(job, stage, state, request.report)
        del state  # with its local operators
        if settings is None:
            return stage, _with(result, stability)
        summary = result.summary
        entry = {key: summary[key] for key in _RECORDED} | {"errors": dict(summary.get("errors", {}))}
        summary["adaptation"] = [*job.history, entry]
        progress.say(f"adaptation {len(job.history)}: estimate {summary['estimate']:.4e}")
        with progress.phase("adaptation"):
            mesh, parents = on_root(job.comm, partial(_refined, job, settings, stage, result)) or (
                None,
                None,
            )
            if (parents := job.comm.bcast(parents)) is None:
                return stage, _with(result, stability) if stability else _examined(
                    job, request, stage, result
                )
            job.history.append(entry)
            stage = set_stage(job.comm, request, stage.formulation, mesh, progress)
            guess = carried_over(result.fields, stage, parents[stage.problem.part.cells])


def _examined(job: Job, request: Request, stage: Stage, result: Result) -> Result:
    """The last mesh's result with its stability, or that of the flow which it turns into."""
    state, stability = examine(job, request, stage, result.fields.state)
    if state is not result.fields.state:
        rounds, result = result.summary["adaptation"], evaluate(job, stage, state, request.report)
        result.summary["adaptation"] = rounds
    return _with(result, stability)


def _with(result: Result, stability: Stability | None) -> Result:
    if stability is not None:
        record_stability(result, stability)
    return result


def doerfler(indicator: Floats, fraction: float) -> Bools:
    """The fewest cells that hold this share of the squared estimate, and those that tie with them."""
    falling = np.sort(indicator)[::-1]
    shares = np.cumsum(falling**2)
    # Counting near ties keeps symmetric meshes symmetric, and the same on any number of ranks.
    return indicator >= falling[np.searchsorted(shares, fraction * shares[-1])] * (1 - 1e-4)


def _refined(job: Job, settings: Adapt, stage: Stage, result: Result) -> tuple[Mesh, Ints] | None:
    """The next mesh and the parent of each of its cells, or None to stop."""
    say, physics, formulation = job.progress.say, stage.problem.physics, stage.formulation
    assert stage.mesh is not None
    if len(job.history) >= settings.steps:
        return None
    if result.summary["estimate"] <= (settings.tolerance or 0):
        say("adaptation ends: the estimate is within the tolerance")
        return None
    try:
        mesh, parents = refine_with_parents(
            with_loose_picks_kept(stage.mesh, physics),
            doerfler(result.arrays["cell_indicator"], settings.fraction),
        )
    except InputError as error:
        say(f"adaptation ends: {error}")
        return None
    mesh = prepare(mesh, physics, curved=formulation.curved)
    unknowns = formulation.unknowns(mesh, stage.problem.degree, physics.scalars)
    if settings.max_unknowns is not None and unknowns > settings.max_unknowns:
        say(f"adaptation ends: the next mesh would have {unknowns:,} unknowns, over the budget")
        return None
    return mesh, parents
