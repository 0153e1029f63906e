"""A run in time: step, record, and save now and then."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, replace
from time import perf_counter
from typing import Any

from vempar.arrays import Floats
from vempar.assembly.state import Meaning, State
from vempar.domain.reynolds import Reynolds
from vempar.errors import ConvergenceError, InputError, counted
from vempar.formulations import fields_of
from vempar.formulations.base import Guess
from vempar.problem.time import STEADY, Time
from vempar.results.checkpoint import Checkpoint
from vempar.results.fields import Fields
from vempar.results.figures import Gauges, Summary
from vempar.results.frames import Recorder, runs_of
from vempar.results.history import History
from vempar.results.report import Report
from vempar.results.result import Result
from vempar.results.solution import Solution
from vempar.run.evaluation import evaluate
from vempar.run.given_start import StartedStage
from vempar.run.job import Job
from vempar.run.nudge import nudged
from vempar.run.resumption import Past, past_of
from vempar.run.stage import Stage
from vempar.run.starts import initial_values, restored
from vempar.run.steady import solve_steady
from vempar.solvers.stepping import Clock, Stepper, first_step

_FRAMES = 50
# Checkpoints are at least this many seconds apart, and take at most this share of the time.
_SECONDS_BETWEEN_SAVES, _SHARE_FOR_SAVES = 3, 0.03
# An interpolated flow that is free of divergence changes by less than this when it is projected.
_NOTABLE_PROJECTION = 0.01
# A sudden start has a few rough steps, which do no harm in a longer run.
_ROUGH_STEPS = 5
# A frame keeps the levels that the formula and its error estimate need, so that a run can go on from it.
_LEVELS_OF_A_FRAME = 3
_DATA_SECTIONS = ("constants", "fluid", "heat", "species", "boundary", "region", "exact", "tables")


def evolve(
    job: Job,
    stage: Stage,
    time: Time,
    report: Report,
    checkpoint: Checkpoint | None,
    on_step: Callable[[Solution], object] | None,
) -> Result:
    """The solution at the end. A checkpoint or a frame of a run in time is resumed.

    A steady checkpoint is the start, unless the case has a start of its own.
    """
    resumed = checkpoint if checkpoint and checkpoint.meaning.time is not None else None
    start = (resumed.meaning.time or 0.0) if resumed else 0.0
    if resumed:
        job.runs = [*runs_of(resumed.record), *job.runs]
    if start > time.end * (1 + 1e-12):
        raise InputError(
            f"the checkpoint is at t = {start:.9g}, beyond 'time.end' = {time.end:.9g}. Raise that, or drop "
            "--restart."
        )
    guess = restored(checkpoint, stage) if checkpoint else None
    is_given = guess is None or (time.initial is not None and not resumed)
    if guess is None or is_given:
        values, steady = _initial(job, stage, time, guess)
    else:
        values, steady = guess.values, _steady_meaning(job, checkpoint)
    if not (is_given or resumed):
        job.progress.say("start: the checkpoint's steady flow")
    if steady is not None and report.stability is not False:
        values = nudged(job, stage, values, steady)
    with job.progress.phase("setup"):
        evolution = stage.formulation.evolution(
            stage.problem, first_step(time) if time.step else time.end / 1000
        )
    job.announce(evolution.systems[0])
    if resumed and (changed := _changed_data(resumed.record, job.described)):
        stage.facts["warnings"].append(
            f"{changed!r} differs from the checkpoint's, so up to t = {start:.9g} this is the history of "
            "another flow. Drop --restart to have the new data from the start."
        )
    with ExitStack() as stack:
        engines = [
            stack.enter_context(job.engine_for(stage.formulation, s, job.tally)) for s in evolution.systems
        ]
        run = _Run(job, stage, time, report, Stepper(evolution, engines, job.settings, job.tally, time))
        run.start(resumed, start, values, is_given)
        try:
            run.go(on_step)
        except (InputError, ConvergenceError) as error:
            if run.stepper.clock.steps and not run.is_recording:
                now = run.stepper.clock.times[0]
                job.leave(error, run.result(errors=False), f"the flow at t = {now:.9g}")
            raise
    if run.reynolds.number:
        job.progress.say(
            f"scales: Re reaches {run.reynolds.number:.4g}, formed with {run.reynolds.formed_with}"
        )
    return run.result(errors=True)


def _changed_data(old: dict[str, Any], new: dict[str, Any]) -> str:
    """The first section or number that shapes the flow and differs between two records, if they tell."""
    before, now = old.get("options", new["options"]), new["options"]
    differing = [key for key in ("viscosity", "density", "convection") if before.get(key) != now[key]]
    cases = old["case"], new["case"]
    if all(isinstance(case, dict) for case in cases):
        differing += [key for key in _DATA_SECTIONS if cases[0].get(key) != cases[1].get(key)]
    return differing[0] if differing else ""


def _initial(job: Job, stage: Stage, time: Time, guess: Guess | None) -> tuple[Floats, Meaning | None]:
    """The start's unknowns, and their meaning if they are a steady flow of this fluid."""
    if time.initial == STEADY:
        job.progress.say("start: the steady flow")
        state = solve_steady(job, stage, guess, aside=True)
        return state.values, state.meaning
    physics = stage.problem.physics
    values = initial_values(stage, time.initial or (physics.exact and physics.exact.velocity))  # type: ignore[arg-type]
    if isinstance(stage, StartedStage):
        given = stage.start.state.meaning
        if (given.time, given.viscosity, given.inertia) == (None, physics.viscosity, physics.inertia):
            return values, given
    return values, None


def _steady_meaning(job: Job, checkpoint: Checkpoint | None) -> Meaning | None:
    """That of a checkpoint with a steady flow that may be unstable. New data would set it going anyway."""
    if checkpoint is None or checkpoint.meaning.time is not None or checkpoint.meaning.load != 1:
        return None
    stable = checkpoint.record.get("summary", {}).get("stability", {}).get("stable")
    is_in_doubt = stable is None and not _changed_data(checkpoint.record, job.described)
    return checkpoint.meaning if stable is False or is_in_doubt else None


class _Run:
    def __init__(self, job: Job, stage: Stage, time: Time, report: Report, stepper: Stepper) -> None:
        self._job, self._stage, self._time, self._report = job, stage, time, report
        self.stepper, self.is_recording = stepper, False
        self._gauges, self._history = Gauges(report, stage.problem), History()
        self._every = time.every or time.end / _FRAMES
        self._recorder: Recorder | None = None
        self.reynolds = Reynolds()

    def start(self, resumed: Checkpoint | None, start: float, values: Floats, is_given: bool) -> None:
        job, stepper, self._is_given = self._job, self.stepper, is_given
        past = self._take_over(resumed, start) if resumed else None
        if resumed and past and (clock := past.clock) and fields_of(resumed.meaning) == self._stage.fields:
            part = self._stage.problem.part
            stepper.resume(
                clock, [values, *(resumed.values(part, level) for level in range(1, len(clock.times)))]
            )
        else:
            if stepper.begin(start, values) > _NOTABLE_PROJECTION and self._stage.problem.physics.flows:
                fault = "is not divergence-free, or does not meet the boundary's"
                if is_given and not self._time.initial and not isinstance(self._stage, StartedStage):
                    fault = "is zero while the boundary's is not"
                job.progress.say(
                    f"note: the initial velocity {fault}, so it was projected onto the nearest flow"
                )
            stepper.clock.steps = len(self._history.table)
        if resumed and "reynolds_formed_with" in (earlier := resumed.record.get("summary", {})):
            self.reynolds = Reynolds(earlier["reynolds"], earlier["reynolds_formed_with"])
        self._note_reynolds(stepper.state())
        if job.output is not None:
            self._recorder = Recorder(job.comm, job.output, self._report.subdivide)
            if past is not None:
                self._recorder.take_over(past.frames, past.folder, job.record())
            self._recorder.rewrite(self._history)
            if not self._recorder.frames:
                self._add_frame(stepper.state())
            self._save()

    def _take_over(self, resumed: Checkpoint, start: float) -> Past:
        past = past_of(resumed, tuple(self._report.centre))
        self._history, self._is_given = past.history, past.is_given
        if not len(past.history.table) and start > 0:
            if start >= self._time.end * (1 - 1e-12):
                raise InputError(
                    f"the checkpoint is at 'time.end' = {start:.9g} already, and has no history. Raise that, "
                    "or drop --restart."
                )
            if self._report.since < start:
                self._stage.facts["warnings"].append(
                    f"the history and the statistics begin at t = {start:.9g}, since the checkpoint has no "
                    "history. Restart from a frame in its own output folder to have them whole."
                )
        return past

    def go(self, on_step: Callable[[Solution], object] | None) -> None:
        job, stepper, end = self._job, self.stepper, self._time.end
        while (now := stepper.clock.times[0]) < end * (1 - 1e-12):
            frame = (math.floor(now / self._every + 1e-6) + 1) * self._every
            stepper.step(frame if frame < end - 1e-3 * self._every else end)
            self.is_recording, now = True, stepper.clock.times[0]
            with job.progress.phase("results"):
                state = stepper.state()
                figures = self._gauges.read(state)
                if is_frame := now >= min(frame - 1e-6 * self._every, end):
                    self._note_reynolds(state)
            has_new_columns = self._history.add(now, self._gauges.figures, figures)
            if self._recorder is not None:
                with job.progress.phase("output"):
                    (self._recorder.rewrite if has_new_columns else self._recorder.append)(self._history)
                    if is_frame:
                        self._add_frame(state)
                if job.comm.bcast(perf_counter() > self._next_save):
                    self._save()
            if on_step is not None:
                on_step(self._light_solution(state, figures))
            job.progress.advance(now / end, f"t = {now:<9.6g} step {stepper.clock.steps}")
            job.heed_signals(self._save if self._recorder else None)
            self.is_recording = False

    def result(self, *, errors: bool) -> Result:
        stepper, figures = self.stepper, self._gauges.figures
        result = evaluate(self._job, self._stage, stepper.state(), self._report, errors=errors)
        summary = result.summary
        summary |= self._progress_entries()
        summary["statistics"] = self._history.statistics(figures, summary, self._report.since)
        if self._report.since > self._time.end:
            summary["warnings"].append(
                "the run ends before 'report.since', so its statistics are those of the last step alone. "
                "Lower that key, or go on with --restart and a later 'time.end'."
            )
        if gaps := self._history.incomplete(figures, self._report.since):
            others = f" and {len(gaps) - 1:,} more" if len(gaps) > 1 else ""
            summary["warnings"].append(
                f"the statistics of {gaps[0]!r}{others} leave out steps before a restart, when the report "
                "was different. Raise 'report.since' past the restart's time, or drop --restart."
            )
        summary["warnings"] += _doubts(stepper.clock)
        result.record |= {"centre": self._report.centre, "clock": self._clock()}
        result.arrays["history"], result.past = self._history.table, stepper.past_values()
        return result

    def _note_reynolds(self, state: State) -> None:
        self.reynolds = max(self.reynolds, self._stage.reynolds(state, state.meaning.time))
        self._job.facts |= self.reynolds.entries

    def _light_solution(self, state: State, figures: Summary) -> Solution:
        record = self._job.record() | self._readable(state, **figures)
        fields = Fields(state, self._stage.mesh)
        fields.release_spaces()
        return Solution(Result(fields, record, {}, replace(self._report, walls=())))

    def _progress_entries(self) -> dict[str, Any]:
        return {"time": self.stepper.clock.times[0], "time_steps": self.stepper.clock.steps}

    def _clock(self) -> dict[str, Any]:
        frames = self._recorder.frames if self._recorder else []
        return asdict(self.stepper.clock) | {
            "columns": self._history.columns,
            "frames": frames,
            "is_given": self._is_given,
        }

    def _add_frame(self, state: State) -> None:
        assert self._recorder is not None
        fields, past = Fields(state, self._stage.mesh), self.stepper.past_values(_LEVELS_OF_A_FRAME - 1)
        clock = asdict(self.stepper.clock)
        clock |= {"times": clock["times"][:_LEVELS_OF_A_FRAME], "is_given": self._is_given}
        self._recorder.add_frame(fields, self._job.record() | self._readable(state) | {"clock": clock}, past)

    def _readable(self, state: State, **summary: Any) -> dict[str, Any]:
        """What `load` needs of a record."""
        return {"totals": state.totals, "summary": self._job.facts | self._progress_entries() | summary}

    def _save(self) -> None:
        began, past = perf_counter(), self.stepper.past_values()
        state = self.stepper.state()
        what = f"the flow at t = {state.meaning.time:.9g} of {self._time.end:.9g}"
        record = self._readable(state, converged=False, unfinished=what)
        record |= {"clock": self._clock(), "centre": self._report.centre}
        self._job.save(self._stage.mesh, state, record, {"history": self._history.table}, past)
        self._next_save = perf_counter() + max(
            _SECONDS_BETWEEN_SAVES, (perf_counter() - began) / _SHARE_FOR_SAVES
        )


def _doubts(clock: Clock) -> list[str]:
    mend = "Make 'time.step' smaller, or drop it so that steps are chosen."
    if clock.steps < 3:
        return [f"the error in time cannot be estimated from {counted(clock.steps, 'step')}. {mend}"]
    if clock.rough_steps <= max(min(_ROUGH_STEPS, clock.steps / 4), clock.steps / 10):
        return []
    return [
        f"the time step is too long for this flow: {clock.rough_steps} of the {clock.steps} steps have an "
        f"error of over 2 %. {mend}"
    ]
