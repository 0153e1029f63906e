"""From the Stokes flow or a guess to the flow's Reynolds number: at once if possible, else in steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.system import System
from vempar.errors import ConvergenceError, place
from vempar.limits import LAMINAR_REYNOLDS
from vempar.progress import Progress
from vempar.solvers.iteration import ROUND_OFF, Engine, Iteration, Outcome
from vempar.solvers.settings import Solver

# On the way, a solution only has to be a good guess for the next one.
_STOKES_START_TOLERANCE = 1e-6
_WAYPOINT_TOLERANCE = 1e-4
_ROUGH_TOLERANCE = 0.05
_SMALLEST_STEP = 2e-3
_MOST_ATTEMPTS = 200


class Stall(ConvergenceError):
    """The continuation can go no further. `y` is the last solution, at the system's present level."""

    y: Floats


@dataclass
class Tally:
    """Counts over a whole run."""

    newton_steps: int = 0
    linear_iterations: list[int] = field(default_factory=list)
    reynolds_numbers: list[float] = field(default_factory=list)


@dataclass
class Continuation:
    """`after_step` gets each new iterate, at `system.level`, and whether it beats the last one saved.

    `levels` are those at which Newton's method has converged.
    """

    system: System
    engine: Engine
    settings: Solver
    progress: Progress
    tally: Tally
    after_step: Callable[[Floats, bool], None]
    levels: list[float] = field(default_factory=list)

    def stokes(self, guess: Floats | None = None) -> Floats:
        system, final = self.system, not self.system.nonlinear
        system.level = 1.0 if final else 0.0
        y = np.zeros(system.size) if guess is None else guess
        # The data outweighs the convective terms in the residual, so it takes two more digits.
        tolerance = 0.01 * self.settings.tolerance if final else _STOKES_START_TOLERANCE
        y, iteration = self._iterate(y, system.load_norm(), tolerance, linear=True)
        if iteration.outcome is not Outcome.CONVERGED:
            raise ConvergenceError(f"the Stokes solve failed: {iteration.reason}.")
        return y

    def rough_flow(self) -> Floats:
        """A start for a finer solve: a few Newton steps from the Stokes flow, or that flow if they fail."""
        stokes = self.stokes()
        self.system.level = 1.0
        y, iteration = self._iterate(
            stokes, self.system.convective_norm(stokes), _ROUGH_TOLERANCE, linear=False
        )
        return y if iteration.outcome is Outcome.CONVERGED else stokes

    def from_guess(self, y: Floats, level: float) -> Floats:
        """From an approximate solution at some level. If it leads nowhere, from the Stokes flow."""
        if not self.system.nonlinear:
            return self.stokes(y)
        if not level:
            return self.climb(self.stokes(), 0.0)
        y, iteration = self._newton(y, level)
        # The guess set the target, which must not be easier for having come from a faster flow.
        if iteration.outcome is Outcome.CONVERGED and self.system.convective_norm(y) < iteration.scale / 10:
            y, iteration = self._newton(y, level)
        if iteration.outcome is Outcome.CONVERGED:
            return self.climb(y, level)
        self._refuse_to_continue(iteration, y)
        self.progress.say(f"  {iteration.reason}; starting again from the Stokes flow")
        return self.climb(self.stokes(), 0.0, 1 / 3)

    def climb(self, y: Floats, level: float, share: float = 1.0) -> Floats:
        """From a solution at some level to the one at level 1. The first step tries this share of the way."""
        step, slope, linear_stalls = share * (1 - level), np.zeros_like(y), 0
        for _ in range(_MOST_ATTEMPTS):
            if level == 1 or not self.system.nonlinear:
                return y
            aim = 1.0 if 1.2 * abs(step) >= abs(1 - level) else level + step
            reached, iteration = self._newton(y + (aim - level) * slope, aim)
            if iteration.outcome is Outcome.CONVERGED:
                # Far from Stokes flow the secant through it points the wrong way.
                slope = (reached - y) / (aim - level) if level else slope
                step = (aim - level) * (2 if iteration.steps <= 3 else 1.4 if iteration.steps <= 5 else 1)
                y, level = reached, aim
                continue
            linear_stalls += iteration.outcome is Outcome.LINEAR_STALL
            self._refuse_to_continue(iteration, reached, hopeless=linear_stalls > 1)
            step = (aim - level) / (2 if level else 3)
            if abs(step) < _SMALLEST_STEP * max(level, 1e-3):
                break
            self.progress.say(f"  {iteration.reason}; raising the load in a smaller step")
        reynolds = self.system.reynolds
        doubt = f" At Re {reynolds:.2g} a real flow is probably turbulent." * (reynolds >= LAMINAR_REYNOLDS)
        stall = Stall(
            f"the continuation stalled at {100 * level:.3g} % of the case's load: {iteration.reason}. "
            f"{self._worst(reached)} Refine the mesh there or raise the degree{self.system.advice}. "
            f"If no steady flow exists, solve in time: add a [time] section.{doubt}"
        )
        stall.y, self.system.level = y, level
        raise stall

    def _worst(self, y: Floats) -> str:
        return f"The residual is largest near {place(self.system.worst_place(y))}."

    def _refuse_to_continue(self, iteration: Iteration, y: Floats, hopeless: bool = False) -> None:
        if hopeless or iteration.outcome is Outcome.FAILED:
            raise ConvergenceError(f"Newton's method did not converge: {iteration.reason}.")
        if not self.settings.continuation:
            raise ConvergenceError(
                f"Newton's method did not converge: {iteration.reason}. {self._worst(y)} "
                "Set solver.continuation = true."
            )

    def _newton(self, y: Floats, level: float) -> tuple[Floats, Iteration]:
        system = self.system
        system.level = level
        system.start_from(y)
        reynolds = level * system.reynolds
        share = "the whole load" if level == 1 else f"continuation: {100 * level:.3g} % of the load"
        self.progress.say(f"Re {reynolds:.4g} ({share})" if reynolds else share)
        tolerance = (
            self.settings.tolerance if level == 1 else max(self.settings.tolerance, _WAYPOINT_TOLERANCE)
        )
        y, iteration = self._iterate(y, system.convective_norm(y), tolerance, linear=False)
        if iteration.outcome is Outcome.CONVERGED:
            self.levels.append(level)
        return y, iteration

    def _iterate(
        self, y: Floats, scale: float, tolerance: float, *, linear: bool
    ) -> tuple[Floats, Iteration]:
        norm, round_off = self.system.layout.norm, ROUND_OFF * (1 if linear else self.system.stiffening(y))

        def observe(iteration: Iteration, iterate: Floats) -> None:
            step, residual = iteration.steps, iteration.norms[-1]
            iteration.round_off = round_off * norm(iterate)
            if linear and step:
                # A load that the pressure takes, such as weight, says nothing of the velocity's size.
                iteration.target = min(iteration.target, tolerance * self.system.motion_norm(iterate))
            counts = self.tally.linear_iterations
            work = f"  linear iterations {counts[-1]}" if step and counts else ""
            self.progress.say(
                f"  {'Stokes' if linear else 'Newton'} {step:2d}  residual {residual:.3e}{work}"
            )
            if step:
                self.tally.newton_steps += not linear
                # An attempt that may yet fail is a worse place to restart from than the solution before it.
                promising = residual < max(0.01 * iteration.norms[0], iteration.target)
                self.after_step(iterate, promising or not self.levels)

        self.system.start_from(y)
        limit, patience = 10 if linear else self.settings.max_steps, self.system.patience
        iteration = Iteration(scale, tolerance * scale, 0.0, limit, observe, linear, patience=patience)
        return self.engine.iterate(y, iteration), iteration
