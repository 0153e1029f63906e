"""What the global system asks of a batch of cells."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from vempar.arrays import Floats, Ints


class Block(ABC):
    """The equations of n cells, in their kept unknowns x (n, kept) and their own unknowns z.

    `level` is the share of the nonlinear terms that is switched on. Each Newton step eliminates z.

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
    def residual(self, x: Floats, z: Floats, level: float) -> tuple[Floats, Floats]:
        """The equations of x and of z."""

    @abstractmethod
    def linearise(self, x: Floats, z: Floats, level: float) -> Floats:
        """(n, kept, kept) the Jacobian with z eliminated. The next three methods refer to this one."""

    @abstractmethod
    def carried(self, in_z: Floats) -> Floats:
        """What eliminating z takes from the equations of x, for this right-hand side of its own."""

    @abstractmethod
    def z_step(self, in_z: Floats, x_step: Floats) -> Floats:
        """The step in z that goes with one in x."""

    @abstractmethod
    def z_change(self, x_step: Floats, z_step: Floats) -> Floats:
        """The Jacobian's rows for z, times a step."""

    @abstractmethod
    def z_of(self, values: Floats) -> Floats:
        """z, from the values of all the rank's unknowns."""

    def nonlinear_terms(self, x: Floats, z: Floats, level: float) -> tuple[Floats, Floats]:
        """Their part of the residual."""
        in_x, in_z = map(np.subtract, self.residual(x, z, 0.0), self.residual(x, z, level))
        return in_x, in_z
