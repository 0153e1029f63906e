"""The shapes of the cells: their angles, and a summary of the mesh's quality."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, cross
from vempar.mesh.polygons import Mesh, cells_of_corners, next_corners


def quality(mesh: Mesh) -> dict[str, float | int]:
    """Counts and extremes that describe the cells. A square's two ratios are 0.71 and 0.5."""
    turn = turns(mesh)
    cells = cells_of_corners(mesh)
    return {
        "fewest_vertices": int(mesh.cell_sizes.min()),
        "most_vertices": int(mesh.cell_sizes.max()),
        "smallest_diameter": float(mesh.diameters.min()),
        "largest_diameter": mesh.h,
        "shortest_edge": float(mesh.edge_lengths.min()),
        "smallest_edge_over_diameter": float(
            (mesh.edge_lengths[mesh.cell_edges] / mesh.diameters[cells]).min()
        ),
        "smallest_area_over_diameter_squared": float((mesh.areas / mesh.diameters**2).min()),
        "non_convex_cells": len(np.unique(cells[turn < 0])),
        "cells_with_180_degree_vertex": len(np.unique(cells[turn == 0])),
    }


def turns(mesh: Mesh, tolerance: float = 1e-4) -> Floats:
    """(corners,) π less the interior angle: negative at a reflex vertex, and exactly 0 at a straight one.

    Straight means within round-off, or within `tolerance` times the cell's area over its squared diameter.
    The default allows for files with few digits, and never flattens a vertex of a thin triangle.
    """
    cells, following = cells_of_corners(mesh), next_corners(mesh)
    corners = mesh.points[mesh.vertices]
    leaving = corners[following] - corners
    arriving = np.empty_like(leaving)
    arriving[following] = leaving
    turn = np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1))

    noise = 8 * round_off(mesh)[cells] / np.minimum(np.hypot(*arriving.T), np.hypot(*leaving.T))
    is_straight = np.abs(turn) <= tolerance * (mesh.areas / mesh.diameters**2)[cells] + noise
    keeps_three_corners = np.bincount(cells[~is_straight], minlength=mesh.n_cells) >= 3
    return np.where(is_straight & keeps_three_corners[cells], 0.0, turn)


def round_off(mesh: Mesh) -> Floats:
    """(cells,) the gap between neighbouring floating-point numbers at each cell."""
    return np.spacing(np.abs(mesh.centroids).max(axis=1) + mesh.diameters)
