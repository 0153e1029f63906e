"""Steps in time by the two-step backward difference formula, with fixed or chosen lengths.

PETSc's TS has the same formula, but it would not serve the SciPy engine, and it does not give out the past
levels that a restart needs to go on exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.evolution import Evolution
from vempar.errors import ConvergenceError, place
from vempar.parallel.comm import total
from vempar.problem.time import Time
from vempar.solvers.continuation import Tally
from vempar.solvers.iteration import ROUND_OFF, Engine, Iteration, Outcome
from vempar.solvers.settings import Solver

# The formula takes two levels. The others serve the first guess.
_LEVELS, _SURE_LEVELS = 8, 2
# A step's residual, relative to the flow, is this times `Solver.tolerance`. The initial
# projection gets none of that slack, since the first steps would turn its error into pressure.
_TOLERANCE_FACTOR = 1e3
# A new Jacobian and its factors cost about as much as this many iterations.
_BREAK_EVEN = 12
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

    def __init__(self, system: Evolution, engine: Engine, settings: Solver, tally: Tally, time: Time) -> None:
        self._system, self._engine, self._settings, self._tally, self._time = (
            system,
            engine,
            settings,
            tally,
            time,
        )
        self.levels: list[Floats] = []
        self._rate, self._fresh_steps, self._wasted = 0.0, 0, 0

    def begin(self, time: float, values: Floats) -> float:
        """Start from these unknowns, projected on the constraints. Return their relative change."""
        system = self._system
        system.projection_of(time, values)
        given = system.vector(values)
        y, iteration = self._iterate(given, frozen=False)
        if iteration.outcome is not Outcome.CONVERGED:
            raise ConvergenceError(f"the projection of the initial flow failed: {iteration.reason}.")
        self.levels = [y]
        self.clock = Clock([time], first_step(self._time), system.sizes(y, spread=True).tolist())
        return float(system.sizes(y - given)[0] / (max(self.clock.peaks[0], system.sizes(given)[0]) or 1))

    def resume(self, clock: Clock, values: list[Floats]) -> None:
        self.clock, self.levels = clock, []
        for time, level in zip(clock.times[::-1], values[::-1], strict=True):
            # The levels that y lacks can change in time.
            self._system.advance(time, 0.0, np.zeros(self._system.size))
            self.levels.insert(0, self._system.vector(level))

    def past_values(self) -> list[Floats]:
        """The unknowns of the earlier levels. It leaves the system as the last step did."""
        values = []
        for time, y in zip(self.clock.times[1:], self.levels[1:], strict=True):
            self._system.advance(time, 0.0, y)
            values.append(self._system.values(y))
        self.return_to_last_step()
        return values

    def return_to_last_step(self) -> None:
        """Give the system the equations that the latest level solves."""
        if len(self.levels) > 1:
            self._set_step(self.clock.times[0], self.clock.times[1:], self.levels[1:])
        else:
            self._system.advance(self.clock.times[0], 0.0, 0 * self.levels[0])

    def step(self, stop: float) -> None:
        """Take one step. A chosen one does not pass `stop`."""
        clock, end, fixed = self.clock, self._time.end, self._time.step
        while True:
            time = self._next_fixed(fixed) if fixed else self._next_chosen(stop)
            length = time - clock.times[0]
            y, iteration = self._solve(time)
            is_last_resort = bool(fixed) or length < 2 * _SHORTEST * end
            if iteration.outcome is not Outcome.CONVERGED:
                if is_last_resort or iteration.outcome is Outcome.FAILED:
                    raise ConvergenceError(
                        f"the step to t = {time:.9g} failed: {iteration.reason}. The residual is largest "
                        f"near {place(self._system.worst_place(y))}. Refine the mesh there, or make "
                        "'time.step' smaller."
                    )
                clock.proposal = length / 4
                continue
            peaks = np.maximum(clock.peaks, self._system.sizes(y, spread=True))
            error = self._error(time, y, peaks)
            factor = 0.85 * (self._time.tolerance / max(error, 1e-300)) ** (1 / 3)
            if error <= self._time.tolerance or is_last_resort:
                break
            clock.proposal = max(length * max(factor, 0.2), _SHORTEST * end)
        if factor < 0.9:
            clock.proposal = max(length * max(factor, 0.5), _SHORTEST * end)
        elif factor >= _GROWTH[0] and len(self.levels) >= 3:
            clock.proposal = min(length * min(factor, _GROWTH[1]), _LONGEST * end)
        clock.times, self.levels = [time, *clock.times][:_LEVELS], [y, *self.levels][:_LEVELS]
        clock.peaks, clock.steps = peaks.tolist(), clock.steps + 1
        clock.rough_steps += error > _ROUGH

    def _next_fixed(self, step: float) -> float:
        """Whole multiples of the step, so that a resumed run has the same times. None is very short."""
        time = (math.floor(self.clock.times[0] / step + 0.25) + 1) * step
        return self._time.end if time > self._time.end - step / 4 else float(f"{time:.15g}")

    def _next_chosen(self, stop: float) -> float:
        now = self.clock.times[0]
        count = math.ceil((stop - now) / self.clock.proposal - 1e-6)
        return stop if count <= 1 else now + (stop - now) / count

    def _set_step(self, time: float, times: list[float], levels: list[Floats]) -> float:
        """The formula is the slope at `time` of the polynomial through it and the last two levels."""
        gaps = [time - earlier for earlier in times[:2]]
        rate = sum(1 / gap for gap in gaps)
        weights = _extrapolation(time, times[:2]) / gaps
        self._system.advance(time, rate, _combination(weights, levels))
        return rate

    def _solve(self, time: float) -> tuple[Floats, Iteration]:
        rate = self._set_step(time, self.clock.times, self.levels)
        stale = abs(rate - self._rate) > 0.1 * rate or self._wasted > _BREAK_EVEN
        y, iteration = self._iterate(self._system.anchored(self._guess(time)), frozen=True, stale=stale)
        if iteration.outcome is not Outcome.CONVERGED:
            y, iteration = self._iterate(self.levels[0], frozen=False)
        if iteration.jacobians:
            self._rate, self._fresh_steps, self._wasted = rate, iteration.steps, 0
        else:
            self._fresh_steps = min(self._fresh_steps, max(iteration.steps, 1))
            self._wasted += max(iteration.steps - self._fresh_steps, 0)
        self._tally.newton_steps += iteration.steps
        # The last counts are enough for the summary, and keep the memory level.
        counts = self._tally.linear_iterations
        counts[:] = counts[-1000:]
        return y, iteration

    def _guess(self, time: float) -> Floats:
        """The extrapolation of the highest degree that still helps, as it would not after a sudden change."""
        counts = range(1, len(self.levels) + 1)
        weights = np.zeros((len(counts), len(counts)))
        for count in counts:
            weights[count - 1, :count] = _extrapolation(time, self.clock.times[:count])
        levels = np.array(self.levels)
        terms = np.diff(weights[_SURE_LEVELS - 1 :], axis=0) @ levels
        if not len(terms):
            return weights[-1] @ levels
        smallest = total(self._system.comm, np.einsum("ij,ij->i", terms, terms)).argmin()
        return weights[_SURE_LEVELS + smallest] @ levels

    def _predicted(self, time: float, count: int) -> Floats:
        return _combination(_extrapolation(time, self.clock.times[:count]), self.levels)

    def _error(self, time: float, y: Floats, peaks: Floats) -> float:
        """Milne's estimate of the step's relative error, from its distance to the quadratic prediction."""
        times = self.clock.times
        if len(times) < 3:
            return 0.0
        reach = 1 / sum(1 / (time - earlier) for earlier in times[:2])
        errors = self._system.sizes(y - self._predicted(time, 3)) * reach / (reach + time - times[2])
        return float((errors / np.maximum(peaks, self._system.noise(y))).max())

    def _iterate(self, y: Floats, *, frozen: bool, stale: bool = False) -> tuple[Floats, Iteration]:
        system, tolerance = self._system, self._settings.tolerance * (_TOLERANCE_FACTOR if self.levels else 1)

        def observe(iteration: Iteration, iterate: Floats) -> None:
            iteration.round_off = ROUND_OFF * system.layout.norm(iterate)
            iteration.scale = system.motion_norm(iterate)
            # At least one step, or the extrapolation's noise would grow to the tolerance.
            iteration.target = min(tolerance * iteration.scale, iteration.norms[0] / 10)

        system.start_from(y)
        iteration = Iteration(0.0, 0.0, 0.0, self._settings.max_steps, observe, frozen=frozen, stale=stale)
        return self._engine.iterate(y, iteration), iteration


def _combination(weights: Floats, levels: list[Floats]) -> Floats:
    return weights @ np.array(levels[: len(weights)])


def _extrapolation(time: float, times: list[float]) -> Floats:
    """The weights of the values at `times` in their polynomial's value at `time`."""
    return np.array([math.prod((time - b) / (a - b) for b in times if b != a) for a in times])
