"""Parts of the domain with data of their own."""

from __future__ import annotations

from vempar import checks
from vempar.errors import InputError
from vempar.problem import data
from vempar.problem.data import Scalar, Vector


class Region:
    """What holds on a named set of cells, in place of the flow's general data.

    Args:
        where: a test on the cells' centroids, which picks them in place of the region's name in the mesh.
        drag, force: as in `Flow`.
        conductivity, capacity, source: as in `Heat`.
        solid: whether the region is a body at rest, which only conducts heat.
    """

    def __init__(
        self,
        *,
        where: Scalar | None = None,
        drag: Scalar | None = None,
        force: Vector | None = None,
        conductivity: Scalar | None = None,
        capacity: float | None = None,
        source: Scalar | None = None,
        solid: bool = False,
    ) -> None:
        self.where, self.drag = data.optional("where", where), data.optional("drag", drag)
        self.force = None if force is None else data.vector("force", force)
        self.conductivity = data.optional("conductivity", conductivity)
        self.capacity = None if capacity is None else checks.positive("capacity", capacity)
        self.source = data.optional("source", source)
        self.solid = checks.flag("solid", solid)
        if data.needs_time(self.where, self.conductivity):
            raise InputError("a region's 'where' and 'conductivity' cannot change in time. Take 't' out.")


def own_data(region: Region) -> list[str]:
    """The keys of what a region has in place of the general data."""
    return [key for key, value in vars(region).items() if key != "where" and data.is_given(value)]
