"""The solution that a user gives a run to start from."""

from __future__ import annotations

from dataclasses import dataclass

from vempar import checks
from vempar.errors import InputError
from vempar.formulations import fields_of
from vempar.formulations.base import Guess
from vempar.parallel.comm import Comm, total
from vempar.problem.time import STEADY
from vempar.results.fields import Fields
from vempar.results.solution import Solution, fields_in
from vempar.results.transfer import covered_area
from vempar.run.job import Job
from vempar.run.request import Request
from vempar.run.stage import Stage

# The shares of the domain that a start must cover, and that two meshes of one curved domain have in common.
_LEAST_COVER, _WHOLE_COVER = 0.25, 0.99


class OtherDomain(InputError):
    """The start lies mostly elsewhere."""


@dataclass(frozen=True)
class StartedStage(Stage):
    """A stage whose solves begin with these fields, in place of the problem's initial data."""

    start: Fields


def vetted_start(start: object, request: Request, comm: Comm) -> Fields:
    if not isinstance(start, Solution):
        raise checks.refusal("start", "a solution, from vempar.solve or vempar.load(folder)", start)
    if request.time is not None and request.time.initial not in (None, STEADY):
        raise InputError("the run has two starts, 'start' and 'time.initial'. Drop one of them.")
    fields = fields_in(start)
    if fields.state.comm.size > comm.size:
        raise InputError(
            f"'start' is spread over {fields.state.comm.size} ranks, and this solve has {comm.size}. Save it "
            "with start.write(folder), and read it with vempar.load(folder, comm=comm)."
        )
    return fields


def started(job: Job, request: Request, stage: Stage, start: Fields | None) -> Stage:
    """The stage with its start, if there is one. Collective."""
    if start is None:
        return stage
    mesh = stage.problem.part.mesh
    covered, area = total(job.comm, (covered_area(start, mesh), mesh.areas.sum()))
    share = f"the start covers only {100 * covered / area:.2g} % of this domain"
    if covered < _LEAST_COVER * area:
        raise OtherDomain(f"{share}. Give a solution on the same domain, in the same units, or drop 'start'.")
    if covered < _WHOLE_COVER * area:
        remark = f"{share}, and the rest takes its nearest values"
        # A steady flow forgets its start.
        if request.time is None or request.time.initial == STEADY:
            job.progress.say(f"note: {remark}")
        else:
            stage.facts["warnings"].append(f"{remark}. Give a solution on the same domain.")
    job.progress.say("start: the given solution")
    return StartedStage(**vars(stage), start=start)


def unchanged_start(stage: StartedStage) -> Guess | None:
    """The start's own unknowns, if they are those of this stage too. Collective."""
    old, problem = stage.start.state, stage.problem
    is_same = (
        fields_of(old.meaning) == stage.fields and old.part.mesh.fingerprint == problem.part.mesh.fingerprint
    )
    if not all(problem.comm.allgather(is_same)):
        return None
    return Guess(old.values.copy(), [field.name for field in stage.fields], old.meaning)
