"""One round of a solve to an accuracy: a steady solve whose figures have uncertainties."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from vempar.arrays import Floats
from vempar.assembly.context import Context
from vempar.assembly.state import State
from vempar.errors import ConvergenceError
from vempar.formulations.base import Guess
from vempar.formulations.solenoidal.adjoint import Adjoints
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.parallel.comm import from_root
from vempar.results.doubts import Doubt, doubt_of
from vempar.results.figures import KINDS, Figures
from vempar.results.report import Report
from vempar.results.result import Result
from vempar.results.sizes import Sizes
from vempar.results.uncertainty import reversal_doubts
from vempar.run.evaluation import evaluate
from vempar.run.job import Job
from vempar.run.marking import border_errors
from vempar.run.stage import Stage
from vempar.run.starts import carried_over
from vempar.run.steady import KeptEngine, solve_steady
from vempar.solvers.continuation import Tally
from vempar.solvers.iteration import Accuracy
from vempar.solvers.linearisation import LinearStall

# An adjoint only weighs the cells, but by its highest terms, which are small.
_ADJOINT_TOLERANCE = 1e-7
_RECORDED = ("cells", "degree", "unknowns", "estimate", "relative_estimate", *KINDS)


@dataclass(frozen=True)
class Round:
    """`other` is the result at another degree on the same mesh, once the two have been compared."""

    stage: Stage
    result: Result
    figures: Figures
    sizes: Sizes
    doubts: list[Doubt]
    other: Result | None = None

    @property
    def worst(self) -> Doubt:
        return max(self.doubts, key=lambda doubt: doubt.relative)

    def uncertainty(self) -> dict[str, Any]:
        """Shaped like the summary."""
        other = self.other.summary if self.other else None
        walls = reversal_doubts(self.result.summary, other)
        return self.figures.shaped(doubt.uncertainty.squeeze().tolist() for doubt in self.doubts) | {
            "walls": walls
        }

    def entry(self) -> dict[str, Any]:
        """For the summary's `adaptation`."""
        summary = self.result.summary
        return {key: summary[key] for key in _RECORDED} | {
            "errors": dict(summary.get("errors", {})),
            "uncertainty": self.uncertainty(),
            "reached": self.worst.relative,
        }


def solve_round(job: Job, stage: Stage, guess: Guess | None, report: Report, *, aside: bool = False) -> Round:
    figures = Figures(report, stage.problem.physics.scalars, stage.problem.physics.flows)
    job.facts = job.facts | stage.facts
    with job.quietly(), KeptEngine() as kept:
        state = solve_steady(job, stage, guess, aside=aside, kept=kept)
        result = evaluate(job, stage, state, report)
        sizes = Sizes(stage.problem, result.fields, report, result.summary["figures"])
        with adjoints_of(job, stage, state, kept) as adjoints:
            doubts = [doubt_of(figure, stage.problem, result, adjoints, sizes) for figure in figures]
    mesh: Any = stage.mesh
    borders = from_root(job.comm, lambda: border_errors(mesh, stage.problem.physics).max())
    return Round(stage, result, figures, sizes, [doubt.widened(borders) for doubt in doubts])


def confirmed(job: Job, lower: Round, report: Report, degree: int) -> Round:
    """Solve at one degree more, and compare. The round that comes back is that of this `degree`."""
    stage = lower.stage.at_degree(lower.stage.problem.degree + 1)
    guess = carried_over(lower.result.fields, stage, stage.problem.part.cells)
    if is_higher := degree == stage.problem.degree:
        own, other = solve_round(job, stage, guess, report, aside=True), lower.result
    else:
        with job.quietly():
            state = solve_steady(job, stage, guess, aside=True)
            own, other = lower, evaluate(job, stage, state, report, errors=False)
    doubts = [doubt.compared_with(other.summary, is_higher=is_higher) for doubt in own.doubts]
    return replace(own, doubts=doubts, other=other)


@contextmanager
def adjoints_of(job: Job, stage: Stage, state: State, kept: KeptEngine) -> Iterator[Adjoints]:
    """At the state that `solve_steady` found with the `kept` engine. Collective.

    Newton's last factors serve if they are LU's and have every field. Otherwise the transposed Jacobian
    of all the fields is assembled, and solved with as any other matrix.
    """
    engine, context, names = kept.engine, Context(), list(stage.problem.physics.equations)
    system = engine.system
    assert isinstance(system, SolenoidalSystem)
    model, is_reusable = system.model, len(system.names) == len(names) and engine.linearisation.transposes
    if not is_reusable:
        del engine, system
        kept.close()
        with job.progress.phase("setup"):
            system = SolenoidalSystem(model, names)
        engine = kept.enter_context(job.engine_for(stage.formulation, system, Tally()))
    y, linearisation = system.vector(state.values - model.datums(None)), engine.linearisation
    if linearisation.context != context:
        linearisation.form(y, context, transposed=not is_reusable)

    def solve(right: Floats) -> Floats:
        job.heed_signals()
        try:
            accuracy = Accuracy(_ADJOINT_TOLERANCE * system.layout.norm(right))
            return linearisation.solve(right, accuracy, transposed=True)
        except LinearStall as stall:
            raise ConvergenceError(f"an adjoint could not be found: {stall}.") from None

    with job.progress.phase("adjoints"):
        yield Adjoints(system, y, solve)
