"""Steps in time by the two-step backward difference formula, with fixed or chosen lengths.

PETSc's TS has the same formula, but it would not serve the SciPy engine, and it does not give out the past
levels that a restart needs to go on exactly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Context, Solved
from vempar.assembly.evolution import Evolution
from vempar.assembly.state import State
from vempar.errors import ConvergenceError, place
from vempar.parallel.comm import total
from vempar.problem.time import Time
from vempar.solvers.continuation import Tally
from vempar.solvers.engine import Engine
from vempar.solvers.iteration import ROUND_OFF, Iteration, Outcome
from vempar.solvers.settings import Solver

# The formula takes two levels. The others serve the first guess.
_LEVELS, _SURE_LEVELS = 8, 2
# A step's residual, relative to the flow, is this times `Solver.tolerance`. The initial
# projection gets none of that slack, since the first steps would turn its error into pressure.
_TOLERANCE_FACTOR = 1e3
# The last counts of linear iterations are enough for the summary, and keep the memory level.
_COUNTS_KEPT = 1000
# As shares of the whole run: the first chosen step, the shortest and the longest.
_FIRST, _SHORTEST, _LONGEST = 1e-5, 1e-9, 0.02
# The least growth of a chosen step spares factorisations, and the largest keeps the formula stable.
_GROWTH = 1.25, 2.0
_ROUGH = 0.02


@dataclass
class Clock:
    """How far a run is. A checkpoint stores these fields by name.

    Attributes:
        times: those of the last few levels, the latest first.
        proposal: the length of the next chosen step.
        peaks: the largest size of each evolving field so far.
        rough_steps: how many steps had a large error.
    """

    times: list[float]
    proposal: float
    peaks: list[float]
    steps: int = 0
    rough_steps: int = 0


def first_step(time: Time) -> float:
    return min(time.step, time.end) if time.step else _FIRST * time.end


class Stepper:
    """Holds the last levels of y, the latest first. Every method is collective."""

    def __init__(
        self, evolution: Evolution, engines: Sequence[Engine], settings: Solver, tally: Tally, time: Time
    ) -> None:
        """`engines` has one for each of the evolution's systems."""
        self._evolution, self._engines, self._settings = evolution, engines, settings
        self._tally, self._time = tally, time
        self._levels: list[Floats] = []

    def begin(self, time: float, values: Floats) -> float:
        """Start from these unknowns, projected on the constraints. Return the flow's relative change."""
        evolution = self._evolution
        given = evolution.vector(values, time)
        solved, iteration = self._solve(evolution.projection(time, values), given)
        if iteration.outcome is not Outcome.CONVERGED:
            raise ConvergenceError(f"the projection of the initial flow failed: {iteration.reason}.")
        y = _joined(solved)
        self._take(Clock([time], first_step(self._time), evolution.sizes(y, spread=True).tolist()), [y])
        size = max(self.clock.peaks[0], evolution.sizes(given)[0])
        return float(evolution.sizes(y - given)[0] / (size or 1))

    def resume(self, clock: Clock, values: list[Floats]) -> None:
        self._take(clock, list(map(self._evolution.vector, values, clock.times)))

    def state(self) -> State:
        """The solution at the latest time."""
        return self._latest.system.state(self._latest.y, self._latest.context)

    def past_values(self, most: int = _LEVELS) -> list[Floats]:
        """The unknowns of the earlier levels, the latest first."""
        return list(map(self._evolution.values, self._levels[1 : most + 1], self.clock.times[1:]))

    def step(self, stop: float) -> None:
        """Take one step. A chosen one does not pass `stop`."""
        clock, end, fixed = self.clock, self._time.end, self._time.step
        while True:
            time = self._next_fixed(fixed) if fixed else self._next_chosen(stop)
            length = time - clock.times[0]
            guess = self._evolution.anchored(self._guess(time))
            solved, iteration = self._solve(self._formula(time, clock.times, self._levels), guess)
            is_last_resort = bool(fixed) or length < 2 * _SHORTEST * end
            if iteration.outcome is not Outcome.CONVERGED:
                if is_last_resort or iteration.outcome is Outcome.FAILED:
                    solved.system.refuse_faulty_data(solved.context)
                    raise ConvergenceError(
                        f"the step to t = {time:.9g} failed: {iteration.reason}. The residual is largest "
                        f"near {place(solved.system.worst_place(solved.y, solved.context))}. Refine the "
                        "mesh there, or make 'time.step' smaller."
                    )
                clock.proposal = length / 4
                continue
            y = _joined(solved)
            peaks = np.maximum(clock.peaks, self._evolution.sizes(y, spread=True))
            error = self._error(time, y, peaks)
            factor = 0.85 * (self._time.tolerance / max(error, 1e-300)) ** (1 / 3)
            if error <= self._time.tolerance or is_last_resort:
                break
            clock.proposal = max(length * max(factor, 0.2), _SHORTEST * end)
        if factor < 0.9:
            clock.proposal = max(length * max(factor, 0.5), _SHORTEST * end)
        elif factor >= _GROWTH[0] and len(self._levels) >= 3:
            clock.proposal = min(length * min(factor, _GROWTH[1]), _LONGEST * end)
        clock.times, self._levels = [time, *clock.times][:_LEVELS], [y, *self._levels][:_LEVELS]
        clock.peaks, clock.steps = peaks.tolist(), clock.steps + 1
        clock.rough_steps += error > _ROUGH
        self._latest = solved

    def _next_fixed(self, step: float) -> float:
        """Whole multiples of the step, so that a resumed run has the same times. None is very short."""
        time = (math.floor(self.clock.times[0] / step + 0.25) + 1) * step
        return self._time.end if time > self._time.end - step / 4 else float(f"{time:.15g}")

    def _next_chosen(self, stop: float) -> float:
        now = self.clock.times[0]
        count = math.ceil((stop - now) / self.clock.proposal - 1e-6)
        return stop if count <= 1 else now + (stop - now) / count

    def _take(self, clock: Clock, levels: list[Floats]) -> None:
        self.clock, self._levels = clock, levels
        context = self._formula(clock.times[0], clock.times[1:], levels[1:] or [0 * levels[0]])
        for system, y in zip(self._evolution.systems, self._evolution.parts(levels[0]), strict=True):
            self._latest = Solved(system, y, context)
            context = self._evolution.after(self._latest)

    def _formula(self, time: float, times: list[float], levels: list[Floats]) -> Context:
        """∂y/∂t is the slope at `time` of the polynomial through it and the last two levels."""
        gaps = time - np.array(times[:2])
        past = _combination(_extrapolation(time, times[:2]) / gaps, levels) if times else levels[0]
        return self._evolution.step(time, float(np.sum(1 / gaps)), past)

    def _solve(self, context: Context, guess: Floats) -> tuple[Solved, Iteration]:
        """Solve the systems in turn, up to the first that fails. The result is that of the last one tried."""
        evolution = self._evolution
        for index, (engine, start) in enumerate(zip(self._engines, evolution.parts(guess), strict=True)):
            y, iteration = self._iterate(engine, start, context, frozen=not context.projection)
            if iteration.frozen and iteration.outcome is not Outcome.CONVERGED:
                y, iteration = self._iterate(
                    engine, evolution.parts(self._levels[0])[index], context, frozen=False
                )
            solved = Solved(engine.system, y, context)
            self._tally.newton_steps += 0 if context.projection else iteration.steps
            if iteration.outcome is not Outcome.CONVERGED or engine is self._engines[-1]:
                break
            context = evolution.after(solved)
        del self._tally.linear_iterations[:-_COUNTS_KEPT]
        return solved, iteration

    def _guess(self, time: float) -> Floats:
        """The extrapolation of the highest degree that still helps, as it would not after a sudden change."""
        counts = range(1, len(self._levels) + 1)
        weights = np.zeros((len(counts), len(counts)))
        for count in counts:
            weights[count - 1, :count] = _extrapolation(time, self.clock.times[:count])
        levels = np.array(self._levels)
        terms = np.diff(weights[_SURE_LEVELS - 1 :], axis=0) @ levels
        if not len(terms):
            return weights[-1] @ levels
        smallest = total(self._engines[0].system.comm, np.einsum("ij,ij->i", terms, terms)).argmin()
        return weights[_SURE_LEVELS + smallest] @ levels

    def _predicted(self, time: float, count: int) -> Floats:
        return _combination(_extrapolation(time, self.clock.times[:count]), self._levels)

    def _error(self, time: float, y: Floats, peaks: Floats) -> float:
        """Milne's estimate of the step's relative error, from its distance to the quadratic prediction."""
        times = self.clock.times
        if len(times) < 3:
            return 0.0
        reach = 1 / sum(1 / (time - earlier) for earlier in times[:2])
        errors = self._evolution.sizes(y - self._predicted(time, 3)) * reach / (reach + time - times[2])
        return float((errors / np.maximum(peaks, self._evolution.noise(y))).max())

    def _iterate(
        self, engine: Engine, y: Floats, context: Context, *, frozen: bool
    ) -> tuple[Floats, Iteration]:
        system = engine.system
        tolerance = self._settings.tolerance * (1 if context.projection else _TOLERANCE_FACTOR)

        def observe(iteration: Iteration, iterate: Floats) -> None:
            iteration.round_off = ROUND_OFF * system.magnitude(iterate)
            iteration.scale = system.motion_norm(iterate)
            # At least one step, or the extrapolation's noise would grow to the tolerance.
            iteration.target = min(tolerance * iteration.scale, iteration.norms[0] / 10)

        iteration = Iteration(0.0, 0.0, 0.0, self._settings.max_steps, observe, frozen=frozen)
        return engine.iterate(y, context, iteration), iteration


def _joined(last: Solved) -> Floats:
    return np.concatenate([solved.y for solved in (*last.context.earlier, last)])


def _combination(weights: Floats, levels: list[Floats]) -> Floats:
    return weights @ np.array(levels[: len(weights)])


def _extrapolation(time: float, times: list[float]) -> Floats:
    """The weights of the values at `times` in their polynomial's value at `time`."""
    return np.array([math.prod((time - b) / (a - b) for b in times if b != a) for a in times])
