"""Find the cells that contain given points."""

from __future__ import annotations

from itertools import chain

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.polygons import Mesh

_CHUNK = 100_000


def locate(mesh: Mesh, points: Floats) -> tuple[Ints, Ints]:
    """All pairs (point, cell) with the point in the closed cell. A point on an edge is in both its cells."""
    from scipy.spatial import KDTree

    found_points, found_cells = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    tree = KDTree(points)
    for cells, corners in mesh._groups():
        polygons = mesh.points[mesh.vertices[corners]]
        centres = mesh.centroids[cells]
        slack = 1e-7 * mesh.diameters[cells] + 8 * np.spacing(np.abs(centres).max(axis=1))
        radii = np.linalg.norm(polygons - centres[:, None], axis=2).max(axis=1) + slack
        nearby = tree.query_ball_point(centres, radii)
        cell = np.repeat(np.arange(len(cells)), list(map(len, nearby)))
        point = np.fromiter(chain.from_iterable(nearby), np.int64, len(cell))
        for first in range(0, len(cell), _CHUNK):
            c, p = cell[first : first + _CHUNK], point[first : first + _CHUNK]
            inside = _holds_origin(polygons[c] - points[p, None], slack[c])
            found_points.append(p[inside])
            found_cells.append(cells[c[inside]])
    return np.concatenate(found_points), np.concatenate(found_cells)


def _holds_origin(polygons: Floats, slack: Floats) -> Bools:
    start, end = polygons, np.roll(polygons, -1, axis=1)
    side = end - start
    straddles = (start[..., 1] > 0) != (end[..., 1] > 0)
    crossings = straddles & ((cross(start, end) > 0) == (side[..., 1] > 0))
    along = (-(start * side).sum(axis=2) / (side**2).sum(axis=2)).clip(0, 1)
    distance = np.linalg.norm(start + along[..., None] * side, axis=2).min(axis=1)
    return (crossings.sum(axis=1) % 2 == 1) | (distance <= slack)
