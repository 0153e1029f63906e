"""Polygons that have the true areas of round regions.

Data act on the straight cells, and a polygon with its vertices on a circle is too small, whatever the degree.
So the vertices of a region's curved border leave the curve, until its edges cut off as much as they add. The
arcs still lead to the true curve, and are then not zero at their ends.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.arcs import ARC_NODES, arc_offsets, arc_slopes
from vempar.mesh.moving import displaced, marked_edges
from vempar.mesh.polygons import Mesh, altered, chords_and_arcs

# Each round mends what the last one left, since the area is not linear in the shifts.
_ROUNDS = 4


def curved_borders(mesh: Mesh) -> Ints:
    """The curved edges that have a region on one side only, and a cell on the other too."""
    edges = mesh.curved_edges[~mesh.on_boundary[mesh.curved_edges]]
    is_border = np.zeros(len(edges), bool)
    for cells in mesh.regions.values():
        is_border |= np.isin(mesh.edge_cells[edges], cells).sum(axis=1) == 1
    return edges[is_border]


def is_balanced(mesh: Mesh) -> bool:
    return bool(mesh.arcs[:, [0, -1]].any())


def sliver_areas(mesh: Mesh, edges: Ints) -> Floats:
    """What the cell to the left of each edge lacks, between the edge and its arc."""
    fractions, weights = np.polynomial.legendre.leggauss(len(ARC_NODES))
    fractions, (chords, arcs) = (1 + fractions) / 2, chords_and_arcs(mesh, edges)
    heights = cross(arc_offsets(arcs, fractions), chords[:, None] + arc_slopes(arcs, fractions) / 2)
    return np.asarray(heights @ weights / 2)


def balanced(mesh: Mesh) -> Mesh:
    """The mesh whose regions have their true areas. Vertices at which other curves meet stay."""
    edges = curved_borders(mesh)
    ends = mesh.edges[edges]
    is_free: Bools = np.bincount(ends.ravel(), minlength=mesh.n_points) == 2
    is_free &= np.bincount(mesh.edges[marked_edges(mesh)].ravel(), minlength=mesh.n_points) == 2
    # Each free vertex has two edges, and makes up for its share of both their slivers.
    edge, end = np.nonzero(is_free[ends])
    if not len(edge):
        return mesh
    pairs = np.argsort(ends[edge, end], kind="stable").reshape(-1, 2)
    edge, end = edge[pairs], end[pairs]
    vertices, shares = ends[edge[:, 0], end[:, 0]], 1 / is_free[ends].sum(axis=1)[edge]
    # Seen along the border, the first edge arrives at the vertex and the second leaves it.
    signs = np.where(end == [1, 0], 1, -1)
    for _ in range(_ROUNDS):
        lacking = (signs * shares * sliver_areas(mesh, edges)[edge]).sum(axis=1)
        normals = (mesh.edge_normals * mesh.edge_lengths[:, None])[edges[edge]]
        gains = (signs[..., None] * normals).mean(axis=1)
        shifts = np.zeros_like(mesh.points)
        shifts[vertices] = gains * (lacking / (gains**2).sum(axis=1))[:, None]
        mesh = altered(displaced(mesh, shifts), arcs=_arcs_after(mesh, shifts))
    return mesh


def on_curves(mesh: Mesh) -> Mesh:
    """The mesh with the vertices of all its arcs on their curves."""
    if not is_balanced(mesh):
        return mesh
    shifts = np.zeros_like(mesh.points)
    shifts[mesh.edges[mesh.curved_edges]] = mesh.arcs[:, [0, -1]]
    ends, arcs = _arcs_after(mesh, shifts)
    arcs[:, [0, -1]] = 0
    return altered(displaced(mesh, shifts), arcs=(ends, arcs))


def _arcs_after(mesh: Mesh, shifts: Floats) -> tuple[Ints, Floats]:
    """The ends of the curved edges, and their arcs to the same curves once the points have been shifted."""
    ends = mesh.edges[mesh.curved_edges]
    return ends, mesh.arcs - np.column_stack([1 - ARC_NODES, ARC_NODES]) @ shifts[ends]
