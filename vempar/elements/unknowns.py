"""The fields that a formulation can have. All numbering follows from these declarations."""

from __future__ import annotations

from dataclasses import dataclass

from vempar.elements.basis import dimension

POINT, EDGE, CELL = range(3)


@dataclass(frozen=True)
class Field:
    """A field, by its unknowns.

    Attributes:
        widths: how many unknowns one component has on a point, on an edge and on a cell.
        kept: how many of those on a cell, the first ones, stay in the condensed system.
        derived: whether it is only stored with a solution, and is no unknown of the equations.
    """

    name: str
    components: int
    widths: tuple[int, int, int]
    kept: int = 0
    derived: bool = False

    @property
    def nodal(self) -> bool:
        """Whether an edge's unknowns are values along it, whose order turns with the edge."""
        return self.widths[POINT] > 0


def stress_field(degree: int) -> Field:
    """Two rows in the H(div) space of `stress_space`."""
    return Field("stress", 2, (0, degree + 1, dimension(degree) - 1 + dimension(degree - 1)))


def nodal_field(name: str, components: int, degree: int) -> Field:
    """Components in the H¹ space of `velocity_space`."""
    return Field(name, components, (1, degree, dimension(degree - 1)))


def cell_field(name: str, components: int, degree: int, *, kept: int = 0, derived: bool = False) -> Field:
    """Polynomials on each cell, as coefficients in its `CellBasis`."""
    return Field(name, components, (0, 0, dimension(degree)), kept, derived)


def paper_fields(degree: int) -> tuple[Field, Field]:
    """σ and u, whose `Numbering` is the paper's."""
    return stress_field(degree), nodal_field("velocity", 2, degree)
