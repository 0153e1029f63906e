"""Move points of a mesh without spoiling its cells or its curves."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of, ranges
from vempar.errors import InputError
from vempar.mesh.arcs import arc_pieces, nearest_fractions
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.validity import meets_itself

# A cell that would keep less than this share of its area passes the shift on to its other vertices.
_SQUASHED = 0.2
_MOST_PUSHES = 200


def place_of(point: Floats) -> str:
    """The point as a message shows it."""
    return f"({point[0]:.6g}, {point[1]:.6g})"


def spoilt_cells(mesh: Mesh, points: Floats, least_share: float = 1e-6) -> Ints:
    """The cells that, on these points, would cross themselves or keep less than a share of their area."""
    touched = mesh._sum_by_cell((points != mesh.points).any(axis=1)[mesh.vertices]) > 0
    spoilt = np.zeros(mesh.n_cells, bool)
    for cells, corners in mesh._groups():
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
    curves = mesh._curves(mesh.curved_edges[touched])
    spans = nearest_fractions(*curves, points[ends[touched]] - mesh.points[ends[touched, :1]])
    arcs = mesh.arcs.copy()
    arcs[touched] = arc_pieces(*curves, spans)
    return mesh._with(points=points, arcs=(ends, arcs))


def displaced(mesh: Mesh, shifts: Floats, free: Bools | None = None) -> Mesh:
    """The mesh with its points shifted on to their curves, and its arcs as they are.

    The `free` points go along smoothly. A cell that would be squashed even so pushes its other vertices.
    """
    if not shifts.any():
        return mesh
    shifts = shifts.copy() if free is None else _spread(mesh, shifts, free)
    held = np.bincount(mesh.edges[marked_edges(mesh)].ravel(), minlength=mesh.n_points) > 0
    for _ in range(_MOST_PUSHES):
        if not _push(mesh, shifts, held):
            break
    points = mesh.points + shifts
    if len(spoilt := spoilt_cells(mesh, points)):
        raise InputError(
            f"a new point on the curve near {place_of(mesh.centroids[spoilt[0]])} would turn a cell inside "
            "out. Make the mesh with shorter edges along the curve there."
        )
    return mesh._with(points=points)


def _push(mesh: Mesh, shifts: Floats, held: Bools) -> bool:
    """Give the vertices of each squashed cell its longest shift, and say whether that changed any."""
    cells = spoilt_cells(mesh, mesh.points + shifts, _SQUASHED)
    vertices = mesh.vertices[ranges(mesh.offsets[cells], mesh.cell_sizes[cells])]
    owners, lengths = np.repeat(np.arange(len(cells)), mesh.cell_sizes[cells]), np.hypot(*shifts.T)
    leaders = vertices[np.lexsort((-lengths[vertices], owners))][offsets_of(mesh.cell_sizes[cells])[owners]]
    lags = ~held[vertices] & (lengths[vertices] < lengths[leaders])
    shifts[vertices[lags]] = shifts[leaders[lags]]
    return bool(lags.any())


def _spread(mesh: Mesh, shifts: Floats, free: Bools) -> Floats:
    """The shifts, with those of the free points from Laplace's equation, so thin cells move as one."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.linalg import splu

    result = shifts.copy()
    if not free.any():
        return result
    edges = np.flatnonzero(free[mesh.edges].any(axis=1))
    beside = mesh.edge_cells[edges]
    stiffness = (mesh.areas[beside] * (beside >= 0)).sum(axis=1) / mesh.edge_lengths[edges] ** 2
    start, end = mesh.edges[edges].T
    places = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
    entries = np.outer([1, 1, -1, -1], stiffness).ravel()
    rows = coo_matrix((entries, places), shape=(mesh.n_points, mesh.n_points)).tocsr()[free]
    result[free] = splu(rows[:, free].tocsc()).solve(-(rows[:, ~free] @ shifts[~free]))
    return result
