"""The two auxiliary spaces of the σ block, as maps into its unknowns (after Hiptmair and Xu)."""

from __future__ import annotations

from typing import Any

import numpy as np
from petsc4py import PETSc

from vempar.arrays import Floats, Ints, offsets_of
from vempar.elements.edges import lagrange_coefficients
from vempar.flow.system import System
from vempar.parallel.numbering import EDGE, POINT, Section


class AuxiliarySpaces:
    """Both maps act edge by edge, and leave alone the edges on which a traction fixes σ n."""

    def __init__(self, system: System) -> None:
        self._layout = layout = system.layout
        part, boundary = layout.part, system.scheme.boundary
        self._mesh, self._degree = part.mesh, layout.numbering.degree
        self._edges = np.flatnonzero(part.owners[EDGE] == part.rank)
        self._stress_bounds = offsets_of(np.array(system.comm.allgather(layout.stress_size)))
        slots = layout.slots[layout.numbering.indices(Section.EDGE_STRESS, self._edges)]
        self._rows = layout.used[slots] - layout.first + self._stress_bounds[part.rank]
        free = ~np.isin(part.ids[EDGE][self._edges], boundary.edges[boundary.open])
        self._row_scale = system.scale[slots] * free[:, None, None]
        self._lengths = self._mesh.edge_lengths[self._edges] / system.scheme.length

    def curl(self) -> Any:
        """From the point and edge values of two stream functions, in the velocity's own layout."""
        layout, k = self._layout, self._degree
        ends = layout.numbering.indices(Section.POINT_VELOCITY, self._mesh.edges[self._edges])
        inner = layout.numbering.indices(Section.EDGE_VELOCITY, self._edges)
        nodes = layout.used[layout.slots[np.concatenate([ends[:, 0], inner, ends[:, 1]], axis=2)]]
        columns = nodes - self._stress_bounds[np.searchsorted(layout.bounds, nodes, side="right")]
        # curl φ·n is the derivative of φ along the edge.
        norms = np.sqrt(2 * np.arange(k + 2) + 1)
        slopes = 2 * np.polynomial.legendre.legder(np.diag(norms)) / norms[:-1, None]
        moments = slopes @ lagrange_coefficients(k + 1) / self._lengths[:, None, None]
        return self._matrix(columns, moments, layout.size - layout.stress_size, 2)

    def nodal(self) -> Any:
        """From continuous tensors that are linear on each edge, with four values at a point."""
        part, k = self._layout.part, self._degree
        places = offsets_of(part.owned_counts[:, POINT])[part.owners[POINT]] + part.places[POINT]
        ends = 4 * places[self._mesh.edges[self._edges]]
        columns = (ends[:, None, :, None] + np.arange(4).reshape(2, 1, 2)).reshape(-1, 2, 4)
        hats = np.zeros((k + 2, 2))
        hats[:2] = lagrange_coefficients(1)
        moments = hats[: k + 1, :, None] * self._mesh.edge_normals[self._edges, None, None]
        return self._matrix(
            columns, moments.reshape(-1, k + 1, 4), 4 * part.owned_counts[part.rank, POINT], 4
        )

    def _matrix(self, columns: Ints, moments: Floats, owned_columns: int, block_size: int) -> Any:
        """`moments` (edges, k + 1, c) serves both rows of σ, each with its own `columns` (edges, 2, c)."""
        width = columns.shape[-1]
        sizes = (self._layout.stress_size, None), (int(owned_columns), None)
        matrix = PETSc.Mat().createAIJ(
            sizes, bsize=(2, block_size), nnz=(width, width), comm=self._layout.comm
        )
        if len(columns):
            values = self._row_scale[..., None] * moments[:, None]
            indices = (a.reshape(2 * len(columns), -1).astype(PETSc.IntType) for a in (self._rows, columns))
            matrix.setValuesRCV(*indices, values.reshape(2 * len(columns), -1))
        matrix.assemble()
        return matrix
