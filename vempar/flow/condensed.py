"""Static condensation, done once for all Newton steps and Reynolds numbers.

The convection enters a cell's equations only through N(z), where z = P u has 2m coefficients. So with z as an
unknown of its own, the interior unknowns are eliminated by the constant Stokes matrix. That leaves

    matrix x + tests N(z) = load,        z + feedback N(z) = to_z x + z_offset,

for the kept unknowns x. The second equation is local, and each Newton step eliminates its small Jacobian.
The iterates are those of Newton's method on the paper's whole system.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, apply
from vempar.elements.convection import Convection
from vempar.flow.local import CellEquations


class CondensedCells:
    """A batch's equations in x (n, kept) and z (n, 2m). `inertia` is the factor of N."""

    def __init__(self, equations: CellEquations, convection: Convection, kept: Bools) -> None:
        self._convection, self._kept, self._value = convection, kept, equations.value.copy()
        count, m, velocity_size = equations.value.shape
        outer, inner = np.flatnonzero(kept), np.flatnonzero(~kept)
        size, width = len(kept), len(outer)

        # One bordered matrix: its last rows give z, and its last columns take N(z) and the load.
        bordered = np.zeros((count, size + 2 * m, size + 2 * m + 1))
        bordered[:, :size, :size] = equations.matrix
        bordered[:, :size, size:-1] = equations.tests
        bordered[:, :size, -1] = -equations.load
        bordered[:, size : size + m, size - 2 * velocity_size : size - velocity_size] = equations.value
        bordered[:, size + m :, size - velocity_size : size] = equations.value
        columns = np.concatenate([outer, np.arange(size, size + 2 * m + 1)])
        rows, interior_rows = bordered.take(columns[:-1], axis=1), bordered.take(inner, axis=1)
        self._recovery = _solve(interior_rows.take(inner, axis=2), interior_rows.take(columns, axis=2))
        reduced = rows.take(columns, axis=2)
        reduced -= rows.take(inner, axis=2) @ self._recovery

        self.matrix = reduced[:, :width, :width].copy()
        self.tests = reduced[:, :width, width:-1].copy()
        self.load = -reduced[:, :width, -1]
        self._to_z = reduced[:, width:, :width].copy()
        self._feedback = -reduced[:, width:, width:-1]
        self._z_offset = reduced[:, width:, -1].copy()
        self.z_shape = self._z_offset.shape
        self._slope = self._inverse = np.zeros(0)

    def residual(self, x: Floats, z: Floats, inertia: float) -> tuple[Floats, Floats]:
        in_x, in_z = self.convective(z, inertia)
        return in_x + apply(self.matrix, x) - self.load, in_z + z - apply(self._to_z, x) - self._z_offset

    def convective(self, z: Floats, inertia: float) -> tuple[Floats, Floats]:
        forcing = inertia * self._convection(z)
        return apply(self.tests, forcing), apply(self._feedback, forcing)

    def linearise(self, z: Floats, inertia: float) -> Floats:
        """(n, kept, kept) the Jacobian with z eliminated. The next three methods refer to this one."""
        identity = np.eye(z.shape[1])[None]
        if not inertia:
            self._slope, self._inverse = 0 * identity, identity
            return self.matrix.copy()
        self._slope = inertia * self._convection.derivative(z)
        try:
            self._inverse = np.linalg.inv(identity + self._feedback @ self._slope)
        except np.linalg.LinAlgError:
            self._inverse = np.nan * identity
        jacobian = (self.tests @ (self._slope @ self._inverse)) @ self._to_z
        jacobian += self.matrix
        return jacobian

    def carried(self, in_z: Floats) -> Floats:
        """What eliminating z takes from the equations of x, for this right-hand side of its own."""
        return apply(self.tests, apply(self._slope, apply(self._inverse, in_z)))

    def z_step(self, in_z: Floats, x_step: Floats) -> Floats:
        return apply(self._inverse, in_z + apply(self._to_z, x_step))

    def z_change(self, x_step: Floats, z_step: Floats) -> Floats:
        """The Jacobian's rows for z, times a step."""
        return z_step + apply(self._feedback, apply(self._slope, z_step)) - apply(self._to_z, x_step)

    def z_of(self, unknowns: Floats) -> Floats:
        """z from all the cells' unknowns."""
        velocity = unknowns[:, -2 * self._value.shape[2] :].reshape(len(unknowns), 2, -1)
        return apply(self._value[:, None], velocity).reshape(self.z_shape)

    def complete(self, x: Floats, z: Floats, inertia: float) -> Floats:
        """All the cells' unknowns: the kept ones, and the interior ones that follow."""
        known = np.hstack([x, inertia * self._convection(z), np.ones((len(x), 1))])
        unknowns = np.empty((len(x), len(self._kept)))
        unknowns[:, self._kept] = x
        unknowns[:, ~self._kept] = -apply(self._recovery, known)
        return unknowns


def _solve(matrices: Floats, sides: Floats) -> Floats:
    """Solve after scaling by the diagonal, whose entries differ by the square of the cell's size."""
    scale = np.abs(np.diagonal(matrices, axis1=1, axis2=2))[..., None] ** -0.5
    scale = scale * scale.swapaxes(1, 2)
    return (np.linalg.inv(matrices * scale) * scale) @ sides
