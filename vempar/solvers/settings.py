"""How to solve, and when to stop adapting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from vempar import checks
from vempar.errors import InputError
from vempar.limits import MAX_ADAPT_STEPS


@dataclass(frozen=True)
class Solver:
    """Settings of Newton's method and of its linear solves.

    Args:
        method: "direct" (parallel LU) or "fieldsplit" (iterative, with less memory).
        condense: False assembles the paper's whole N × N system, under the mixed formulation.
        max_steps: Newton steps allowed at one load, or in one time step.
        tolerance: on the residual, relative to the convective terms (to the data, in Stokes flow).
        continuation: whether to raise the load in steps when Newton stalls.
        engine: "petsc", "scipy", or "auto" for PETSc whenever it is installed.
        branch: "first" keeps the steady flow that Newton finds, and "stable" goes on from an unstable one.
            By default it is "stable" with an accuracy.
        petsc: PETSc options, without the dash. The command line and PETSC_OPTIONS beat them.
    """

    method: str = "direct"
    _: KW_ONLY
    condense: bool = True
    max_steps: int = 25
    tolerance: float = 1e-11
    continuation: bool = True
    engine: str = "auto"
    branch: str | None = None
    petsc: Mapping[str, str | float | bool | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.choice("solver.method", self.method, ("direct", "fieldsplit"))
        object.__setattr__(self, "condense", checks.flag("solver.condense", self.condense))
        object.__setattr__(self, "max_steps", checks.integer("solver.max_steps", self.max_steps, 0, 100_000))
        object.__setattr__(self, "tolerance", checks.positive("solver.tolerance", self.tolerance, 1))
        object.__setattr__(self, "continuation", checks.flag("solver.continuation", self.continuation))
        checks.choice("solver.engine", self.engine, ("auto", "petsc", "scipy"))
        if self.branch is not None:
            checks.choice("solver.branch", self.branch, ("first", "stable"))
        if not isinstance(self.petsc, Mapping):
            raise checks.refusal("solver.petsc", "a table of PETSc options", self.petsc)
        plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in self.petsc.items()}
        object.__setattr__(self, "petsc", plain)
        for name, value in plain.items():
            if not isinstance(value, str | int | float | None):
                raise checks.refusal(f"solver.petsc.{name}", "text, a number, true or false", value)
        if self.method == "fieldsplit" and not self.condense:
            raise InputError(
                "'fieldsplit' works on the condensed system only. Drop --no-condense, or use 'direct'."
            )


@dataclass(frozen=True)
class Adapt:
    """Adaptive refinement, which stops at whichever limit comes first.

    Args:
        steps: refinements; there is one solve more.
        tolerance: stop when the error estimate is at most this.
        max_unknowns: never solve on a refined mesh with more unknowns.
        fraction: Dörfler's share of the squared estimate that the marked cells hold.
    """

    steps: int
    _: KW_ONLY
    tolerance: float | None = None
    max_unknowns: int | None = None
    fraction: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checks.integer("adapt.steps", self.steps, 0, MAX_ADAPT_STEPS))
        object.__setattr__(self, "fraction", checks.positive("adapt.fraction", self.fraction, 1))
        if self.tolerance is not None:
            object.__setattr__(self, "tolerance", checks.positive("adapt.tolerance", self.tolerance))
        if self.max_unknowns is not None:
            object.__setattr__(
                self, "max_unknowns", checks.integer("adapt.max_unknowns", self.max_unknowns, 1, 10**12)
            )
