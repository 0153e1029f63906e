"""The corners of the boundary, where a solution is singular and a higher degree gains little."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Ints
from vempar.domain.boundary import Boundary
from vempar.mesh.polygons import Mesh, cells_of_corners

# The distance between the unit normals on the two sides of a corner is at least this.
_SHARP = 0.5


def cells_at(mesh: Mesh, is_chosen: Bools) -> Bools:
    """Those that have any of the chosen points."""
    return np.bincount(cells_of_corners(mesh), is_chosen[mesh.vertices], mesh.n_cells) > 0


def corners_of(boundary: Boundary) -> Ints:
    """The points at which the wall turns sharply, or its condition changes."""
    _, before, after = np.intersect1d(boundary.ends[:, 1], boundary.ends[:, 0], return_indices=True)
    conditions = np.full(len(boundary.edges), -1)
    for index, edges in enumerate(boundary.given.values()):
        conditions[edges] = index
    normals = boundary.true_normals(np.array([0.0, 1.0]))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    turns = np.linalg.norm(normals[before, 1] - normals[after, 0], axis=1) > _SHARP
    return boundary.ends[after[turns | (conditions[before] != conditions[after])], 0]
