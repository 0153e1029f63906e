"""From a state to a result, with its summary."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.assembly.state import State
from vempar.results.fields import Fields
from vempar.results.figures import Gauges, Summary
from vempar.results.norms import Errors
from vempar.results.report import Report
from vempar.results.result import Result
from vempar.results.trust import Assessment
from vempar.results.views import extents
from vempar.results.walls import wall_profile
from vempar.run.job import Job
from vempar.run.rest import is_at_rest
from vempar.run.stage import Stage


def evaluate(job: Job, stage: Stage, state: State, report: Report, *, errors: bool = True) -> Result:
    """With `errors`, those against the flow's exact solution are measured, if it has one."""
    comm, exact = job.comm, stage.problem.physics.exact
    with job.progress.phase("results"):
        assessment = Assessment(stage.formulation, stage.problem, state)
        norms = [Errors(state, stage.problem.physics)] if exact and errors else []
        fields = Fields(
            state,
            stage.mesh,
            [assessment.add, *(norm.add for norm in norms)],
            stress=bool(norms) and state.meaning.flows,
        )
        assessment.finish(job.facts.get("reynolds", 0.0))
        gauges = Gauges(report, stage.problem)
        figures, arrays = _figures(stage, gauges, fields, report)
        fields.release_spaces()
    if pieces := comm.gather((state.part.cells, assessment.indicator)):
        cells, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
        order = np.argsort(cells)
        ranks = np.repeat(np.arange(comm.size), [len(piece[0]) for piece in pieces])
        arrays |= {"cell_indicator": values[order], "cell_rank": ranks[order]}

    entries: dict[str, Any] = {"errors": norms[0].finish()} if norms else {}
    entries |= {"estimate": assessment.estimate, "relative_estimate": assessment.relative, **figures}
    entries["warnings"] = stage.facts["warnings"] + assessment.warnings + gauges.warnings
    if is_at_rest(stage, state):
        entries["at_rest"] = True
    record = job.record() | {"totals": state.totals, "extents": extents(stage.problem.boundary)}
    result = Result(fields, record, arrays, report, cell_errors=assessment.cell_errors)
    result.summary.update(job.summary(converged=True) | entries)
    return result


def _figures(stage: Stage, gauges: Gauges, fields: Fields, report: Report) -> tuple[Summary, dict[str, Any]]:
    """All that the report asks for, and the walls' tables."""
    figures, arrays = gauges.read(fields.state, fields), {}
    figures["walls"] = {}
    for index, name in enumerate(dict.fromkeys(report.walls)):
        arrays[f"wall_{index}"], reversals = wall_profile(fields, stage.problem.boundary, name)
        figures["walls"][name] = {"reversals": reversals}
    return figures, arrays
