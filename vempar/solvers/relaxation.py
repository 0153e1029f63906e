"""Pseudo-transient continuation: long implicit steps in time, towards a steady solution that is stable."""

from __future__ import annotations

from collections.abc import Callable

from vempar.arrays import Floats
from vempar.assembly.context import Solved
from vempar.progress import Progress
from vempar.solvers.engine import Engine
from vempar.solvers.implicit_step import step_context
from vempar.solvers.iteration import ROUND_OFF, Iteration, Outcome

_MOST_STEPS, _MOST_NEWTON_STEPS = 60, 6
# Only where the path ends matters, so a step is solved until this share of its first residual is left.
_STEP_TOLERANCE = 0.1
# The steps shorten by this factor when one fails, and lengthen by it while the change slows.
_RATE_CHANGE = 3
# Newton's method can take over once the change has slowed to this share of its fastest.
_SETTLED = 0.02


def relax(
    engine: Engine, start: Solved, rate: float, progress: Progress, pause: Callable[[], None]
) -> Floats:
    """Follow a disturbed solution until it has nearly settled. The first step is 1 / rate long."""
    system, y, _ = start
    speeds = [0.0]
    for count in range(1, _MOST_STEPS + 1):
        pause()
        reached, iteration = _step(engine, start._replace(y=y), rate)
        if iteration.outcome is not Outcome.CONVERGED:
            rate *= _RATE_CHANGE
            continue
        speeds.append(rate * system.motion_norm(reached - y))
        y = reached
        progress.say(f"  step {count:2d}  length {1 / rate:.3g}  rate of change {speeds[-1]:.3e}")
        if speeds[-1] <= _SETTLED * max(speeds):
            break
        if speeds[-1] < speeds[-2]:
            rate /= _RATE_CHANGE
    return y


def _step(engine: Engine, start: Solved, rate: float) -> tuple[Floats, Iteration]:
    def observe(iteration: Iteration, iterate: Floats) -> None:
        iteration.round_off = ROUND_OFF * start.system.layout.norm(iterate)
        iteration.target = _STEP_TOLERANCE * iteration.norms[0]

    iteration = Iteration(0.0, 0.0, 0.0, _MOST_NEWTON_STEPS, observe, frozen=True)
    return engine.iterate(start.y, step_context(start, rate, rate * start.y), iteration), iteration
