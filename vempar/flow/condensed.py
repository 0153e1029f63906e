"""Static condensation, done once for all Newton steps and Reynolds numbers.

The convection enters a cell's equations only through N(z), with z = P u. So the interior unknowns are
eliminated with the constant Stokes matrix, and what stays nonlinear inside a cell is z alone:

    residual = matrix x + tests N(z) − load,   where   z + feedback N(z) = to_z x + z_offset.

x holds the unknowns that are kept. With no condensation the feedback is zero.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, apply
from vempar.elements.convection import Convection
from vempar.flow.local import CellEquations

_INTERIOR_STEPS = 40
_INTERIOR_TOLERANCE = 1e-14


class CondensedCells:
    """A batch's residual and exact Jacobian in the kept unknowns. `inertia` is the factor of N."""

    def __init__(self, equations: CellEquations, convection: Convection, kept: Bools) -> None:
        self._convection, self._kept = convection, kept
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
        self._has_feedback = bool(self._feedback.any())
        self._z_start: Floats | None = None

    def residual(self, x: Floats, inertia: float) -> Floats:
        linear = apply(self.matrix, x) - self.load
        return linear + self.convective(x, inertia) if inertia else linear

    def convective(self, x: Floats, inertia: float) -> Floats:
        return apply(self.tests, inertia * self._convection(self._z(x, inertia)))

    def jacobian(self, x: Floats, inertia: float) -> Floats:
        if not inertia:
            return self.matrix.copy()
        self._z_start = self._z(x, inertia)
        slope = inertia * self._convection.derivative(self._z_start)
        if self._has_feedback:
            slope = slope @ self._inverse(slope)
        jacobian = (self.tests @ slope) @ self._to_z
        jacobian += self.matrix
        return jacobian

    def complete(self, x: Floats, inertia: float) -> Floats:
        """(n, all unknowns) the kept ones, with the interior ones that they determine."""
        forcing = inertia * self._convection(self._z(x, inertia)) if inertia else 0 * self._z_offset
        values = np.empty((len(x), len(self._kept)))
        values[:, self._kept] = x
        values[:, ~self._kept] = -apply(self._recovery, np.hstack([x, forcing, np.ones((len(x), 1))]))
        return values

    def forget(self) -> None:
        """Drop the interior state of an abandoned iteration."""
        self._z_start = None

    def _z(self, x: Floats, inertia: float) -> Floats:
        """Solve each cell's own equation, from the last Newton iterate. NaN where there is no solution."""
        linear = apply(self._to_z, x) + self._z_offset
        if not self._has_feedback:
            return linear
        z = linear if self._z_start is None else self._z_start
        tolerance = _INTERIOR_TOLERANCE * np.abs(linear).max()
        inverse, last = None, np.inf
        for _ in range(_INTERIOR_STEPS):
            defect = z + inertia * apply(self._feedback, self._convection(z)) - linear
            size = np.abs(defect).max()
            slow = size > 0.2 * last
            if not size > tolerance or (slow and size < 1e3 * tolerance):
                return z
            # On cells that resolve the flow the feedback is weak, and the identity serves as the Jacobian.
            if slow:
                inverse = self._inverse(inertia * self._convection.derivative(z))
            z, last = z - (defect if inverse is None else apply(inverse, defect)), size
        return np.full_like(z, np.nan)

    def _inverse(self, slope: Floats) -> Floats:
        try:
            return np.linalg.inv(np.eye(slope.shape[-1]) + self._feedback @ slope)
        except np.linalg.LinAlgError:
            return np.full_like(slope, np.nan)


def _solve(matrices: Floats, sides: Floats) -> Floats:
    """Solve after scaling by the diagonal, whose entries differ by the square of the cell's size."""
    scale = np.abs(np.diagonal(matrices, axis1=1, axis2=2))[..., None] ** -0.5
    scale = scale * scale.swapaxes(1, 2)
    return (np.linalg.inv(matrices * scale) * scale) @ sides
