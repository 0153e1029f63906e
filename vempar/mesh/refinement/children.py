"""The ways in which refinement cuts a cell into children."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, offsets_of, ranges
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement.sides import Sides
from vempar.mesh.triangulate import triangulate


class Children(NamedTuple):
    """New cells: the parent and the vertex count of each, and their vertices end to end."""

    parents: Ints
    sizes: Ints
    vertices: Ints


class Outlines:
    """The old cells with the new points on their edges. Each method takes a mask of the cells to cut.

    A *place* is an index into `vertices`. `starts` and `middles` hold the places of each side's first
    vertex and of its middle, which has a meaning only where the side is halved.
    """

    def __init__(self, mesh: Mesh, sides: Sides, edge_points: Ints) -> None:
        pairs = np.column_stack([mesh.vertices, edge_points[mesh.cell_edges]])
        is_split = pairs[:, 1] >= 0
        places = offsets_of(1 + is_split.astype(np.int64))
        self.sides = sides
        self.vertices: Ints = pairs[pairs >= 0]
        self.offsets: Ints = places[mesh.offsets]
        self.sizes: Ints = np.diff(self.offsets)
        self.starts: Ints = places[sides.first]
        self.middles: Ints = places[sides.middle] + ((sides.along > 0) & is_split[sides.middle])

    def whole(self, mask: Bools) -> Children:
        """The cells uncut."""
        cells = np.flatnonzero(mask)
        return self._joined(cells, self.offsets[cells, None], self.sizes[cells, None])

    def corner_triangles(self, mask: Bools) -> Children:
        """The three children at the corners of each triangle."""
        return self._arcs(mask)

    def halves(self, mask: Bools) -> Children:
        """The two children of each quadrilateral that has two halved sides."""
        return self._arcs(mask)

    def middle_triangles(self, mask: Bools) -> Children:
        """The fourth child of each triangle."""
        middles = self.middles[mask[self.sides.cells]].reshape(-1, 3)
        return self._joined(np.flatnonzero(mask), middles, np.ones_like(middles))

    def fans(self, mask: Bools, first_centre: int) -> Children:
        """Sectors about one new point in each cell. These points are numbered from `first_centre`."""
        parents, sizes, vertices = self._arcs(mask)
        centres = first_centre + np.cumsum(mask)[parents] - 1
        return Children(parents, sizes + 1, np.insert(vertices, np.cumsum(sizes), centres))

    def triangulations(self, mask: Bools, points: Floats) -> Iterator[Children]:
        """Triangles between the ends of the sides, which keep the vertices within the sides."""
        for count in np.unique(self.sides.per_cell[mask]):
            group = mask & (self.sides.per_cell == count)
            starts = self.starts[group[self.sides.cells]].reshape(-1, count)
            local = triangulate(points[self.vertices[starts]])
            places = starts[np.arange(len(starts))[:, None, None], local].reshape(-1, 3)
            parents = np.repeat(np.flatnonzero(group), count - 2)
            is_side = ((np.roll(local, -1, axis=2) - local) % count == 1).reshape(-1, 3)
            steps = (np.roll(places, -1, axis=1) - places) % self.sizes[parents, None]
            yield self._joined(parents, places, np.where(is_side, steps, 1))

    def _arcs(self, mask: Bools) -> Children:
        """The stretches of outline from each cut to the next, with both ends."""
        chosen = mask[self.sides.cells]
        at_middles, at_starts = (
            self.middles[chosen & self.sides.halved],
            self.starts[chosen & self.sides.cut_at_start],
        )
        cuts = np.sort(np.concatenate([at_middles, at_starts]))
        parents = np.searchsorted(self.offsets, cuts, side="right") - 1
        following = np.roll(cuts, -1)
        following[np.diff(parents, append=-1) != 0] = cuts[np.diff(parents, prepend=-1) != 0]
        counts = (following - cuts) % self.sizes[parents] + 1
        return self._joined(parents, cuts[:, None], counts[:, None])

    def _joined(self, parents: Ints, starts: Ints, counts: Ints) -> Children:
        """Children made of runs (children, runs) of `counts` places from `starts`, round their parents."""
        sizes = counts.sum(axis=1)
        first, length = np.repeat(self.offsets[parents], sizes), np.repeat(self.sizes[parents], sizes)
        places = first + (ranges(starts.ravel(), counts.ravel()) - first) % length
        return Children(parents, sizes, self.vertices[places])
