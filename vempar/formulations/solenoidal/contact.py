"""Where a batch of cells touches the boundary."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.domain.boundary import Boundary
from vempar.elements.basis import monomials
from vempar.elements.edges import edge_projector
from vempar.elements.quadrature import interval_rule
from vempar.elements.unknowns import EDGE, POINT
from vempar.elements.velocity_space import edge_nodes
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.mesh.arcs import arc_offsets, arc_slopes
from vempar.parallel.partition import Subdomain


class Contact:
    """Attributes:
    solid: (n,) whether each of the batch's cells is.
    cells: (t,) the cells that have a vertex on the boundary, or are solid.
    vertex_cells, vertex_corners, vertex_places: (v,) for each such vertex: its cell among the t, its
        place in that cell, and its place among the boundary's vertices.
    edge_cells, edge_sides, edge_places: (e,) the same for each edge on it.
    owners: (e,) each edge's cell in the batch.
    nodes: (e, k + 2) the unknowns along those edges.
    curved: which of the e edges have an arc.
    """

    def __init__(self, spaces: Spaces, part: Subdomain, boundary: Boundary, solid: Bools) -> None:
        self._basis, self._boundary, self.solid, batch = spaces.basis, boundary, solid, spaces.batch
        points = part.ids[POINT][batch.vertices]
        points = points if boundary.twins is None else boundary.twins.points[points]
        places = np.searchsorted(boundary.vertices, points).clip(max=len(boundary.vertices) - 1)
        found = boundary.vertices[places] == points
        self.cells = np.flatnonzero(found.any(axis=1) | solid)
        self.vertex_cells, self.vertex_corners = np.nonzero(found[self.cells])
        self.vertex_places = places[self.cells][self.vertex_cells, self.vertex_corners]

        edges = boundary.of(batch, part.ids[EDGE])
        self.edge_cells, self.edge_sides = np.nonzero(edges.kinds[self.cells] >= 0)
        self.owners = self.cells[self.edge_cells]
        self.edge_places = edges.places[self.owners, self.edge_sides]
        self.nodes = edge_nodes(spaces.basis.sides, spaces.basis.degree)[self.edge_sides]
        self.curved = np.flatnonzero(boundary.arcs[self.edge_places].any(axis=(1, 2)))

    @cached_property
    def traces(self) -> Floats:
        """(e, k + 2, m₁) the basis's `traces` on the edges of the boundary alone."""
        fractions, projector = edge_projector(self._basis.degree + 1, self._basis.degree + 2)
        return projector @ self.basis_at(np.arange(len(self.nodes)), fractions, np.zeros(1))[1][:, 0]

    @cached_property
    def slivers(self) -> Floats:
        """(curved, m₁, 3) the integrals of the basis, and of x and y times it, between chords and arcs."""
        degree, places = self._basis.degree, self.edge_places[self.curved]
        arcs, chords = self._boundary.arcs[places], self._boundary.chords[places, None, None]
        (fractions, along), (depths, across) = interval_rule(degree + 6), interval_rule(degree // 2 + 2)
        points, values = self.basis_at(self.curved, fractions, depths)
        slopes = depths[:, None, None] * arc_slopes(arcs, fractions)[:, None]
        areas = cross(arc_offsets(arcs, fractions)[:, None], chords + slopes) * np.outer(across, along)
        return np.einsum("edf,edfi,edfc->eic", areas, values, np.insert(points, 0, 1, axis=-1))

    def marked(self, edges: Bools) -> Bools:
        """(n, d) which of the batch's edges are among these (b,) of the boundary."""
        marks = np.zeros((self._basis.count, self._basis.sides), bool)
        marks[self.owners, self.edge_sides] = edges[self.edge_places]
        return marks

    def basis_at(self, edges: Ints, fractions: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """The points (e, depths, fractions, 2) this far from the chords to the arcs, and the basis there."""
        basis, cells, sides = self._basis, self.owners[edges], self.edge_sides[edges]
        chords = basis.polygons[cells, sides, None] + fractions[:, None] * basis.tangents[cells, sides, None]
        offsets = arc_offsets(self._boundary.arcs[self.edge_places[edges]], fractions)
        points = chords[:, None] + depths[:, None, None] * offsets[:, None]
        powers = monomials(points @ basis.frame[cells, None], basis.degree + 1)
        return points + basis.centres[cells, None, None], powers @ basis.coefficients[cells, None]
