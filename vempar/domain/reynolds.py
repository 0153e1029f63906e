"""The Reynolds number of a flow, and what it is formed with."""

from __future__ import annotations

from typing import NamedTuple

from vempar.domain.boundary import Boundary
from vempar.domain.boundary_data import BoundaryData
from vempar.problem.equations import Physics


class Reynolds(NamedTuple):
    number: float = 0.0
    formed_with: str = ""


def reynolds_of(
    physics: Physics, boundary: Boundary, given: BoundaryData, own_speed: float = 0.0
) -> Reynolds:
    """`own_speed` is the flow's largest, if that is known. It counts if it far outruns the boundary."""
    speed, length = (
        own_speed if own_speed > 2 * given.speed else given.speed,
        4 * boundary.area / boundary.perimeter,
    )
    return Reynolds(
        physics.inertia * speed * length / physics.viscosity,
        f"the speed {speed:.3g} and the length {length:.3g}",
    )
