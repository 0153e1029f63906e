"""Parts of the domain with data of their own."""

from __future__ import annotations

from collections.abc import Mapping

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
        diffusivity, species_source: as in `Species`, by the species' name.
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
        diffusivity: Mapping[str, Scalar] | None = None,
        species_source: Mapping[str, Scalar] | None = None,
    ) -> None:
        self.where, self.drag = data.optional("where", where), data.optional("drag", drag, in_solution=True)
        self.force = None if force is None else data.vector("force", force, in_solution=True)
        self.conductivity = data.optional("conductivity", conductivity, in_solution=True)
        self.capacity = None if capacity is None else checks.positive("capacity", capacity)
        self.source = data.optional("source", source, in_solution=True)
        self.diffusivity = data.by_species("diffusivity", diffusivity, in_solution=True)
        self.species_source = data.by_species("species_source", species_source, in_solution=True)
        self.solid = checks.flag("solid", solid)
        if data.needs_time(self.where):
            raise InputError("a region cannot move. Take 't' out of its 'where'.")


def own_data(region: Region) -> list[str]:
    """The keys of what a region has in place of the general data."""
    return [key for key, value in vars(region).items() if key != "where" and data.is_given(value)]
