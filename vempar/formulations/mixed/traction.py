"""Open boundaries. On their edges the moments of σ n + (u·n) u = t replace the equations of σ."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.domain.boundary import CellBoundary
from vempar.elements.basis import CellBasis
from vempar.elements.edges import edge_projector, lagrange_coefficients, legendre
from vempar.elements.velocity_space import edge_nodes
from vempar.formulations.mixed.condensed import CondensedCells


class TractionRows:
    """The t traction edges of a batch. It writes the linear part of their equations into the cells' own.

    Attributes:
        cells: (t,) the cell of each edge.
        rows: (t, 2, k + 1) its unknowns of σ, as places among the cell's kept unknowns.
    """

    def __init__(
        self,
        condensed: CondensedCells,
        stress_size: int,
        basis: CellBasis,
        signs: Ints,
        boundary: CellBoundary,
        tractions: Floats,
    ) -> None:
        """The first `stress_size` kept unknowns belong to σ. `tractions` covers the whole boundary."""
        k = basis.degree
        self.cells, sides = np.nonzero(boundary.open)
        components = np.arange(2)[:, None]
        self.rows = 2 * ((k + 1) * sides[:, None, None] + np.arange(k + 1)) + components
        self._columns = stress_size + 2 * edge_nodes(basis.sides, k)[sides, None] + components
        self._column_scale = np.ones(self._columns.shape)
        self._normals = basis.normals[self.cells, sides]
        self._at = at = self.cells[:, None, None]
        fractions, self._projector = edge_projector(k, 2 * k + 2)
        self._shapes = legendre(fractions, k + 1) @ lagrange_coefficients(k + 1)

        # Each row keeps its diagonal entry, and with it the scale of its neighbours.
        diagonal = condensed.matrix[at, self.rows, self.rows]
        self._weights: Floats = diagonal * signs[self.cells, sides, None, None] ** np.arange(1, k + 2)
        traction = transpose(tractions[boundary.places[self.cells, sides], :-1])
        condensed.matrix[at, self.rows] = 0
        condensed.tests[at, self.rows] = 0
        condensed.matrix[at, self.rows, self.rows] = diagonal
        condensed.load[at, self.rows] = self._weights * traction

    def rescale(self, scale: Floats) -> None:
        self._weights /= scale[self._at, self.rows]
        self._column_scale = scale[self._at, self._columns]

    def add_residual(self, residual: Floats, x: Floats, inertia: float) -> None:
        velocity, outflow = self._sample(x)
        residual[self._at, self.rows] += inertia * self._weights * ((outflow * velocity) @ self._projector.T)

    def add_jacobian(self, jacobian: Floats, x: Floats, inertia: float) -> None:
        velocity, outflow = self._sample(x)
        slopes = (
            velocity[:, :, None] * self._normals[:, None, :, None] + outflow[:, None] * np.eye(2)[..., None]
        )
        blocks = np.einsum(
            "tab,bp,tacp,pj->tabcj", self._weights, self._projector, slopes, self._shapes, optimize=True
        )
        rows, columns = self.rows[..., None, None], self._columns[:, None, None]
        jacobian[self._at[..., None, None], rows, columns] += (
            inertia * blocks / self._column_scale[:, None, None]
        )

    def _sample(self, x: Floats) -> tuple[Floats, Floats]:
        """u (t, 2, points) and u·n (t, 1, points) at the Gauss points."""
        velocity = (x[self._at, self._columns] / self._column_scale) @ self._shapes.T
        return velocity, self._normals[:, None] @ velocity
