"""Move points of a mesh without spoiling its cells or its curves."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, transpose
from vempar.errors import InputError, place
from vempar.mesh.arcs import arc_pieces, nearest_fractions
from vempar.mesh.polygons import Mesh, altered, cells_by_size, cells_of_corners, chords_and_arcs, sum_by_cell
from vempar.mesh.repair.validity import meets_itself
from vempar.mesh.triangulate import triangulate

# A cell that would keep less than this share of its area passes the shift on to its other vertices.
_SQUASHED = 0.2
_STIFFENING = 1.5
_MOST_ROUNDS = 60
# Keeps a flat triangle's stiffness finite.
_THINNEST = 1e-12


def spoilt_cells(mesh: Mesh, points: Floats, least_share: float = 1e-6) -> Ints:
    """The cells that, on these points, would cross themselves or keep less than a share of their area."""
    touched = sum_by_cell(mesh, (points != mesh.points).any(axis=1)[mesh.vertices]) > 0
    spoilt = np.zeros(mesh.n_cells, bool)
    for cells, corners in cells_by_size(mesh):
        cells, corners = cells[touched[cells]], corners[touched[cells]]
        polygons = points[mesh.vertices[corners]] - points[mesh.vertices[corners[:, :1]]]
        areas = cross(polygons, np.roll(polygons, -1, axis=1)).sum(axis=1) / 2
        with np.errstate(invalid="ignore"):
            tangled = meets_itself(polygons, 1e-13 * mesh.diameters[cells, None])
        spoilt[cells] = tangled | ~(areas > least_share * mesh.areas[cells])
    return np.flatnonzero(spoilt)


def marked_edges(mesh: Mesh) -> Bools:
    """(edges,) whether the edge is on the boundary, a curve, an interface or the border of a region."""
    marked = mesh.on_boundary.copy()
    for edges in (mesh.curved_edges, *mesh.interfaces.values()):
        marked[edges] = True
    for cells in mesh.regions.values():
        marked |= np.isin(mesh.edge_cells, cells).sum(axis=1) == 1
    return marked


def slid(mesh: Mesh, points: Floats) -> Mesh:
    """The mesh on these points. An arc whose end moves along its curve stays on that curve."""
    ends = mesh.edges[mesh.curved_edges]
    touched = (points[ends] != mesh.points[ends]).any(axis=(1, 2))
    curves = chords_and_arcs(mesh, mesh.curved_edges[touched])
    spans = nearest_fractions(*curves, points[ends[touched]] - mesh.points[ends[touched, :1]])
    arcs = mesh.arcs.copy()
    arcs[touched] = arc_pieces(*curves, spans)
    return altered(mesh, points=points, arcs=(ends, arcs))


def displaced(mesh: Mesh, shifts: Floats, free: Bools | None = None) -> Mesh:
    """The mesh with its points shifted on to their curves, and its arcs as they are.

    The `free` points go along smoothly. A cell that is squashed even so stiffens, and frees its vertices.
    """
    if not shifts.any():
        return mesh
    free = np.zeros(mesh.n_points, bool) if free is None else free.copy()
    held = np.bincount(mesh.edges[marked_edges(mesh)].ravel(), minlength=mesh.n_points) > 0
    stiffness = np.ones(mesh.n_cells)
    for _ in range(_MOST_ROUNDS):
        points = mesh.points + _spread(mesh, shifts, free, stiffness)
        squashed = spoilt_cells(mesh, points, _SQUASHED)
        loose = mesh.vertices[np.isin(cells_of_corners(mesh), squashed) & ~held[mesh.vertices]]
        if not len(loose):
            break
        free[loose] = True
        stiffness[squashed] *= _STIFFENING
    if len(spoilt := spoilt_cells(mesh, points)):
        raise InputError(
            f"a new point on the curve near {place(mesh.centroids[spoilt[0]])} would turn a cell inside "
            "out. Make the mesh with shorter edges along the curve there."
        )
    return altered(mesh, points=points)


def _spread(mesh: Mesh, shifts: Floats, free: Bools, stiffness: Floats) -> Floats:
    """The shifts, with those of the free points from Laplace's equation on linear triangles.

    That keeps the shifts' gradient small, and it is the gradient that turns a thin or skewed cell over.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.linalg import splu

    if not free.any():
        return shifts
    touched = sum_by_cell(mesh, free[mesh.vertices]) > 0
    triangles, weights = [], []
    for cells, corners in cells_by_size(mesh):
        if len(polygons := mesh.vertices[corners[touched[cells]]]):
            local = triangulate(mesh.points[polygons])
            triangles.append(polygons[np.arange(len(polygons))[:, None, None], local].reshape(-1, 3))
            weights.append(np.repeat(stiffness[cells[touched[cells]]], local.shape[1]))
    nodes = np.concatenate(triangles)
    opposite = mesh.points[nodes[:, [2, 0, 1]]] - mesh.points[nodes[:, [1, 2, 0]]]
    areas = np.abs(cross(opposite[:, 0], opposite[:, 1])) + _THINNEST * (opposite**2).sum(axis=(1, 2))
    entries = (np.concatenate(weights) / areas)[:, None, None] * (opposite @ transpose(opposite))
    places = np.repeat(nodes, 3, axis=1).ravel(), np.tile(nodes, 3).ravel()
    rows = coo_matrix((entries.ravel(), places), shape=(mesh.n_points, mesh.n_points)).tocsr()[free]
    result = shifts.copy()
    result[free] = splu(rows[:, free].tocsc()).solve(-(rows[:, ~free] @ shifts[~free]))
    return result
