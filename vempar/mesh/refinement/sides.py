"""The sides of the cells, and where refinement would cut them."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of
from vempar.mesh.polygons import Mesh, cells_of_corners, next_corners

# The thresholds avoid round numbers, on which regular meshes would leave the choice to round-off.
_WIDE_ANGLE = np.radians(147.7)
_SHORT_SIDE = 0.57
_NEAR_MIDDLE = 0.183
_MIDDLE = 0.4999
# A quadrilateral is long if two opposite sides are both this many times the other two.
_LONG = 2.9


class Sides:
    """The maximal straight runs of edges, cell after cell and counter-clockwise.

    A child that kept a wide angle would flatten with every round, so refinement cuts through those.

    Attributes:
        first, cells, lengths: (sides,) the corner at which a side starts, its cell and its length.
        of_corner: (corners,) the side that holds each corner's edge.
        per_cell: (cells,) the number of sides.
        is_plain_quad: (cells,) whether it has four sides and no wide angle.
        middle: (sides,) the corner that is near the middle or, if there is none, whose edge holds it.
        along: (sides,) how far along that corner's edge the middle lies; 0 to reuse the corner itself.
        halved, cut_at_start: (sides,) whether refining the cell cuts it at the middle, and at the start.
    """

    def __init__(self, mesh: Mesh, turns: Floats, centres: Floats, is_star: Bools) -> None:
        corner_cells, corners = cells_of_corners(mesh), mesh.points[mesh.vertices]
        is_first = (turns != 0) | (mesh.cell_sizes == 3)[corner_cells]
        self.first: Ints = np.flatnonzero(is_first)
        self.cells: Ints = corner_cells[self.first]
        self.per_cell: Ints = np.bincount(self.cells, minlength=mesh.n_cells)
        offsets = offsets_of(self.per_cell)
        following = np.arange(1, len(self.first) + 1)
        following[offsets[1:] - 1] = offsets[:-1]
        # The corners before a cell's first side belong to its last.
        latest = np.cumsum(is_first) - 1
        self.of_corner: Ints = np.where(latest < offsets[corner_cells], offsets[corner_cells + 1] - 1, latest)

        starts, ends = corners[self.first], corners[self.first[following]]
        self.lengths: Floats = np.hypot(*(ends - starts).T)
        axes = (ends - starts) / self.lengths[:, None] ** 2
        fractions = ((corners - starts[self.of_corner]) * axes[self.of_corner]).sum(axis=1)
        next_fractions = np.where(is_first, 1.0, fractions)[next_corners(mesh)]
        self.middle, self.along = self._middles(fractions, next_fractions)

        is_wide = (np.pi - turns[self.first] > _WIDE_ANGLE) & (self.per_cell > 3)[self.cells]
        self.is_plain_quad: Bools = (self.per_cell == 4) & (np.bincount(self.cells, is_wide) == 0)
        # The cut through a wide vertex serves the short sides beside it too.
        is_served = (self.lengths < _SHORT_SIDE * mesh.diameters[self.cells]) & (is_wide | is_wide[following])
        self.halved: Bools = is_star[self.cells] & ~is_served

        middle_edges = corners[next_corners(mesh)[self.middle]] - corners[self.middle]
        middles = corners[self.middle] + self.along[:, None] * middle_edges
        before = np.where(self.halved[:, None], middles, starts) - centres[self.cells]
        after = np.where(self.halved[:, None], middles, ends)[following] - centres[self.cells]
        sectors = np.arctan2(cross(before, after), (before * after).sum(axis=1)) % (2 * np.pi)
        self.cut_at_start: Bools = is_wide
        self.cut_at_start[following] |= (sectors > _WIDE_ANGLE) & ((self.per_cell > 3) & ~self.is_plain_quad)[
            self.cells
        ]

    def spare_short_ones(self) -> Bools:
        """Halve only the long sides of long quadrilaterals, and return which cells those are."""
        quads = np.flatnonzero(self.is_plain_quad)
        own = offsets_of(self.per_cell)[quads, None] + np.arange(4)
        lengths = self.lengths[own]
        others = np.maximum(np.roll(lengths, 1, axis=1), np.roll(lengths, -1, axis=1))
        is_long = np.minimum(lengths, np.roll(lengths, 2, axis=1)) > _LONG * others
        is_cut = is_long.any(axis=1) & self.halved[own].all(axis=1)
        self.halved[own[is_cut]] = is_long[is_cut]
        return np.isin(np.arange(len(self.per_cell)), quads[is_cut])

    def _middles(self, start: Floats, end: Floats) -> tuple[Ints, Floats]:
        """`middle` and `along`, from the fractions of its side at which each edge starts and ends."""
        middle, along = np.zeros(len(self.first), np.int64), np.zeros(len(self.first))
        holders = np.flatnonzero((start <= 0.5) & (end > 0.5))
        middle[self.of_corner[holders]] = holders
        along[self.of_corner[holders]] = (0.5 - start[holders]) / (end - start)[holders]

        near = np.flatnonzero(np.abs(start - 0.5) < _NEAR_MIDDLE)
        near = near[np.argsort(np.abs(start[near] - _MIDDLE))]
        sides, nearest = np.unique(self.of_corner[near], return_index=True)
        middle[sides], along[sides] = near[nearest], 0
        return middle, along
