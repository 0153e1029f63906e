"""The barycentric dual: one polygon round each vertex of a mesh."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of
from vempar.mesh.generate.building import check_cell_count
from vempar.mesh.kernels import star_centres
from vempar.mesh.polygons import Mesh
from vempar.mesh.refinement import refine
from vempar.mesh.shape import round_off, turns

# A straight dual edge must cross its edge within this fraction of its length from the middle.
_NEAR_MIDDLE = 0.41
# One cell wrapped round a wider corner cannot follow the flow's singularity there.
_WIDEST_CORNER = np.radians(228)


def dual(mesh: Mesh) -> Mesh:
    """The polygons that join the centres of the cells round each vertex, on exactly the same domain.

    It is meant for triangles, and takes any polygons. A dual edge bends at the old edge's midpoint only
    where a straight one would miss that edge or nearly so. A boundary vertex stays where the boundary
    turns or changes its name. A re-entrant corner gets two cells, and a pinch one for each side.
    """
    check_cell_count(mesh.n_points, "the dual mesh")
    turn = turns(mesh)
    centres, is_star = star_centres(mesh, turn)
    if not is_star.all():
        return dual(refine(mesh, ~is_star))

    previous = np.argsort(mesh._next_corner)
    corners, is_start = _fans(mesh, previous)
    is_cut = _cuts(np.pi - turn[corners], is_start, mesh.on_boundary[mesh.cell_edges[corners]])
    is_start |= is_cut
    is_end = np.roll(is_start, -1)
    leaving, arriving = mesh.cell_edges[corners], mesh.cell_edges[previous[corners]]
    is_open = (mesh.on_boundary[leaving] | is_cut)[is_start]
    hubs, first_edges, last_edges = mesh.vertices[corners[is_start]], leaving[is_start], arriving[is_end]
    has_hub = is_open & ~_is_needless(mesh, hubs, first_edges, last_edges)
    has_midpoint = mesh.on_boundary | _must_bend(mesh, centres)
    has_midpoint[leaving[is_cut]] = True

    # The new points are the old ones, then the edges' midpoints, then the cells' centres.
    midpoints = np.where(has_midpoint, mesh.n_points + np.arange(mesh.n_edges), -1)
    table = np.full((len(corners), 4), -1)
    table[is_start, 0] = np.where(has_hub, hubs, -1)
    table[:, 1] = midpoints[leaving]
    table[:, 2] = mesh.n_points + mesh.n_edges + mesh._corner_cells[corners]
    table[is_end, 3] = np.where(is_open, midpoints[last_edges], -1)
    present = table >= 0
    used, new_vertices = np.unique(table[present], return_inverse=True)

    boundaries = {}
    for name, edges in mesh.boundaries.items():
        first, last = midpoints[first_edges], midpoints[last_edges]
        pairs = [
            np.column_stack([first, np.where(has_hub, hubs, last)])[np.isin(first_edges, edges)],
            np.column_stack([last, hubs])[has_hub & np.isin(last_edges, edges)],
        ]
        boundaries[name] = np.searchsorted(used, np.concatenate(pairs))
    points = np.concatenate([mesh.points, mesh.edge_midpoints, centres])[used]
    offsets = offsets_of(np.add.reduceat(present.sum(axis=1), np.flatnonzero(is_start)))
    return Mesh(points, offsets, new_vertices, boundaries, mesh.notes)


def _fans(mesh: Mesh, previous: Ints) -> tuple[Ints, Bools]:
    """All corners, counter-clockwise round one vertex after another, and where each fan of them starts."""
    corners_at_edge = np.full((mesh.n_edges, 2), -1)
    corners_at_edge[mesh.cell_edges, (1 - mesh.edge_signs) // 2] = np.arange(len(previous))
    onward = corners_at_edge[mesh.cell_edges, (1 + mesh.edge_signs) // 2][previous]

    is_start = mesh.on_boundary[mesh.cell_edges]
    is_inner = np.bincount(mesh.vertices[is_start], minlength=mesh.n_points) == 0
    is_start[np.unique(mesh.vertices, return_index=True)[1][is_inner]] = True
    starts, ranks = np.arange(len(previous)), np.zeros(len(previous), np.int64)
    current = np.flatnonzero(is_start)
    while len(current := current[(onward[current] >= 0) & ~is_start[onward[current]]]):
        starts[onward[current]], ranks[onward[current]] = starts[current], ranks[current] + 1
        current = onward[current]
    corners = np.lexsort((ranks, starts, mesh.vertices))
    return corners, is_start[corners]


def _cuts(angles: Floats, is_start: Bools, leaves_on_boundary: Bools) -> Bools:
    """The corner nearest the middle of each boundary fan that is too wide for one cell."""
    fans = np.cumsum(is_start) - 1
    totals = np.bincount(fans, angles)
    swept = np.cumsum(angles) - angles
    swept -= swept[is_start][fans]
    candidates = np.flatnonzero((leaves_on_boundary[is_start] & (totals > _WIDEST_CORNER))[fans] & ~is_start)
    candidates = candidates[np.argsort(np.abs(swept / totals[fans] - 0.499)[candidates])]
    is_cut = np.full(len(angles), False)
    is_cut[candidates[np.unique(fans[candidates], return_index=True)[1]]] = True
    return is_cut


def _must_bend(mesh: Mesh, centres: Floats) -> Bools:
    """(edges,) whether the line between the centres on either side crosses too far from the middle."""
    left, right = centres[mesh.edge_cells.T]
    miss = cross(right - left, mesh.edge_midpoints - left)
    return np.abs(miss) > _NEAR_MIDDLE * np.abs(cross(right - left, mesh._edge_vectors))


def _is_needless(mesh: Mesh, hubs: Ints, first_edges: Ints, last_edges: Ints) -> Bools:
    """Whether the boundary runs straight through each fan's vertex, and nothing else happens there."""
    ahead, behind = (
        mesh.points[mesh.edges[edges].sum(axis=1) - hubs] - mesh.points[hubs]
        for edges in (first_edges, last_edges)
    )
    noise = 4 * round_off(mesh)[mesh.edge_cells[first_edges].max(axis=1)]
    needless = np.abs(cross(ahead, behind)) <= noise * np.hypot(*(ahead - behind).T)
    needless &= ((ahead * behind).sum(axis=1) < 0) & (np.bincount(hubs)[hubs] == 1)
    for edges in mesh.boundaries.values():
        needless &= np.isin(first_edges, edges) == np.isin(last_edges, edges)
    return needless
