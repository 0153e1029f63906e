"""Static condensation, done once for all Newton steps and Reynolds numbers.

The convection enters a cell's equations only through N(z), where z = P u has 2m coefficients. So with z as an
unknown of its own, the interior unknowns are eliminated by the constant Stokes matrix. That leaves

    matrix x + tests N(z) = load,        z + feedback N(z) = to_z x + z_offset,

for the kept unknowns x. The second equation is local, and each Newton step eliminates its small Jacobian.
The iterates are those of Newton's method on the paper's whole system.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, apply
from vempar.elements.convection import Convection
from vempar.flow.local import CellEquations

_CACHED_ENTRIES = 100_000


class CondensedCells:
    """A batch's equations in x (n, kept) and z (n, 2m). `inertia` is the factor of N.

    Attributes:
        order: the paper's local indices of x, then of the interior unknowns.
    """

    def __init__(self, equations: CellEquations, convection: Convection, kept: tuple[int, int]) -> None:
        """x is the first `kept` unknowns of σ and of u, with the two components interleaved."""
        self._convection, self._value = convection, equations.value.copy()
        count, m, velocity_size = equations.value.shape
        size, width = equations.load.shape[1], 2 * sum(kept)
        z, cut = slice(width, width + 2 * m), width + 2 * m + 1

        # One bordered matrix. Its columns take x, N(z), the load and the interior unknowns; its rows are the
        # equations of x and of z, an empty one, and those of the interior.
        runs = _runs(kept, (size // 2 - velocity_size, velocity_size), cut)
        total = size + 2 * m + 1
        places = np.concatenate([np.arange(total)[new] for _, new in runs])
        self.order = np.argsort(places)
        step = max(_CACHED_ENTRIES // total**2, 1)
        workspace = np.zeros((min(step, count), total, total))
        self._reduced, self._recovery = np.empty((count, cut, cut)), np.empty((count, total - cut, cut))
        for first in range(0, count, step):
            cells, bordered = slice(first, first + step), workspace[: count - first]
            for rows, new_rows in runs:
                bordered[:, new_rows, z] = equations.tests[cells, rows]
                for columns, new_columns in runs:
                    bordered[:, new_rows, new_columns] = equations.matrix[cells, rows, columns]
            bordered[:, places, cut - 1] = equations.load[cells]
            for row, unknowns in zip(
                (width, width + m), places[-2 * velocity_size :].reshape(2, -1), strict=True
            ):
                bordered[:, row : row + m, unknowns] = equations.value[cells]
            self._recovery[cells] = _solve(bordered[:, cut:, cut:], bordered[:, cut:, :cut])
            eliminated = bordered[:, :cut, cut:] @ self._recovery[cells]
            np.subtract(bordered[:, :cut, :cut], eliminated, out=self._reduced[cells])

        reduced = self._reduced
        self.matrix, self.tests, self.load = (
            reduced[:, :width, :width],
            reduced[:, :width, z],
            reduced[:, :width, -1],
        )
        self._to_z, self._feedback, self._z_offset = (
            reduced[:, z, :width],
            reduced[:, z, z],
            reduced[:, z, -1],
        )
        self._feedback *= -1
        self._z_offset *= -1
        self.z_shape = self._z_offset.shape
        self._slope: Floats = np.zeros(0)
        self._inverse: Floats = np.zeros(0)
        self._scale: Floats = np.ones(1)

    def rescale(self, scale: Floats) -> None:
        """Change to the unknowns scale · x, and divide their equations by it."""
        factor = np.ones(self._reduced.shape[:2])
        factor[:, : scale.shape[1]] /= scale
        self._reduced *= factor[:, :, None] @ factor[:, None]
        self._scale = scale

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
            return self.matrix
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
        known = np.hstack([x / self._scale, inertia * self._convection(z), -np.ones((len(x), 1))])
        unknowns = np.hstack([known[:, : x.shape[1]], -apply(self._recovery, known)])
        return unknowns[:, np.argsort(self.order)]


def _runs(kept: tuple[int, int], sizes: tuple[int, int], interior_start: int) -> list[tuple[slice, slice]]:
    """Slices of the paper's local order, each with its place in the bordered matrix.

    Copying by slices is several times faster than by index arrays.
    """
    runs, first, outer, inner = [], 0, 0, interior_start
    for keep, size in zip(kept, sizes, strict=True):
        for component in range(2):
            runs.append((slice(first, first + keep), slice(outer + component, outer + 2 * keep, 2)))
            runs.append((slice(first + keep, first + size), slice(inner, inner + size - keep)))
            first, inner = first + size, inner + size - keep
        outer += 2 * keep
    return runs


def _solve(matrices: Floats, sides: Floats) -> Floats:
    """Solve after scaling by the diagonal, whose entries differ by the square of the cell's size."""
    scale = np.abs(np.diagonal(matrices, axis1=1, axis2=2))[..., None] ** -0.5
    scale = scale @ scale.swapaxes(1, 2)
    return (np.linalg.inv(matrices * scale) * scale) @ sides
