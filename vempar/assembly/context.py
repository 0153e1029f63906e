"""Everything but the unknowns that a system's equations depend on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vempar.arrays import Floats

Unknowns = Mapping[str, Sequence[Floats]]
"""For each field, its unknowns (n, size, components) on each of the rank's batches."""


@dataclass(frozen=True)
class Context:
    """The equations of a steady flow, or those of one step in time, in which ∂y/∂t = rate · y − past.

    Attributes:
        load: the share of the nonlinear terms that is switched on: 0 is Stokes flow, 1 the real problem.
        time: None in a steady flow.
        projection: whether ∂y/∂t and the constraints are all that the equations have.
        known: the fields that the system uses and does not solve for.
        earlier: the systems that were solved before this one.
    """

    load: float = 1.0
    time: float | None = None
    rate: float = 0.0
    projection: bool = False
    past: Unknowns = field(default_factory=dict, compare=False)
    known: Unknowns = field(default_factory=dict, compare=False)
    earlier: tuple[Solved, ...] = field(default=(), compare=False)


class Solved(NamedTuple):
    """A `System`, and its solution y in a context."""

    system: Any
    y: Floats
    context: Context
