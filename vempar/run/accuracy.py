"""Solve, weigh each cell's error by what it does to the figures, and refine, until they have their digits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vempar.arrays import Ints
from vempar.errors import ConvergenceError
from vempar.formulations.base import Guess
from vempar.results.fields import Fields
from vempar.results.result import Result
from vempar.results.stability import Stability
from vempar.results.trust import without_coarseness
from vempar.run.adaptation import doerfler
from vempar.run.budget import OutOfRoom, next_mesh
from vempar.run.check import note_facets
from vempar.run.job import Job
from vempar.run.request import Request
from vempar.run.rounds import Round, confirmed, solve_round
from vempar.run.stability import examine, record_stability
from vempar.run.stage import Stage, set_stage
from vempar.run.starts import carried_over
from vempar.run.steady import StalledSolve
from vempar.run.steering import Steering

# A mesh whose figures are this good shows whether the flow is stable,
_SHOWS_THE_MODES = 0.1
# unless the leading mode decays by less than this share of the modes' rates.
_MARGINAL = 0.1
_MOST_BRANCHES, _MOST_FAILED_CHECKS = 3, 3
# A mesh on which Newton's method stalls is refined so many times, and further while the load gains this much.
_FEWEST_RESCUES, _MOST_RESCUES, _RESCUE_GAIN, _RESCUE_FRACTION = 2, 6, 1.15, 0.9


class _Branch(NamedTuple):
    """The start of another steady flow, and the verdict on that."""

    stage: Stage
    guess: Guess
    stability: Stability | None


def to_accuracy(job: Job, request: Request, stage: Stage, start: Callable[[Stage], Guess | None]) -> Result:
    """The rounds are solved at the lower of two degrees, and one that has settled at the higher too."""
    stage = stage.at_degree(request.lower_degree)
    outcome, branches = _rounds(job, request, stage, start(stage), None, may_leave=True), 1
    while isinstance(outcome, _Branch):
        job.progress.say("branch: the steady flow is unstable, and turns into another")
        outcome, branches = _rounds(job, request, *outcome, may_leave=branches < _MOST_BRANCHES), branches + 1
    return outcome


def _rounds(
    job: Job,
    request: Request,
    stage: Stage,
    guess: Guess | None,
    stability: Stability | None,
    *,
    may_leave: bool,
) -> Result | _Branch:
    """Until the figures have settled, or the flow leaves its branch. `stability` is its verdict, if known."""
    steering, best, failed_checks = Steering(job, request), None, 0
    while True:
        try:
            best = now = _rescued_round(job, request, stage, guess)
        except ConvergenceError as error:
            if best is None:
                raise
            job.history.pop()  # that round is the last after all
            return _cut_short(job, steering, best, stability, f"the solve on the next mesh failed: {error}")
        steering.learn(now)
        if is_tested := stability is None and steering.largest(now) <= _SHOWS_THE_MODES:
            branch, stability = _examined(job, request, now, may_leave=may_leave)
            if branch:
                return branch
        halvings, is_rough = steering.for_the_rest(now)
        if not steering.wanted(now) and not is_rough:
            best = _checked(job, request, now)
            failed_checks += best.other is None
            steering.learn(best)
        steering.tell(best)
        if (best.other is not None and not steering.wanted(best)) or failed_checks >= _MOST_FAILED_CHECKS:
            break
        try:
            halvings = np.maximum(halvings, steering.for_the_figures(best))
            stage, guess = _refined(job, request, now.stage, now.result, halvings, best.entry())
        except OutOfRoom as cause:
            return _cut_short(job, steering, best, stability, str(cause))

    if request.report.stability or (not is_tested and _needs_the_last_mesh(stability)):
        tested = best if request.report.stability else now
        branch, stability = _examined(job, request, tested, may_leave=may_leave)
        if branch:
            return branch
    return _finished(job, steering, best, stability)


def _rescued_round(job: Job, request: Request, stage: Stage, guess: Guess | None) -> Round:
    """Where the continuation stalls, refine by the indicator of the flow that it reached, and go on."""
    loads: list[float] = []
    while True:
        try:
            return solve_round(job, stage, guess, request.report)
        except StalledSolve as stall:
            loads.append(stall.last.context.load)
            gains = len(loads) <= _FEWEST_RESCUES or loads[-1] > _RESCUE_GAIN * loads[-1 - _FEWEST_RESCUES]
            if not gains or len(loads) > _MOST_RESCUES:
                raise
            result, halvings = stall.result, np.zeros(0, int)
            if job.comm.rank == 0:
                halvings = doerfler(result.arrays["cell_indicator"], _RESCUE_FRACTION).astype(int)
            job.progress.say(
                f"the solve stalled at {100 * loads[-1]:.3g} % of the load on {stage.facts['cells']:,} "
                "cells; refining"
            )
            try:
                stage, guess = _refined(job, request, stage, result, halvings, None)
            except OutOfRoom:
                raise stall from None


def _refined(
    job: Job, request: Request, stage: Stage, result: Result, halvings: Ints, entry: dict[str, object] | None
) -> tuple[Stage, Guess]:
    """The next stage, and its start. The round's `entry` goes into the history."""
    with job.quietly(), job.progress.phase("adaptation"):
        mesh, parents = next_mesh(job, request, stage, result, halvings)
        finer = set_stage(job.comm, request, stage.formulation, mesh, job.progress)
        finer = finer.at_degree(request.lower_degree)
        if entry is not None:
            job.history.append(entry)
        return finer, carried_over(result.fields, finer, parents[finer.problem.part.cells])


def _checked(job: Job, request: Request, now: Round) -> Round:
    """A mesh on which the higher degree fails is too coarse, whatever the adjoints say."""
    try:
        return confirmed(job, now, request.report, request.degree)
    except ConvergenceError as error:
        job.progress.say(f"the check at degree {now.stage.problem.degree + 1} failed: {error}")
        return now


def _examined(
    job: Job, request: Request, now: Round, *, may_leave: bool
) -> tuple[_Branch | None, Stability | None]:
    """The stable flow that this one turns into, or else the verdict on this one."""
    state = now.result.fields.state
    if not may_leave:
        request = replace(request, solver=replace(request.solver, branch="first"))
    with job.quietly():
        reached, stability = examine(job, request, now.stage, state)
    if reached is state:
        return None, stability
    stage = now.stage.at_degree(request.lower_degree)
    return _Branch(
        stage, carried_over(Fields(reached, stage.mesh), stage, reached.part.cells), stability
    ), None


def _needs_the_last_mesh(stability: Stability | None) -> bool:
    """To tell how fast a mode grows, or whether one that barely decays does so."""
    if stability is None or not stability.values:
        return False
    return stability.values[0].real > -_MARGINAL * max(map(abs, stability.values[:2]))


def _cut_short(job: Job, steering: Steering, last: Round, stability: Stability | None, cause: str) -> Result:
    """The best figures so far."""
    if stability is None or steering.request.report.stability:
        stability = _examined(job, steering.request, last, may_leave=False)[1]
    if last.other is None:
        last = _checked(job, steering.request, last)
    return _finished(job, steering, last, stability, f"The refinement ended, since {cause.rstrip('.')}.")


def _finished(
    job: Job, steering: Steering, last: Round, stability: Stability | None, end: str = ""
) -> Result:
    summary, accuracy = last.result.summary, steering.accuracy
    summary["uncertainty"] = last.uncertainty()
    summary["accuracy"] = {"asked": accuracy, "reached": last.worst.relative}
    summary["adaptation"] = [*job.history, last.entry()]
    summary["warnings"] = without_coarseness(summary["warnings"])
    for doubt in last.doubts:
        if doubt.relative > accuracy:
            cause = steering.cause(doubt)
            summary["warnings"].append(
                f"{doubt.figure.name} is uncertain by {doubt.relative:.1e}, which misses the accuracy of "
                f"{accuracy:g}. {f'It {cause}.' if cause else end}"
            )
    if last.other is None:
        summary["warnings"].append("the figures are doubtful, since the check at one degree more failed.")
    if stability is not None:
        record_stability(last.result, stability)
    note_facets(job, last.stage)
    return last.result
