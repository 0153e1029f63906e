"""From the Stokes flow or a guess to the flow's Reynolds number: at once if possible, else in steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.context import Context, Solved
from vempar.assembly.system import System
from vempar.errors import ConvergenceError, place
from vempar.limits import LAMINAR_REYNOLDS
from vempar.progress import Progress
from vempar.solvers.drift import is_close, settle
from vempar.solvers.engine import Engine
from vempar.solvers.iteration import ROUND_OFF, Iteration, Outcome
from vempar.solvers.settings import Solver

# On the way, a solution only has to be a good guess for the next one.
_STOKES_START_TOLERANCE = 1e-6
_WAYPOINT_TOLERANCE = 1e-4
_ROUGH_TOLERANCE = 0.05
_SMALLEST_STEP = 2e-3
_MOST_ATTEMPTS, _MOST_LINEAR_STEPS = 200, 10
# How the step in the load grows, by the number of Newton steps that the last one took.
_GROWTH = {0: 2, 1: 2, 2: 2, 3: 2, 4: 1.4, 5: 1.4}


class Stall(ConvergenceError):
    """The continuation can go no further. `last` is its last solution."""

    last: Solved


@dataclass
class Tally:
    """Counts over a whole run."""

    newton_steps: int = 0
    linear_iterations: list[int] = field(default_factory=list)
    reynolds_numbers: list[float] = field(default_factory=list)


@dataclass
class Continuation:
    """Solves the engine's system in this `context`, by way of the same context at smaller loads.

    Attributes:
        after_step: gets each new iterate, and whether it beats the last one saved.
        reynolds: that of the whole load, for messages; zero if it is not known.
        loads: those at which Newton's method has converged.
        may_drift: whether a direction is periodic, so that a pattern may be free to slide along it.
    """

    engine: Engine
    context: Context
    settings: Solver
    progress: Progress
    tally: Tally
    after_step: Callable[[Solved, bool], None]
    reynolds: float = 0.0
    loads: list[float] = field(default_factory=list)
    may_drift: bool = False

    @property
    def system(self) -> System:
        return self.engine.system

    @property
    def _linear(self) -> str:
        return "Stokes" if self.system.has_flow else "linear"

    def stokes(self, guess: Floats | None = None) -> Floats:
        """The solution without the nonlinear terms."""
        system = self.system
        context = self._at(0.0) if system.nonlinear else self.context
        y = np.zeros(system.size) if guess is None else guess
        # The data outweighs the convective terms in the residual, so it takes two more digits.
        tolerance = _STOKES_START_TOLERANCE if system.nonlinear else 0.01 * self.settings.tolerance
        y, iteration = self._iterate(y, context, system.load_norm(context), tolerance, linear=True)
        if iteration.outcome is not Outcome.CONVERGED:
            raise ConvergenceError(f"the {self._linear} solve failed: {iteration.reason}.")
        return y

    def rough_flow(self) -> Floats:
        """A start for a finer solve: a few Newton steps from the Stokes flow, or that flow if they fail."""
        stokes = self.stokes()
        scale = self.system.nonlinear_norm(stokes, self.context)
        y, iteration = self._iterate(stokes, self.context, scale, _ROUGH_TOLERANCE, linear=False)
        return y if iteration.outcome is Outcome.CONVERGED else stokes

    def from_guess(self, y: Floats, load: float) -> Floats:
        """From an approximate solution at some load. If it leads nowhere, from the Stokes flow."""
        if not self.system.nonlinear:
            return self.stokes(y)
        if not load:
            return self.climb(self.stokes(), 0.0)
        y, iteration = self._newton(y, load, is_guess=True)
        # The guess set the target, which must not be easier for having come from a faster flow.
        has_converged = iteration.outcome is Outcome.CONVERGED
        if has_converged and self.system.nonlinear_norm(y, self._at(load)) < iteration.scale / 10:
            y, iteration = self._newton(y, load)
        if iteration.outcome is Outcome.CONVERGED:
            return self.climb(y, load)
        self._refuse_to_continue(iteration, y, load)
        self.progress.say(f"  {iteration.reason}; starting again from the Stokes flow")
        return self.climb(self.stokes(), 0.0, 1 / 3)

    def climb(self, y: Floats, load: float, share: float = 1.0) -> Floats:
        """From a solution at some load to the one at load 1. The first step tries this share of the way."""
        step, slope, linear_stalls = share * (1 - load), np.zeros_like(y), 0
        for _ in range(_MOST_ATTEMPTS):
            if load == 1 or not self.system.nonlinear:
                return y
            aim = 1.0 if 1.2 * abs(step) >= abs(1 - load) else load + step
            reached, iteration = self._newton(y + (aim - load) * slope, aim)
            if iteration.outcome is Outcome.CONVERGED:
                # Far from Stokes flow the secant through it points the wrong way.
                slope = (reached - y) / (aim - load) if load else slope
                step = (aim - load) * _GROWTH.get(iteration.steps, 1)
                y, load = reached, aim
                continue
            linear_stalls += iteration.outcome is Outcome.LINEAR_STALL
            self._refuse_to_continue(iteration, reached, aim, hopeless=linear_stalls > 1)
            step = (aim - load) / (2 if load else 3)
            if abs(step) < _SMALLEST_STEP * max(load, 1e-3):
                break
            self.progress.say(f"  {iteration.reason}; raising the load in a smaller step")
        message = (
            f"the continuation stalled at {100 * load:.3g} % of the case's load: {iteration.reason}. "
            f"{self._worst(reached, aim)} Refine the mesh there or raise the degree{self.system.advice}. "
            "If no steady flow exists, solve in time: add a [time] section."
        )
        if self.reynolds >= LAMINAR_REYNOLDS:
            message += f" At Re {self.reynolds:.2g} a real flow is probably turbulent."
        stall = Stall(message)
        stall.last = Solved(self.system, y, self._at(load))
        raise stall

    def _at(self, load: float) -> Context:
        return self.context if load == 1 else replace(self.context, load=load)

    def _worst(self, y: Floats, load: float) -> str:
        return f"The residual is largest near {place(self.system.worst_place(y, self._at(load)))}."

    def _refuse_to_continue(
        self, iteration: Iteration, y: Floats, load: float, hopeless: bool = False
    ) -> None:
        if hopeless or iteration.outcome is Outcome.FAILED:
            raise ConvergenceError(f"Newton's method did not converge: {iteration.reason}.")
        if not self.settings.continuation:
            raise ConvergenceError(
                f"Newton's method did not converge: {iteration.reason}. {self._worst(y, load)} "
                "Set solver.continuation = true."
            )

    def _newton(self, start: Floats, load: float, *, is_guess: bool = False) -> tuple[Floats, Iteration]:
        context, tolerance, share = self._at(load), self.settings.tolerance, "the whole load"
        if load != 1:
            tolerance = max(tolerance, _WAYPOINT_TOLERANCE)
            share = f"continuation: {100 * load:.3g} % of the load"
        self.progress.say(f"Re {load * self.reynolds:.4g} ({share})" if self.reynolds else share)
        y, iteration = self._iterate(
            start, context, self.system.nonlinear_norm(start, context), tolerance, linear=False
        )
        if iteration.outcome is Outcome.STALLED and self.may_drift:
            if is_close(iteration.norms[-1], iteration.scale):
                y = self._settled(Solved(self.system, y, context), iteration)
            elif is_guess:  # on the way up, a smaller step in the load is cheaper
                y = self._settled(Solved(self.system, start, context), iteration)
        if iteration.outcome is Outcome.CONVERGED:
            self.loads.append(load)
        return y, iteration

    def _settled(self, stalled: Solved, iteration: Iteration) -> Floats:
        """The iteration has converged after all, if what held it up is a pattern's freedom to slide."""

        def solve(y: Floats, context: Context) -> Floats | None:
            y, step = self._iterate(y, context, iteration.scale, self.settings.tolerance, linear=False)
            return y if step.outcome is Outcome.CONVERGED else None

        self.progress.say(f"  {iteration.reason}; holding the pattern in place along the periodic direction")
        if (y := settle(stalled, solve)) is None:
            return stalled.y
        iteration.outcome = Outcome.CONVERGED
        return y

    def _iterate(
        self, y: Floats, context: Context, scale: float, tolerance: float, *, linear: bool
    ) -> tuple[Floats, Iteration]:
        system = self.system
        round_off = ROUND_OFF * system.stiffening(y, context)

        def observe(iteration: Iteration, iterate: Floats) -> None:
            step, residual = iteration.steps, iteration.norms[-1]
            iteration.round_off = round_off * system.magnitude(iterate)
            if linear and step:
                # A load that the pressure takes, such as weight, says nothing of the velocity's size.
                iteration.target = min(iteration.target, tolerance * system.motion_norm(iterate))
            counts = self.tally.linear_iterations
            work = f"  linear iterations {counts[-1]}" if step and counts else ""
            self.progress.say(
                f"  {self._linear if linear else 'Newton'} {step:2d}  residual {residual:.3e}{work}"
            )
            if step:
                self.tally.newton_steps += not linear
                # An attempt that may yet fail is a worse place to restart from than the solution before it.
                promising = residual < max(0.01 * iteration.norms[0], iteration.target)
                self.after_step(Solved(system, iterate, context), promising or not self.loads)

        limit = _MOST_LINEAR_STEPS if linear else self.settings.max_steps
        iteration = Iteration(scale, tolerance * scale, 0.0, limit, observe, linear)
        return self.engine.iterate(y, context, iteration), iteration
