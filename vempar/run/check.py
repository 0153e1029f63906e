"""The second solve, which gives each figure an uncertainty."""

from __future__ import annotations

from dataclasses import replace

from vempar.errors import ConvergenceError
from vempar.problem.time import Time
from vempar.results.figures import Figures, Summary
from vempar.results.report import Report
from vempar.results.result import Result
from vempar.results.sizes import Sizes
from vempar.results.trust import without_coarseness
from vempar.results.uncertainty import coarseness, uncertainty
from vempar.run.evaluation import evaluate
from vempar.run.evolution import evolve
from vempar.run.job import Job
from vempar.run.stage import Stage
from vempar.run.starts import carried_over
from vempar.run.steady import solve_steady
from vempar.solvers.continuation import Tally


def check(job: Job, stage: Stage, result: Result, report: Report, time: Time | None) -> None:
    """Add `uncertainty` to the summary, or a warning on why there is none."""
    summary, finer = result.summary, stage.at_degree(stage.problem.degree + 1)
    if time is not None and not result.record["clock"]["is_given"]:
        summary["warnings"].append(
            "the figures are not checked, since the run began from a checkpoint. Give its start as "
            "'time.initial'."
        )
        return
    how = " with shorter steps" if time else ""
    job.progress.say(f"check: solving again at degree {finer.problem.degree}{how}")
    try:
        other = _steady(job, finer, result, report) if time is None else _in_time(job, finer, report, time)
    except ConvergenceError as error:
        summary["warnings"].append(
            f"the figures are doubtful, since the check at degree {finer.problem.degree} failed: {error}"
        )
        return
    figures = Figures(report, stage.problem.physics.scalars, stage.problem.physics.flows)
    summary["uncertainty"] = uncertainty(figures, summary, other)
    if figures:
        sizes = Sizes(stage.problem, result.fields, report, summary["figures"])
        summary["warnings"] = without_coarseness(summary["warnings"]) + coarseness(figures, sizes, summary)
    note_facets(job, stage)


def note_facets(job: Job, stage: Stage) -> None:
    for name in stage.problem.boundary.faceted():
        job.progress.say(
            f"note: {name!r} looks like a curve made of straight edges. The uncertainties hold for that "
            "polygon; with a 'curve' in its section they would hold for the true wall"
        )


def _steady(job: Job, stage: Stage, result: Result, report: Report) -> Summary:
    guess = carried_over(result.fields, stage, stage.problem.part.cells)
    return evaluate(job, stage, solve_steady(job, stage, guess, aside=True), report, errors=False).summary


def _in_time(job: Job, stage: Stage, report: Report, time: Time) -> Summary:
    aside = replace(job, output=None, tally=Tally(), facts=dict(job.facts))
    halved = replace(time, step=time.step and time.step / 2, tolerance=time.tolerance / 8)
    return evolve(aside, stage, halved, report, None, None).summary
