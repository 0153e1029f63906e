"""What the global system asks of a batch of cells."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from vempar.arrays import Floats, Ints
from vempar.assembly.condensation import Condensation
from vempar.assembly.context import Context


class CellJacobian(NamedTuple):
    """Attributes:
    matrix: (n, kept, kept) the Jacobian with z eliminated.
    compliance: (n, kept) about the size of the Schur complement, in those rows whose diagonal is zero.
    """

    matrix: Floats
    condensation: Condensation
    compliance: Floats | None = None


class Block(ABC):
    """The equations of n cells, in their kept unknowns x (n, kept) and their own unknowns z.

    Attributes:
        cell_ids: (n,) the cells, in the rank's mesh.
        slots: (n, kept) the places of x in the layout's `used`.
        z_shape: that of z.
    """

    cell_ids: Ints
    slots: Ints
    z_shape: tuple[int, int]

    @abstractmethod
    def diagonal(self) -> Floats:
        """(n, kept) the sizes of the linear equations' diagonal entries."""

    @abstractmethod
    def rescale(self, scale: Floats) -> None:
        """Change to the unknowns scale · x, and divide their equations by it."""

    @abstractmethod
    def residual(self, x: Floats, z: Floats, context: Context) -> tuple[Floats, Floats]:
        """The equations of x and of z."""

    @abstractmethod
    def linearise(self, x: Floats, z: Floats, context: Context) -> CellJacobian: ...

    @abstractmethod
    def z_of(self, values: Floats) -> Floats:
        """z, from the values of all the rank's unknowns."""
