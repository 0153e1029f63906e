"""Cells that halve towards the points at which a flow is singular."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.errors import InputError
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement.cells import refine_with_parents

# The error in a plate's drag halves with its tip's cells. This many halvings leave under 1e-4.
_HALVINGS = 7


def cells_round(mesh: Mesh, points: Floats) -> Bools:
    """(cells,) whether each lies within its own diameter of one of these points."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(mesh.centroids)[0] < mesh.diameters)


def closed_in(mesh: Mesh, marked: Bools) -> Mesh:
    """The mesh refined round a singular point, which wants round cells: long ones are only shortened."""
    return refine_with_parents(mesh, marked, shorten=mesh.stretched)[0]


def graded_to_tips(mesh: Mesh) -> Mesh:
    """The mesh refined towards the free ends of its cuts."""
    ends = mesh.edges[mesh.on_boundary]
    # At a tip, two edges leave one vertex for the same place.
    ways = np.column_stack([ends.ravel(), mesh.points[ends[:, ::-1].ravel()]])
    ways, counts = np.unique(ways, axis=0, return_counts=True)
    tips = mesh.points[ways[counts > 1, 0].astype(int)]
    if len(tips):
        # Cells that are too small to split are small enough.
        with suppress(InputError):
            for _ in range(_HALVINGS):
                mesh = closed_in(mesh, cells_round(mesh, tips))
    return mesh
