"""The derivative of one number of a figure, as a sum of what it takes of the solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from vempar.arrays import Floats, Ints

GRADIENT = "gradient"


class WallLoad(NamedTuple):
    """The integral over a boundary of a field's reaction times a direction, or its mean if `averaged`.

    `direction` goes from points (..., 2) and the unit outward normals there to (..., components).
    """

    field: str
    boundary: str
    direction: Callable[[Floats, Floats], Floats]
    averaged: bool = False


class VolumeFlux(NamedTuple):
    """Through a boundary or an inner curve."""

    curve: str


class PointValue(NamedTuple):
    """One component of the velocity, the pressure or a scalar."""

    field: str
    point: Sequence[float]
    component: int = 0


class WeightedSum(NamedTuple):
    """Of a field, or of the velocity's `GRADIENT`, on the rank's own cells (n,) at their points (n, p, 2).

    The weights are (n, p, components). A gradient has the derivatives of u, and then those of v.
    """

    field: str
    cells: Ints
    points: Floats
    weights: Floats


Term = WallLoad | VolumeFlux | PointValue | WeightedSum
Goal = Sequence[tuple[float, Term]]
"""Terms with their factors. Every rank has the same, but for `WeightedSum`s."""
