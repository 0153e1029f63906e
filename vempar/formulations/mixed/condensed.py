"""Static condensation, done once for all Newton steps and Reynolds numbers.

The convection enters a cell's equations only through N(z), where z = P u has 2m coefficients. So with z as an
unknown of its own, the interior unknowns are eliminated by the constant Stokes matrix. That leaves

    matrix x + tests N(z) = load,        from_x x + z + feedback N(z) = z_load,

for the kept unknowns x. The second equation is local, and each Newton step eliminates its small Jacobian.
The iterates are those of Newton's method on the paper's whole system.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, apply
from vempar.assembly.condensation import Condensation
from vempar.elements.convection import Convection
from vempar.formulations.mixed.equations import CellEquations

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
        total = size + 2 * m + 1
        self.order = _order(kept, (size // 2 - velocity_size, velocity_size))
        places = np.argsort(self.order)
        places[places >= width] += cut - width
        sources = np.insert(self.order, width, np.zeros(cut - width, int))
        entries = (size * sources[:, None] + sources).ravel()
        step = max(_CACHED_ENTRIES // total**2, 1)
        workspace = np.empty((min(step, count), total, total))
        self._reduced, self._recovery = np.empty((count, cut, cut)), np.empty((count, total - cut, cut))
        for first in range(0, count, step):
            cells, bordered = slice(first, first + step), workspace[: count - first]
            matrices = equations.matrix[cells].reshape(len(bordered), -1)
            matrices.take(entries, axis=1, out=bordered.reshape(len(bordered), -1), mode="clip")
            bordered[:, :, z] = equations.tests[cells].take(sources, axis=1)
            bordered[:, :, cut - 1] = equations.load[cells].take(sources, axis=1)
            bordered[:, width:cut] = 0
            for row, unknowns in zip(
                (width, width + m), places[-2 * velocity_size :].reshape(2, -1), strict=True
            ):
                bordered[:, row : row + m, unknowns] = -equations.value[cells]
            self._recovery[cells] = _solve(bordered[:, cut:, cut:], bordered[:, cut:, :cut])
            eliminated = bordered[:, :cut, cut:] @ self._recovery[cells]
            np.subtract(bordered[:, :cut, :cut], eliminated, out=self._reduced[cells])

        reduced = self._reduced
        self.matrix, self.tests, self.load = (
            reduced[:, :width, :width],
            reduced[:, :width, z],
            reduced[:, :width, -1],
        )
        self._from_x, self._feedback = reduced[:, z, :width], reduced[:, z, z]
        self.z_shape = count, 2 * m
        self._scale: Floats = np.ones(1)

    def rescale(self, scale: Floats) -> None:
        """Change to the unknowns scale · x, and divide their equations by it."""
        factor = np.ones(self._reduced.shape[:2])
        factor[:, : scale.shape[1]] /= scale
        self._reduced *= factor[:, :, None] @ factor[:, None]
        self._scale = scale

    def residual(self, x: Floats, z: Floats, inertia: float) -> tuple[Floats, Floats]:
        product = apply(self._reduced[:, :-1], self._known(x, z, inertia))
        return product[:, : x.shape[1]], z + product[:, x.shape[1] :]

    def convective(self, z: Floats, inertia: float) -> tuple[Floats, Floats]:
        forcing = inertia * self._convection(z)
        return apply(self.tests, forcing), apply(self._feedback, forcing)

    def linearise(self, z: Floats, inertia: float) -> tuple[Floats, Condensation]:
        """(n, kept, kept) the Jacobian with z eliminated, and that elimination."""
        identity = np.eye(z.shape[1])[None]
        if not inertia:
            return self.matrix, Condensation(self.tests, self._from_x, identity, 0 * identity)
        slope = inertia * self._convection.derivative(z)
        condensation = Condensation(self.tests, self._from_x, identity + self._feedback @ slope, slope)
        return condensation.condensed(self.matrix), condensation

    def z_of(self, unknowns: Floats) -> Floats:
        """z from all the cells' unknowns."""
        velocity = unknowns[:, -2 * self._value.shape[2] :].reshape(len(unknowns), 2, -1)
        return apply(self._value[:, None], velocity).reshape(self.z_shape)

    def complete(self, x: Floats, z: Floats, inertia: float) -> Floats:
        """All the cells' unknowns: the kept ones, and the interior ones that follow."""
        known = self._known(x / self._scale, z, inertia)
        unknowns = np.hstack([known[:, : x.shape[1]], -apply(self._recovery, known)])
        return unknowns[:, np.argsort(self.order)]

    def _known(self, x: Floats, z: Floats, inertia: float) -> Floats:
        """What the columns of the reduced matrix multiply."""
        return np.hstack([x, inertia * self._convection(z), -np.ones((len(x), 1))])


def _order(kept: tuple[int, int], sizes: tuple[int, int]) -> Ints:
    """The paper's local indices: the kept ones with the components interleaved, then the interior ones."""
    stress, velocity = np.split(np.arange(2 * sum(sizes)), [2 * sizes[0]])
    fields = stress.reshape(2, -1), velocity.reshape(2, -1)
    outer = (field[:, :keep].T for field, keep in zip(fields, kept, strict=True))
    inner = (field[:, keep:] for field, keep in zip(fields, kept, strict=True))
    return np.concatenate([*outer, *inner], axis=None)


def _solve(matrices: Floats, sides: Floats) -> Floats:
    """Solve after scaling by the diagonal, whose entries differ by the square of the cell's size."""
    scale = np.abs(np.diagonal(matrices, axis1=1, axis2=2))[..., None] ** -0.5
    scale = scale @ scale.swapaxes(1, 2)
    return (np.linalg.inv(matrices * scale) * scale) @ sides
