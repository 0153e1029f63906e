"""How far a flow is followed in time, and in what steps."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from vempar import checks
from vempar.errors import InputError
from vempar.limits import MAX_FRAMES, MAX_TIME_STEPS
from vempar.problem import data
from vempar.problem.data import Vector

STEADY = "steady"


@dataclass(frozen=True)
class Time:
    """A run from t = 0 to `end`, by the implicit two-step backward difference formula.

    Args:
        end: the last time.
        step: a fixed step. Without it, steps follow `tolerance`.
        tolerance: the error of one step, relative to the largest velocity and temperature differences.
        initial: the velocity at t = 0, or "steady". By default rest, or the exact solution's.
        every: the time between the frames in an output folder; by default a fiftieth of `end`.

    Example:
        >>> ends = {"left": vempar.Pressure(2), "right": vempar.Pressure(0), "rest": vempar.Slip()}
        >>> solution = vempar.solve(vempar.mesh.quads(2), vempar.Flow(1, ends), time=vempar.Time(3, step=1))
        >>> print(f"{solution.flux('right'):.4f}")
        6.0000
    """

    end: float
    _: KW_ONLY
    step: float | None = None
    tolerance: float = 1e-5
    initial: Vector | str | None = None
    every: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "end", checks.positive("time.end", self.end))
        object.__setattr__(self, "tolerance", checks.positive("time.tolerance", self.tolerance, 1))
        for key, most, what in ("step", MAX_TIME_STEPS, "steps"), ("every", MAX_FRAMES, "frames"):
            if (span := getattr(self, key)) is not None:
                object.__setattr__(self, key, span := checks.positive(f"time.{key}", span))
                count = self.end / span
                if count > most:
                    raise InputError(
                        f"'time.{key}' gives {count:.3g} {what}, over the limit of {most:,}. Make it larger."
                    )
        if isinstance(self.initial, str):
            if self.initial != STEADY:
                raise checks.refusal("time.initial", 'two formulas, or "steady"', self.initial)
        elif self.initial is not None:
            object.__setattr__(self, "initial", data.vector("time.initial", self.initial))
