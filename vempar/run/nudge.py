"""A run in time that starts from an unstable steady flow would stay there until round-off had grown."""

from __future__ import annotations

from dataclasses import replace

from vempar.arrays import Floats
from vempar.assembly.state import Meaning, State
from vempar.results.stability import UNCONVERGED
from vempar.run.job import Job
from vempar.run.stability import find_stability
from vempar.run.stage import Stage

# Small enough to grow as the mode does, and large enough to do so soon.
_SHARE = 0.01


def nudged(job: Job, stage: Stage, values: Floats, meaning: Meaning) -> Floats:
    """A steady flow's unknowns on this stage, with a little of its leading mode if that grows. Collective.

    `meaning` is that of the solution from which they were taken.
    """
    problem, physics = stage.problem, stage.problem.physics
    own = replace(
        meaning,
        degree=problem.degree,
        formulation=stage.formulation.name,
        orthogonal=True,
        scalars=physics.scalars,
        flows=physics.flows,
        solids=physics.solids,
    )
    stability = find_stability(job, stage, State(problem.comm, problem.part, own, values))
    if stability.stable is None and stability.doubt != UNCONVERGED:
        job.progress.say(f"note: the start's stability was not tested, since {stability.doubt}")
    if stability.stable is not False or stability.mode is None:
        return values
    job.progress.say(
        f"note: the steady start is unstable: {stability.growth_in_words()}. It was nudged by that mode, "
        f"at {100 * _SHARE:g} % of the flow; report.stability = false would leave it as it is"
    )
    return values + _SHARE * stability.mode.state.values
