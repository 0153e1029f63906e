"""The thin cells along a curved edge, which a new point on the curve would squash or pass through."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Ints, cross, ranges
from vempar.mesh.polygons import Mesh

# In bulges of the arc. The cells that share the new point's shift are squeezed by about its inverse.
_DEPTH = 4.1


def stacks(mesh: Mesh) -> tuple[Ints, Ints]:
    """Pairs (curved edge, cell) with the cell near the edge's middle, on the sides that have several."""
    which, side = np.nonzero(mesh.edge_cells[mesh.curved_edges] >= 0)
    edges = mesh.curved_edges[which]
    depths = _DEPTH * np.linalg.norm(mesh.arcs[which], axis=2).max(axis=1)
    origins = mesh.edge_midpoints[edges]
    rays = ((2 * side - 1) * depths)[:, None] * mesh.edge_normals[edges]

    seen = front = np.arange(len(edges)) * mesh.n_cells + mesh.edge_cells[edges, side]
    while len(front):
        ray, cells = np.divmod(front, mesh.n_cells)
        corners = ranges(mesh.offsets[cells], mesh.cell_sizes[cells])
        ray, cells = np.repeat(ray, mesh.cell_sizes[cells]), np.repeat(cells, mesh.cell_sizes[cells])
        exits = mesh.cell_edges[corners]
        start, end = mesh.points[mesh.edges[exits].T] - origins[ray]
        straddles = cross(rays[ray], start) * cross(rays[ray], end) <= 0
        reached = cross(start, end) * cross(start - rays[ray], end - rays[ray]) < 0
        leaves = straddles & reached & ~mesh.on_boundary[exits] & (exits != edges[ray])
        beyond = mesh.edge_cells[exits].sum(axis=1) - cells
        front = np.setdiff1d((ray * mesh.n_cells + beyond)[leaves], seen)
        seen = np.concatenate([seen, front])
    ray, cells = np.divmod(seen, mesh.n_cells)
    several = np.bincount(ray)[ray] > 1
    return edges[ray[several]], cells[several]
