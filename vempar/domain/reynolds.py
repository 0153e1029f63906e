"""The Reynolds number that an engineer would quote, and what it is formed with."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from vempar.arrays import Ints
from vempar.domain.boundary import Boundary, Kind
from vempar.domain.boundary_data import BoundaryData
from vempar.problem.equations import Physics

_ROUND_OFF = 1e-6


class Reynolds(NamedTuple):
    number: float = 0.0
    formed_with: str = ""

    @property
    def entries(self) -> dict[str, Any]:
        return {"reynolds": self.number, "reynolds_formed_with": self.formed_with}


def reynolds_of(
    physics: Physics, boundary: Boundary, given: BoundaryData, own_speed: float = 0.0
) -> Reynolds:
    """`own_speed` is the flow's largest, if that is known. It counts if it far outruns the walls."""
    lengths, fluxes = boundary.lengths, given.fluxes(boundary)
    speeds = np.linalg.norm(given.vectors[:, 0], axis=1)
    is_open = np.abs(fluxes) > 0.01 * speeds * lengths + _ROUND_OFF * given.speed * lengths
    is_wall = (boundary.kinds == Kind.VELOCITY) & ~is_open
    walls = boundary.runs(is_wall)
    holes = [_extent(boundary, run) for run in walls if _is_hole(boundary, run)]
    body = [(max(holes), "the body's size")] if holes else []

    if inlets := boundary.runs(is_open & (fluxes < 0)):
        inlet = min(inlets, key=lambda run: fluxes[run].sum())
        speed = np.average(speeds[inlet], weights=lengths[inlet]), "the inlet's mean speed"
        length = min([(lengths[inlet].sum(), "the inlet's width"), *body])
        resting = boundary.runs(is_wall & (speeds <= _ROUND_OFF * given.speed))
        is_duct = any(np.isin(boundary.ends[run], boundary.ends[inlet]).any() for run in resting)
        if resting and not is_duct:
            length = max(_extent(boundary, run) for run in resting), "the body's size"
    else:
        speed = given.speed, "the walls' top speed"
        speed = (own_speed, "the flow's top speed") if own_speed > 2 * given.speed else speed
        length = min([(4 * boundary.area / boundary.perimeter, "the hydraulic diameter"), *body])
    number = float(physics.inertia * speed[0] * length[0] / physics.viscosity)
    return Reynolds(number, f"{speed[1]} {speed[0]:.4g} and {length[1]} {length[0]:.4g}" if number else "")


def _is_hole(boundary: Boundary, run: Ints) -> bool:
    """Whether the run is closed, with the fluid outside it."""
    (x, y), (dx, dy) = (boundary.starts[run] - boundary.starts[run[0]]).T, boundary.chords[run].T
    length = boundary.lengths[run].sum()
    return bool(max(np.hypot(dx.sum(), dy.sum()), (x @ dy - y @ dx) / length) < _ROUND_OFF * length)


def _extent(boundary: Boundary, run: Ints) -> float:
    """The longer side of the box around it: a circle's diameter, a square's side, about a foil's chord."""
    return float(np.ptp(boundary.points(np.linspace(0, 1, 65), run).reshape(-1, 2), axis=0).max())
