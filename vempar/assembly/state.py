"""A discrete solution as its unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from vempar.arrays import Floats
from vempar.parallel.comm import Comm
from vempar.parallel.partition import Subdomain


@dataclass(frozen=True)
class Meaning:
    """What it takes to read the unknowns. A checkpoint stores these fields by name.

    Attributes:
        inertia: the density at the Reynolds number reached; zero in Stokes flow.
        speed: the largest speed given on the boundary.
        closed: whether no boundary sets the datum of the pressure.
        orthogonal: which velocity space; see `velocity_space`.
        scalars: the names of the fields that the flow carries.
        flows: whether there is a fluid.
        solids: the regions of the mesh that are solid.
        load: the share of the load that continuation has reached.
        time: None for a steady flow.
    """

    degree: int
    viscosity: float
    inertia: float
    speed: float
    closed: bool
    orthogonal: bool
    formulation: str = "mixed"
    scalars: tuple[str, ...] = ()
    solids: tuple[str, ...] = ()
    load: float = 1.0
    time: float | None = None
    flows: bool = True


class Totals(NamedTuple):
    """What the fluid does to one boundary. None is a figure not known.

    The torque is about the origin. `flows` has what diffuses in of each scalar.
    """

    force_x: float | None
    force_y: float | None
    flux: float
    torque: float | None = None
    pressure: float | None = None
    flows: dict[str, float] | None = None


@dataclass(frozen=True)
class State:
    """A solution on one rank's cells.

    Attributes:
        values: the unknowns of `part.mesh`, in the case's units.
        totals: for each named boundary or section.
        spaces: the formulation's local spaces on each batch, if they are at hand.
        boundary_fluxes: the outward flux of each edge of the boundary, if they need not balance.
        wall_fluxes: for each scalar, (b, k + 2) the Legendre coefficients along each edge of the boundary of
            what diffuses in, for each unit of the edge's parameter. A checkpoint does not keep them.
        mode: like `values`, the real part of a steady flow's least stable mode, if that was found.
    """

    comm: Comm
    part: Subdomain
    meaning: Meaning
    values: Floats
    totals: dict[str, Totals] = field(default_factory=dict)
    spaces: Sequence[Any] | None = None
    boundary_fluxes: Floats | None = None
    wall_fluxes: dict[str, Floats] = field(default_factory=dict)
    mode: Floats | None = None

    def without_spaces(self) -> State:
        return replace(self, spaces=None)
