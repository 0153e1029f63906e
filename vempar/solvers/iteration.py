"""When Newton's method stops, and how accurately it solves for each step. Both engines obey this."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from vempar.arrays import Floats

ROUND_OFF = 10 * sys.float_info.epsilon
"""The least residual that the arithmetic allows, over the norm of the unknowns."""
_NEAR_ROUND_OFF = 100
_FINEST_LINEAR_TOLERANCE = 1e-11
_FROZEN_LINEAR_TOLERANCE = 1e-2


class Accuracy(NamedTuple):
    """The norm of the residual that a linear solve should reach, and one that is as good as zero."""

    wanted: float
    floor: float = 0.0


class Outcome(Enum):
    RUNNING = 0
    CONVERGED = 1
    STALLED = 2  # a smaller step in the Reynolds number may help
    LINEAR_STALL = 3  # the same, but it is dear to find out
    FAILED = 4


@dataclass
class Iteration:
    """The record of one Newton iteration.

    Attributes:
        scale: the size of the nonlinear terms, or of the data in a linear problem.
        target: the residual norm that counts as converged.
        round_off: about the least norm that the arithmetic allows.
        observe: is given this record and the iterate after each step, and may update `round_off`.
        linear: whether the problem is linear, so that one accurate step is best.
        frozen: whether to keep the engine's last Jacobian for as long as the residual falls fast.
        imposed: the target that the user's PETSc options set, which beats any other.
        reusing, jacobians: whether the present step has an old Jacobian, and how many new ones there were.
    """

    scale: float
    target: float
    round_off: float
    max_steps: int
    observe: Callable[[Iteration, Floats], None]
    linear: bool = False
    frozen: bool = False
    imposed: float = 0.0
    reusing: bool = False
    jacobians: int = 0
    norms: list[float] = field(default_factory=list)
    outcome: Outcome = Outcome.RUNNING
    reason: str = ""

    @property
    def steps(self) -> int:
        return max(len(self.norms) - 1, 0)

    def record(self, norm: float, y: Floats) -> bool:
        """Take the next iterate; return whether to go on."""
        self.norms.append(norm)
        if not math.isfinite(norm):
            self.stop(Outcome.STALLED, "the residual is NaN or infinite")
            return False
        self.observe(self, y)
        self.target = self.imposed or self.target
        # Where the solution is zero, the iterate's own round-off would shrink for ever.
        self.round_off = max(self.round_off, ROUND_OFF**2 * self.norms[0])
        slowed = self.steps > 0 and norm > 0.5 * self.norms[-2]
        if norm <= max(self.target, self.round_off) or (slowed and self._near_round_off):
            self.outcome = Outcome.CONVERGED
        elif self.steps >= self.max_steps:
            self.stop(
                Outcome.FAILED,
                f"the step limit of {self.max_steps} was reached at a residual of {norm:.2e}, above the "
                f"target of {self.target:.2e}. Raise solver.max_steps",
            )
        elif self.steps >= 4 and norm > 0.5 * self.norms[-4]:
            self.stop(Outcome.STALLED, "the residual has stopped falling")
        return self.outcome is Outcome.RUNNING

    def stop(self, outcome: Outcome, reason: str) -> None:
        if outcome is Outcome.STALLED and self._near_round_off:
            self.outcome = Outcome.CONVERGED
        else:
            self.outcome, self.reason = outcome, reason

    def linear_tolerance(self) -> float:
        """No more digits than the quadratic convergence can use, or the target needs."""
        if self.frozen:
            return _FROZEN_LINEAR_TOLERANCE
        enough = self.linear_floor / self.norms[-1]
        if self.linear or not self.scale:
            return max(enough, _FINEST_LINEAR_TOLERANCE)
        if self.reusing:
            return max(enough, min(0.1 * self.contraction, 1e-2), _FINEST_LINEAR_TOLERANCE)
        useful = min(0.01 * self.norms[-1] / self.scale, 1e-2)
        # A step that would end just short of the target is better solved right to it.
        return max(enough, _FINEST_LINEAR_TOLERANCE) if useful < 1e3 * enough else useful

    @property
    def linear_floor(self) -> float:
        """A linear residual this small is as good as zero."""
        return 0.1 * max(self.target, self.round_off)

    @property
    def contraction(self) -> float:
        return self.norms[-1] / self.norms[-2] if self.steps else 0.0

    @property
    def _near_round_off(self) -> bool:
        return bool(self.norms) and self.norms[-1] <= _NEAR_ROUND_OFF * self.round_off
