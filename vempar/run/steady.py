"""The steady solve on one mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.assembly.system import System
from vempar.errors import ConvergenceError
from vempar.formulations.base import Guess, SolverFactory
from vempar.results.fields import Fields
from vempar.results.report import Report
from vempar.run.evaluation import evaluate
from vempar.run.job import Job
from vempar.run.stage import Stage
from vempar.run.starts import carried_over, first_guess
from vempar.solvers.continuation import Continuation, Stall, Tally

_START_TOLERANCE = 1e-2


def solve_steady(job: Job, stage: Stage, guess: Guess | None, *, aside: bool = False) -> State:
    """A solve `aside` serves another, and leaves no trace in the counts or the checkpoint."""
    factory = solvers(job, stage, aside=aside, resumed=guess is not None)
    guess = guess or first_guess(stage) or _from_a_lower_degree(job, stage)
    return stage.formulation.solve(stage.problem, factory, guess, job.progress)


def _from_a_lower_degree(job: Job, stage: Stage) -> Guess | None:
    """A flow that needs continuation is not used: at the lower degree it might end on another branch."""
    degree = stage.formulation.starting_degree(stage.problem)
    if degree is None or not job.settings.continuation:
        return None
    job.progress.say(f"start at degree {degree}")
    rough = replace(job, settings=replace(job.settings, continuation=False, tolerance=_START_TOLERANCE))
    try:
        state = solve_steady(rough, stage.at_degree(degree), None, aside=True)
    except ConvergenceError:
        job.progress.say("  that did not converge; starting from the Stokes flow")
        return None
    return carried_over(Fields(state, stage.mesh), stage, stage.problem.part.cells)


def solvers(job: Job, stage: Stage, *, aside: bool, resumed: bool = False) -> SolverFactory:
    @contextmanager
    def factory(make: Callable[[], System], *, main: bool = True) -> Iterator[Continuation]:
        main = main and not aside
        with job.progress.phase("setup"):
            system = make()
        if main:
            job.announce(system)
        job.heed_signals()

        def after_step(y: Floats, worth_saving: bool) -> None:
            # The Stokes flow must not replace the checkpoint that this run went on from.
            is_progress = worth_saving and (system.level > 0 or not resumed) and not system.evolving
            if main and is_progress and job.output is not None:
                job.save(stage.mesh, system.state(y))
            job.heed_signals()

        # Like the Stokes solve, the steps of a start are not Newton steps on the user's system.
        tally = job.tally if main else Tally(linear_iterations=[] if aside else job.tally.linear_iterations)
        try:
            with job.engine_for(system, tally) as engine:
                continuation = Continuation(system, engine, job.settings, job.progress, tally, after_step)
                try:
                    yield continuation
                finally:
                    tally.reynolds_numbers += [level * system.reynolds for level in continuation.levels]
                    job.facts |= {"reynolds": system.reynolds} if main else {}
        except Stall as stall:
            if main:
                solution = evaluate(job, stage, system.state(stall.y), Report(), errors=False)
                solution.summary["load_share"] = system.level
                job.leave(stall, solution, f"the flow at {100 * system.level:.3g} % of the load")
            raise

    return factory
