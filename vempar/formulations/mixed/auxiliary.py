"""The subspaces in which the field split corrects, as maps into the unknowns of σ and of u."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from vempar.arrays import Floats, Ints, offsets_of
from vempar.elements.edges import lagrange_coefficients
from vempar.elements.unknowns import EDGE, POINT
from vempar.formulations.mixed.splines import covering_splines
from vempar.formulations.mixed.system import MixedSystem
from vempar.solvers.matrix import petsc_matrix


class AuxiliarySpaces:
    """A *node* is a point or one of an edge's k inner points, where the velocity space has its values.

    The maps into σ act edge by edge, and leave alone the edges on which a traction fixes σ n.
    """

    def __init__(self, system: MixedSystem) -> None:
        self._comm, self._part = system.comm, system.layout.part
        part, boundary, layout = self._part, system.scheme.boundary, system.layout
        mesh, k = part.mesh, system.scheme.degree
        self._degree, self._area = k, system.scheme.area
        self._edges = np.flatnonzero(part.plain.owners[EDGE] == part.rank)
        self._ends = mesh.edges[self._edges]
        self._lengths = mesh.edge_lengths[self._edges, None, None] / system.scheme.length
        inner = mesh.n_points + np.arange(k * len(self._edges)).reshape(len(self._edges), k)
        self._edge_nodes = np.hstack([self._ends[:, :1], inner, self._ends[:, 1:]])
        self._owned_nodes = np.append(np.flatnonzero(part.plain.owners[POINT] == part.rank), inner)
        along = np.linspace(0, 1, k + 2)[1:-1]
        hats = _by_edges(np.column_stack([1 - along, along]), self._ends, mesh.n_points)
        self._from_points = sparse.vstack([sparse.identity(mesh.n_points), hats], "csr")

        scale = system.scale[np.searchsorted(layout.used, layout.first) :][: layout.size]
        free = ~np.isin(part.ids[EDGE][self._edges], boundary.edges[boundary.open])
        self._stress_scale = scale[layout.spans["stress"]] * np.repeat(free, 2 * (k + 1))
        self._velocity_scale = scale[layout.spans["velocity"]]

    def curl(self) -> Any:
        """Into σ, from two stream functions' values at the nodes."""
        part = self._part
        counts = part.plain.counts[:, POINT] + self._degree * part.plain.counts[:, EDGE]
        starts = offsets_of(counts)
        inner = np.arange(starts[part.rank] + part.plain.counts[part.rank, POINT], starts[part.rank + 1])
        nodes = np.append(starts[part.plain.owners[POINT]] + part.plain.places[POINT], inner)
        return self._distributed(_paired(self._node_curl(), self._stress_scale), nodes, counts, 2)

    def linear_curl(self) -> Any:
        """Into σ, from two stream functions that are linear on each edge."""
        slope = np.eye(self._degree + 1, 1) * [-1, 1] / self._lengths
        return self._on_points(_paired(self._by_points(slope), self._stress_scale), 2)

    def linear_stress(self) -> Any:
        """Into σ, from continuous tensors that are linear on each edge."""
        hats = np.eye(self._degree + 1, 2) @ lagrange_coefficients(1)
        normals = self._part.mesh.edge_normals[self._edges]
        x, y = (self._by_points(hats * normals[:, axis, None, None]) for axis in range(2))
        return self._on_points(_paired(_interleaved(x, y), self._stress_scale), 4)

    def linear_velocity(self) -> Any:
        """Into u, from velocities that are linear on each edge."""
        return self._on_points(_paired(self._from_points[self._owned_nodes], self._velocity_scale), 2)

    def smooth_flows(self, count: float) -> Any:
        """Into σ and u together, from two stream functions and a velocity in about `count` splines each."""
        nodes = self._from_points @ self._part.mesh.points
        splines = covering_splines(self._comm, nodes, self._owned_nodes, self._area, count)
        stress, velocity = self._node_curl() @ splines, splines[self._owned_nodes]
        rows = sparse.vstack([_interleaved(stress, 0 * stress), _interleaved(0 * velocity, velocity)], "csr")
        rows = _paired(rows, np.append(self._stress_scale, self._velocity_scale))
        size = splines.shape[1]
        counts = np.diff(np.linspace(0, size, self._comm.size + 1).astype(int))
        return self._distributed(rows, np.arange(size), counts, 4)

    def _node_curl(self) -> Any:
        # curl φ·n is the derivative of φ along the edge.
        norms = np.sqrt(2 * np.arange(self._degree + 2) + 1)
        slopes = 2 * np.polynomial.legendre.legder(np.diag(norms)) / norms[:-1, None]
        moments = slopes @ lagrange_coefficients(self._degree + 1) / self._lengths
        return _by_edges(moments, self._edge_nodes, self._from_points.shape[0])

    def _by_points(self, moments: Floats) -> Any:
        return _by_edges(moments, self._ends, self._part.mesh.n_points)

    def _on_points(self, rows: Any, width: int) -> Any:
        part = self._part
        counts = part.plain.counts[:, POINT]
        points = offsets_of(counts)[part.plain.owners[POINT]] + part.plain.places[POINT]
        return self._distributed(rows, points, counts, width)

    def _distributed(self, rows: Any, places: Ints, counts: Ints, width: int) -> Any:
        """This rank's `rows` as a Mat. Their columns come in groups of `width`, which go to `places`."""
        columns = width * places[rows.indices // width] + rows.indices % width
        sizes = (rows.shape[0], None), (width * int(counts[self._comm.rank]), None)
        rows = sparse.csr_matrix((rows.data, columns, rows.indptr), (rows.shape[0], width * counts.sum()))
        return petsc_matrix(self._comm, rows, sizes, (2, width))


def _by_edges(blocks: Floats, columns: Ints, size: int) -> Any:
    """(edges · r, size) from each edge's block (r, c) and its `columns` (edges, c)."""
    blocks, columns = np.broadcast_arrays(blocks, columns[:, None])
    rows, width = blocks.shape[0] * blocks.shape[1], blocks.shape[2]
    matrix = sparse.csr_matrix(
        (blocks.flatten(), columns.flatten(), width * np.arange(rows + 1)), (rows, size)
    )
    matrix.eliminate_zeros()
    return matrix


def _interleaved(even: Any, odd: Any) -> Any:
    return (sparse.kron(even, [[1, 0]], "csr") + sparse.kron(odd, [[0, 1]], "csr")).tocsr()


def _paired(scalar: Any, scale: Floats) -> Any:
    """The same map for both components, interleaved, into the scaled unknowns."""
    matrix = sparse.kron(scalar, sparse.identity(2), "csr")
    matrix.data = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
    return matrix
