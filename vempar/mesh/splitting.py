"""Put new points on edges, and hand the edges' names and arcs on to their pieces."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of, ranges
from vempar.mesh.arcs import arc_pieces, curve_offsets
from vempar.mesh.moving import displaced
from vempar.mesh.polygons import Mesh, altered, chords_and_arcs


class Splits:
    """New points at these fractions of these edges, numbered in this order after the mesh's own.

    Attributes:
        points: the old points and the new, which lie on the chords.
        shifts: the way from each of them to its curve, on which the arcs of the pieces count.
    """

    def __init__(self, mesh: Mesh, edges: Ints, fractions: Floats) -> None:
        self._mesh = mesh
        start, end = mesh.points[mesh.edges[edges].T]
        self.points: Floats = np.concatenate([mesh.points, start + fractions[:, None] * (end - start)])
        self.shifts: Floats = np.zeros_like(self.points)
        curved = np.flatnonzero(np.isin(edges, mesh.curved_edges))
        offsets = curve_offsets(*chords_and_arcs(mesh, edges[curved]), fractions[curved, None])
        self.shifts[mesh.n_points + curved] = offsets[:, 0]

        # The stops of each edge, end to end: its first point, its new ones in order, and its last.
        self._counts = np.bincount(edges, minlength=mesh.n_edges) + 1
        self._first = offsets_of(self._counts + 1)[:-1]
        order = np.lexsort((fractions, edges))
        inner = ranges(self._first + 1, self._counts - 1)
        self._stops = np.repeat(mesh.edges[:, 1], self._counts + 1)
        self._stops[self._first], self._stops[inner] = mesh.edges[:, 0], mesh.n_points + order
        self._fractions = np.ones(len(self._stops))
        self._fractions[self._first], self._fractions[inner] = 0, fractions[order]

    def edge_data(self) -> dict[str, Any]:
        """The boundaries, interfaces and arcs of the new mesh, as its constructor takes them."""
        mesh = self._mesh
        curved = self._pieces(mesh.curved_edges)
        parents = np.repeat(mesh.curved_edges, self._counts[mesh.curved_edges])
        arcs = chords_and_arcs(mesh, parents)[1]
        split = self._counts[parents] > 1
        arcs[split] = arc_pieces(*chords_and_arcs(mesh, parents[split]), self._fractions[curved[split]])
        return {
            "boundaries": {name: self.pairs(old) for name, old in mesh.boundaries.items()},
            "interfaces": {name: self.pairs(old) for name, old in mesh.interfaces.items()},
            "arcs": (self._stops[curved], arcs),
        }

    def pairs(self, edges: Ints) -> Ints:
        """(pieces, 2) the points at the ends of these edges' pieces."""
        return np.asarray(self._stops[self._pieces(edges)])

    def inserted(self, places: Floats | None = None) -> Mesh:
        """The mesh whose cells have the new points as vertices: on the curves, or at `places` near there."""
        mesh = self._mesh
        counts, signs = self._counts[mesh.cell_edges], mesh.edge_signs
        first = self._first[mesh.cell_edges] + counts * (signs < 0)
        stops = np.repeat(first, counts) + np.repeat(signs, counts) * ranges(np.zeros_like(counts), counts)
        offsets = offsets_of(counts)[mesh.offsets]
        flat = altered(
            mesh, points=self.points, offsets=offsets, vertices=self._stops[stops], **self.edge_data()
        )
        if places is None:
            return displaced(flat, self.shifts)
        return displaced(flat, np.concatenate([mesh.points, places]) - self.points)

    def _pieces(self, edges: Ints) -> Ints:
        """(pieces, 2) the stops at the ends of these edges' pieces."""
        return ranges(self._first[edges], self._counts[edges])[:, None] + np.arange(2)
