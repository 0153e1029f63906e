"""The kernel of a cell: the points from which all of it can be seen."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.polygons import Mesh, cells_by_size, sum_by_cell

# Cutting about a kernel with less than this share of the cell's area would leave slivers.
_SMALLEST_KERNEL = 0.007


def star_centres(mesh: Mesh, turns: Floats) -> tuple[Floats, Bools]:
    """The centroid of each cell's kernel, and whether the cell is star-shaped with room to spare."""
    centres, is_star = mesh.centroids.copy(), np.full(mesh.n_cells, True)
    is_convex = sum_by_cell(mesh, np.minimum(turns, 0)) == 0
    for cells, corners in cells_by_size(mesh):
        cells, corners = cells[~is_convex[cells]], corners[~is_convex[cells]]
        if len(cells):
            scale = mesh.diameters[cells, None]
            polygons = (mesh.points[mesh.vertices[corners]] - centres[cells, None]) / scale[:, None]
            areas, moments = _kernel_moments(polygons)
            is_star[cells] = star = areas > _SMALLEST_KERNEL * mesh.areas[cells] / scale[:, 0] ** 2
            centres[cells[star]] += scale[star] * moments[star] / areas[star, None]
    return centres, is_star


def _kernel_moments(polygons: Floats) -> tuple[Floats, Floats]:
    """Areas and first moments of the kernels of polygons (n, d, 2) that lie in [-1, 1]²."""
    count, size, _ = polygons.shape
    owners = np.repeat(np.arange(count), 4)
    points = np.tile([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]], (count, 1))
    for edge in range(size):
        start, end = polygons[owners, edge], polygons[owners, (edge + 1) % size]
        owners, points = _clipped(owners, points, cross(end - start, points - start))
    ahead = points[_following(owners)]
    fan = cross(points, ahead) / 2
    moments = [np.bincount(owners, fan * (points + ahead)[:, axis] / 3, count) for axis in range(2)]
    return np.bincount(owners, fan, count).astype(float), np.column_stack(moments)


def _clipped(owners: Ints, points: Floats, heights: Floats) -> tuple[Ints, Floats]:
    """The parts of convex polygons, listed end to end, in which a linear height is positive."""
    following = _following(owners)
    inside = heights > 0
    crosses = inside != inside[following]
    along = heights / np.where(crosses, heights - heights[following], 1)
    crossings = points + along[:, None] * (points[following] - points)
    kept = np.column_stack([inside, crosses])
    return np.repeat(owners, kept.sum(axis=1)), np.stack([points, crossings], axis=1)[kept]


def _following(owners: Ints) -> Ints:
    following = np.arange(1, len(owners) + 1)
    following[np.diff(owners, append=-1) != 0] = np.flatnonzero(np.diff(owners, prepend=-1))
    return following
