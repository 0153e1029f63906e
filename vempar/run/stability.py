"""Whether a steady flow is stable, and the stable flow that it would turn into. All of it is collective."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.errors import ConvergenceError, InputError
from vempar.formulations import fields_of
from vempar.formulations.base import Formulation, Guess
from vempar.parallel.numbering import Numbering
from vempar.results.fields import Fields
from vempar.results.result import Result
from vempar.results.stability import UNCONVERGED, Stability
from vempar.results.transfer import interpolate, located_samplers
from vempar.run.disturbances import Disturbances
from vempar.run.job import Job
from vempar.run.linearised import Linearised
from vempar.run.request import Request
from vempar.run.rest import is_at_rest
from vempar.run.stage import Stage
from vempar.run.starts import first_guess
from vempar.run.steady import solve_steady
from vempar.solvers.continuation import Tally
from vempar.solvers.engines import SLEPC_MISSING, load_slepc
from vempar.solvers.linearisation import LinearStall
from vempar.solvers.relaxation import relax
from vempar.solvers.spectrum import MOST_MODES, Spectrum

# The way to another branch starts this far along the mode, as a share of the flow.
_PUSH = 0.1
_MOST_BRANCHES = 4
# Shares of the flow: a guess with a pattern differs from rest by more, and so do two flows.
_PATTERN, _SAME_FLOW = 1e-3, 1e-5


def vet_stability(request: Request, formulation: Formulation) -> None:
    """Refuse what is asked for in so many words, and cannot be done."""
    if request.report.stability and request.time:
        raise InputError(
            "only a steady flow has modes, so --stability ('report.stability') cannot serve a run in time. "
            "Drop it, or drop the [time] section."
        )
    if request.solver.branch == "stable" and not formulation.evolves:
        raise InputError(
            f"the {formulation.name} formulation cannot test stability, which 'solver.branch' = \"stable\" "
            "needs. Use --formulation solenoidal, or drop that key."
        )


def wants_stability(request: Request) -> bool:
    """Whether a run is to test its steady flow, whatever that turns out to be."""
    report = request.report
    is_implied = report.stability is None and bool(report.check or report.accuracy)
    return bool(report.stability or is_implied or wants_stable_branch(request))


def wants_stable_branch(request: Request) -> bool:
    is_implied = bool(request.report.accuracy) and request.report.stability is not False
    return request.solver.branch == "stable" or (request.solver.branch is None and is_implied)


def find_stability(job: Job, stage: Stage, state: State, *, thorough: bool = False) -> Stability:
    """The least stable modes of a converged steady flow, and the verdict. It changes nothing.

    The search ends as soon as the verdict is known. A `thorough` one goes on until the leading mode is too.
    """
    if job.engine == "petsc" and load_slepc() is None:
        return Stability(None, doubt=SLEPC_MISSING)
    job.progress.say("stability: finding the least stable modes")
    with job.progress.phase("stability"):
        flow = Linearised(stage, state)
        try:
            spectra = [flow.spectrum(job, index, thorough) for index in range(len(flow.steady))]
        except (ConvergenceError, LinearStall) as error:
            return Stability(None, doubt=f"the search for its modes failed: {str(error).rstrip('.')}")
        return _verdict(flow, spectra, thorough)


def stable_branch(
    job: Job, stage: Stage, state: State, stability: Stability, *, thorough: bool = False
) -> tuple[State, Stability]:
    """Follow each mode that grows without swinging to the next steady flow, and test that in turn.

    With no such mode, or no such flow, the result is the very `state` that was given.
    """
    for _ in range(_MOST_BRANCHES):
        if not stability.grows_steadily:
            break
        assert stability.mode is not None
        job.progress.say(f"branch: {stability.growth_in_words()}; following it")
        start = state.values + _PUSH * stability.mode.state.values
        reached, stability = _next_flow(job, stage, state, stability, start, thorough)
        if reached is state:
            return state, replace(stability, was_followed=True)
        state = reached
    return state, stability


def record_stability(result: Result, stability: Stability) -> None:
    """Give a result the verdict, any warning and the leading mode, which may be of another mesh or degree."""
    result.summary["stability"] = stability.entry()
    result.summary["warnings"] += stability.warnings()
    if stability.mode is not None:
        result.fields.add_mode(_on_cells_of(result.fields.state, stability.mode))


def examine(job: Job, request: Request, stage: Stage, state: State) -> tuple[State, Stability | None]:
    """As much of `find_stability` and `stable_branch` as the request asks for."""
    if not stage.formulation.evolves or not (wants_stability(request) or _is_suspect(request, stage, state)):
        return state, None
    thorough = bool(request.report.stability)
    stability = find_stability(job, stage, state, thorough=thorough)
    may_leave = stability.grows_steadily and request.solver.branch != "first"
    if may_leave and (start := _lost_guess(stage, state)) is not None:
        job.progress.say("branch: Newton's method went from the guess to rest; following the guess in time")
        state, stability = _next_flow(job, stage, state, stability, start, thorough)
    if wants_stable_branch(request):
        return stable_branch(job, stage, state, stability, thorough=thorough)
    return state, stability


def _on_cells_of(state: State, mode: Fields) -> Floats:
    fields, part = fields_of(state.meaning), state.part
    if mode.state.part is part and fields_of(mode.state.meaning) == fields:
        return mode.state.values
    return interpolate(part, fields, state.meaning.degree, located_samplers(mode, fields, part.mesh))


def _is_suspect(request: Request, stage: Stage, state: State) -> bool:
    """Rest is a solution however hard a fluid is heated from below, and Newton's method finds it."""
    is_buoyant = any(equation.is_buoyant for equation in stage.problem.physics.equations.values())
    return request.report.stability is None and is_buoyant and is_at_rest(stage, state, nearly=True)


def _verdict(flow: Linearised, spectra: list[Spectrum], thorough: bool) -> Stability:
    """A later system's fields do not act on an earlier one's, so the modes of the whole are all theirs."""
    found = [(mode, index) for index, spectrum in enumerate(spectra) for mode in spectrum.modes]
    found = sorted(found, key=lambda each: -each[0].value.real)[:MOST_MODES]
    values, errors = tuple(mode.value for mode, _ in found), tuple(mode.error for mode, _ in found)
    stability = Stability(True, values, errors, sum(spectrum.neutral for spectrum in spectra))
    if found:
        leading, index = found[0]
        if leading.grows or thorough:
            mode, place = flow.mode(index, leading)
            stability = replace(stability, mode=mode, group=flow.groups[index], place=place)
        if leading.grows:
            return replace(stability, stable=False)
        if leading.is_converged and leading.value.real > -leading.error:
            return replace(stability, stable=None, doubt="its leading mode neither grows nor decays")
    if all(spectrum.is_complete for spectrum in spectra):
        return stability
    return replace(stability, stable=None, doubt=UNCONVERGED)


def _lost_guess(stage: Stage, state: State) -> Floats | None:
    """The unknowns of the user's guess, if it has a pattern and yet the fluid has come out at rest."""
    if not is_at_rest(stage, state, nearly=True) or (guess := first_guess(stage)) is None:
        return None
    values, numbering = state.values.copy(), Numbering.of(state.part.mesh, stage.fields)
    for name in guess.known:
        values[numbering.spans[name]] = guess.values[numbering.spans[name]]
    return values if Disturbances(stage, state).size_of(values - state.values) > _PATTERN else None


def _next_flow(
    job: Job, stage: Stage, state: State, stability: Stability, start: Floats, thorough: bool
) -> tuple[State, Stability]:
    """The steady flow to which these unknowns lead, and its stability; or else the unstable one again."""
    try:
        reached = _followed(job, stage, state, stability, start)
    except ConvergenceError:
        return state, stability
    if Disturbances(stage, state).size_of(reached.values - state.values) < _SAME_FLOW:
        return state, stability
    return reached, find_stability(job, stage, reached, thorough=thorough)


def _followed(job: Job, stage: Stage, state: State, stability: Stability, values: Floats) -> State:
    with job.progress.phase("stability"):
        flow = Linearised(stage, state)
        index = flow.groups.index(stability.group)
        parts = flow.evolution.parts(flow.evolution.vector(values, 0.0))
        start = flow.steady[index]._replace(y=parts[index])
        with job.engine_for(stage.formulation, start.system, Tally()) as engine:
            # An implicit step of this length triples the mode.
            rate = 1.5 * stability.values[0].real
            parts[index] = relax(engine, start, rate, job.progress, job.heed_signals)
        values = flow.evolution.values(np.concatenate(parts), 0.0)
    del flow, start, engine  # before the next solve takes as much memory again
    return solve_steady(job, stage, Guess(values, [field.name for field in stage.fields], state.meaning))
