"""The steady solve on one mesh."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from vempar.assembly.context import Context, Solved
from vempar.assembly.state import State
from vempar.assembly.system import System
from vempar.errors import ConvergenceError
from vempar.formulations.base import Guess, SolverFactory
from vempar.results.fields import Fields
from vempar.results.report import Report
from vempar.results.result import Result
from vempar.run.evaluation import evaluate
from vempar.run.job import Job
from vempar.run.stage import Stage
from vempar.run.starts import carried_over, first_guess
from vempar.solvers.continuation import Continuation, Stall, Tally
from vempar.solvers.engine import Engine

_START_TOLERANCE = 1e-2


class StalledSolve(Stall):
    """The continuation stalled. `result` is the last flow that it found."""

    result: Result


class KeptEngine(ExitStack):
    """Keeps a solve's last engine, with its factors, until it is closed."""

    engine: Engine

    def __exit__(self, *failure: Any) -> Any:
        vars(self).pop("engine", None)
        return super().__exit__(*failure)


def solve_steady(
    job: Job, stage: Stage, guess: Guess | None, *, aside: bool = False, kept: KeptEngine | None = None
) -> State:
    """A solve `aside` serves another, and leaves no trace in the counts or the checkpoint."""
    loads: list[float] = []
    reynolds = stage.reynolds()
    if reynolds.number and not aside:
        job.progress.say(f"scales: Re is formed with {reynolds.formed_with}")
    factory = solvers(
        job, stage, aside=aside, resumed=guess is not None, reynolds=reynolds.number, loads=loads, kept=kept
    )
    guess = guess or first_guess(stage) or _from_a_lower_degree(job, stage)
    try:
        state = stage.formulation.solve(stage.problem, factory, guess, job.progress)
        if (found := stage.reynolds(state)) != reynolds and not aside:
            job.progress.say(f"scales: Re is {found.number:.4g}, formed with {found.formed_with}")
        reynolds = found
    finally:
        if not aside:
            job.facts |= reynolds.entries
            job.tally.reynolds_numbers += [load * reynolds.number for load in loads]
    return state


def _from_a_lower_degree(job: Job, stage: Stage) -> Guess | None:
    """A flow that needs continuation is not used: at the lower degree it might end on another branch."""
    degree = stage.formulation.starting_degree(stage.problem)
    if degree is None or not job.settings.continuation:
        return None
    job.progress.say(f"start at degree {degree}")
    rough = replace(job, settings=replace(job.settings, continuation=False, tolerance=_START_TOLERANCE))
    problem = replace(stage.problem, degree=degree, physics=stage.problem.physics.without_passive_scalars())
    try:
        state = solve_steady(rough, replace(stage, problem=problem), None, aside=True)
    except ConvergenceError:
        job.progress.say("  that did not converge; starting from the Stokes flow")
        return None
    return carried_over(Fields(state, stage.mesh), stage, stage.problem.part.cells)


def solvers(
    job: Job,
    stage: Stage,
    *,
    aside: bool,
    resumed: bool = False,
    reynolds: float = 0.0,
    loads: list[float] | None = None,
    kept: KeptEngine | None = None,
) -> SolverFactory:
    """`loads` gains those at which the flow's own Newton iterations converge."""

    @contextmanager
    def factory(system: System, context: Context, *, main: bool = True) -> Iterator[Continuation]:
        main, is_first = main and not aside, not context.earlier
        if main and is_first:
            job.announce(system)
        job.heed_signals()

        def after_step(iterate: Solved, worth_saving: bool) -> None:
            # The Stokes flow must not replace the checkpoint that this run went on from.
            is_progress = worth_saving and (iterate.context.load > 0 or not resumed)
            if main and is_progress and job.output is not None and (is_first or system.nonlinear):
                job.save(stage.mesh, system.state(iterate.y, iterate.context))
            job.heed_signals()

        # Like the Stokes solve, the steps of a start are not Newton steps on the user's system.
        tally = job.tally if main else Tally(linear_iterations=[] if aside else job.tally.linear_iterations)
        converged = loads if main and is_first and loads is not None else []
        if kept is not None:
            kept.close()
        try:
            with ExitStack() as stack:
                engine = stack.enter_context(job.engine_for(stage.formulation, system, tally))
                number = reynolds if is_first else 0.0
                yield Continuation(
                    engine, context, job.settings, job.progress, tally, after_step, number, converged
                )
                if kept is not None:
                    kept.engine = engine
                    kept.push(stack.pop_all())
        except Stall as stall:
            if main:
                _, y, last = stall.last
                job.facts["reynolds"] = reynolds
                result = evaluate(job, stage, system.state(y, last), Report(), errors=False)
                result.summary["load_share"] = last.load
                stalled = StalledSolve(*stall.args)
                stalled.result, stalled.last = result, stall.last
                job.leave(stalled, result, f"the flow at {100 * last.load:.3g} % of the load")
                raise stalled from None
            raise

    return factory
