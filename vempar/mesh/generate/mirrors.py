"""Symmetric cells for a symmetric domain.

On lopsided cells a symmetric body has a lift, which is slow to refine away beside a small drag.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.mesh.generate.segments import Segments
from vempar.mesh.polygons import Mesh

# Points nearer than this share of the shortest segment are images of each other.
_SAME = 1e-3
# In sizes: seeds this near the mirror move on to it, unless they are then that near another point.
_SNAPPED, _CROWDED = 0.35, 0.6


class Mirror(NamedTuple):
    """The line on which the coordinate `axis` has the value `place`."""

    axis: int
    place: float
    tolerance: float

    def images(self, points: Floats) -> Floats:
        images = points.copy()
        images[:, self.axis] = 2 * self.place - points[:, self.axis]
        return images

    def symmetric_seeds(self, segments: Segments, seeds: Floats, sizes: Floats) -> Floats:
        """Those on one side, their images, and a row on the mirror."""
        import shapely
        from scipy.spatial import KDTree

        heights = (seeds[:, self.axis] - self.place) / sizes
        row = np.flatnonzero(np.abs(heights) <= _SNAPPED)
        row = row[np.argsort(seeds[row, 1 - self.axis])]
        feet, least = (seeds[row] + self.images(seeds[row])) / 2, _CROWDED * sizes[row]
        is_kept = np.diff(feet[:, 1 - self.axis], prepend=-np.inf) > least
        is_kept &= KDTree(np.concatenate([segments.points, segments.middles])).query(feet)[0] > least
        is_kept &= shapely.contains_xy(segments.polygon, feet)
        half = seeds[heights > _SNAPPED]
        return np.concatenate([half, self.images(half), feet[is_kept]])

    def diagonals(self, mesh: Mesh) -> Bools:
        """(edges,) those that cross it aslant. Each is one of two that serve as well."""
        start, end = mesh.points[mesh.edges.T]
        heights = np.stack([start[:, self.axis], end[:, self.axis]]) - self.place
        crosses = (heights.min(axis=0) < -self.tolerance) & (heights.max(axis=0) > self.tolerance)
        return np.asarray(crosses & (np.hypot(*(self.images(start) - end).T) > self.tolerance))


def mirror_of(segments: Segments, layers: Ints) -> Mirror | None:
    """A level or else an upright line about which the segments and their pieces' layers are symmetric."""
    from scipy.spatial import KDTree

    points, tree, counts = segments.middles, KDTree(segments.middles), layers[segments.pieces]
    for axis in 1, 0:
        middle = (points[:, axis].min() + points[:, axis].max()) / 2
        mirror = Mirror(axis, middle, _SAME * segments.lengths.min())
        distances, twins = tree.query(mirror.images(points))
        if distances.max() < mirror.tolerance and np.array_equal(counts, counts[twins]):
            return mirror
    return None
