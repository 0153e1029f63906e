"""The barycentric dual: one polygon round each vertex of a mesh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of
from vempar.mesh.arcs import arc_offsets, arc_pieces
from vempar.mesh.balancing import balanced, is_balanced, on_curves
from vempar.mesh.generate.building import Cells, check_cell_count
from vempar.mesh.moving import marked_edges
from vempar.mesh.polygons import Mesh, altered, cells_of_corners, edge_chords, inherited_regions, next_corners
from vempar.mesh.refinement import refine
from vempar.mesh.refinement.kernels import star_centres
from vempar.mesh.shape import round_off, turns

# A straight dual edge must cross its edge within this fraction of its length from the middle.
_NEAR_MIDDLE = 0.41
# One cell wrapped round a wider corner cannot follow the flow's singularity there.
_WIDEST_CORNER = np.radians(228)


class WallEdges(NamedTuple):
    """The dual's edges that lie on walls, once for each of their cells.

    Attributes:
        pairs: (n, 2) their vertices, with that cell on the left.
        edges: (n, 2) the old edge on which each vertex lies.
        places: (n, 2) where on it: 0 at its start, 1 in the middle and 2 at its end.
    """

    pairs: Ints
    edges: Ints
    places: Ints


def dual(mesh: Mesh) -> Mesh:
    """The polygons that join the centres of the cells round each vertex, on exactly the same domain.

    It is meant for triangles, and takes any polygons. A dual edge bends at the old edge's midpoint only
    where a straight one would miss that edge or nearly so. A boundary vertex stays where the boundary
    turns or changes its name. A re-entrant corner gets two cells, and a pinch one for each side.
    Interfaces and the borders of regions are kept as boundaries are, and curved edges stay curved.
    """
    check_cell_count(mesh.n_points, "the dual mesh")
    if is_balanced(mesh):
        return balanced(dual(on_curves(mesh)))
    centres, is_star = star_centres(mesh, turns(mesh))
    if not is_star.all():
        return dual(refine(mesh, ~is_star))

    is_wall = marked_edges(mesh)
    midpoints = mesh.edge_midpoints.copy()
    midpoints[mesh.curved_edges] += arc_offsets(mesh.arcs, [0.5])[:, 0]
    cells, walls = dual_cells(mesh, centres, midpoints, is_wall, _corners(mesh, is_wall))

    def inherited(named: dict[str, Ints]) -> dict[str, Ints]:
        return {name: walls.pairs[np.isin(walls.edges[:, 0], edges)] for name, edges in named.items()}

    is_curved = np.isin(walls.edges[:, 0], mesh.curved_edges)
    whole = walls.edges[is_curved, 0]
    arcs = mesh.arcs[np.searchsorted(mesh.curved_edges, whole)]
    return altered(
        mesh,
        **cells.arrays,
        boundaries=inherited(mesh.boundaries),
        interfaces=inherited(mesh.interfaces),
        regions=inherited_regions(mesh, cells.parents),
        arcs=(
            walls.pairs[is_curved],
            arc_pieces(edge_chords(mesh)[whole], arcs, walls.places[is_curved] / 2),
        ),
    )


def dual_cells(
    mesh: Mesh, centres: Floats, midpoints: Floats, is_wall: Bools, is_corner: Bools
) -> tuple[Cells, WallEdges]:
    """The cells round the vertices, through these points of the cells and edges, and cut by the walls.

    The walls (edges,) include the boundary. Of their vertices, those marked in `is_corner` (points,) stay.
    """
    previous = np.argsort(next_corners(mesh))
    corners, is_start = _fans(mesh, previous, is_wall)
    is_cut = _cuts(np.pi - turns(mesh)[corners], is_start, is_wall[mesh.cell_edges[corners]])
    is_corner = is_corner.copy()
    is_corner[mesh.vertices[corners[is_cut]]] = True
    is_start |= is_cut
    is_end = np.roll(is_start, -1)
    leaving, arriving = mesh.cell_edges[corners], mesh.cell_edges[previous[corners]]
    is_open = (is_wall[leaving] | is_cut)[is_start]
    hubs, firsts, lasts = mesh.vertices[corners[is_start]], leaving[is_start], arriving[is_end]
    has_hub = is_open & is_corner[hubs]
    has_midpoint = is_wall | _must_bend(mesh, centres)
    has_midpoint[leaving[is_cut]] = True

    # The new points are the old ones, then the edges' midpoints, then the cells' centres.
    middles = np.where(has_midpoint, mesh.n_points + np.arange(mesh.n_edges), -1)
    table = np.full((len(corners), 4), -1)
    table[is_start, 0] = np.where(has_hub, hubs, -1)
    table[:, 1] = middles[leaving]
    table[:, 2] = mesh.n_points + mesh.n_edges + cells_of_corners(mesh)[corners]
    table[is_end, 3] = np.where(is_open, middles[lasts], -1)
    present = table >= 0
    used, vertices = np.unique(table[present], return_inverse=True)
    points = np.concatenate([mesh.points, midpoints, centres])[used]
    offsets = offsets_of(np.add.reduceat(present.sum(axis=1), np.flatnonzero(is_start)))

    # A cell's wall runs from the last edge's middle to the first's, by way of the hub if that stays.
    ways = [
        (lasts, firsts, is_open & ~has_hub, None),
        (lasts, lasts, has_hub, 1),
        (firsts, firsts, has_hub, 0),
    ]
    walls = []
    for start, end, is_taken, hub_end in ways:
        fans = np.flatnonzero(is_taken & is_wall[start])
        edges = np.column_stack([start[fans], end[fans]])
        pairs, places = middles[edges], np.ones_like(edges)
        if hub_end is not None:
            pairs[:, hub_end], places[:, hub_end] = hubs[fans], 2 * (mesh.edges[start[fans], 1] == hubs[fans])
        walls.append((np.searchsorted(used, pairs), edges, places))
    cells = Cells(points, offsets, vertices, cells_of_corners(mesh)[corners[is_start]])
    return cells, WallEdges(*map(np.concatenate, zip(*walls, strict=True)))


def _fans(mesh: Mesh, previous: Ints, is_wall: Bools) -> tuple[Ints, Bools]:
    """All corners, counter-clockwise round one vertex after another, and where each fan of them starts."""
    corners_at_edge = np.full((mesh.n_edges, 2), -1)
    corners_at_edge[mesh.cell_edges, (1 - mesh.edge_signs) // 2] = np.arange(len(previous))
    onward = corners_at_edge[mesh.cell_edges, (1 + mesh.edge_signs) // 2][previous]

    is_start = is_wall[mesh.cell_edges]
    is_inner = np.bincount(mesh.vertices[is_start], minlength=mesh.n_points) == 0
    is_start[np.unique(mesh.vertices, return_index=True)[1][is_inner]] = True
    starts, ranks = np.arange(len(previous)), np.zeros(len(previous), np.int64)
    current = np.flatnonzero(is_start)
    while len(current := current[(onward[current] >= 0) & ~is_start[onward[current]]]):
        starts[onward[current]], ranks[onward[current]] = starts[current], ranks[current] + 1
        current = onward[current]
    corners = np.lexsort((ranks, starts, mesh.vertices))
    return corners, is_start[corners]


def _cuts(angles: Floats, is_start: Bools, leaves_on_wall: Bools) -> Bools:
    """The corner nearest the middle of each wall's fan that is too wide for one cell."""
    fans = np.cumsum(is_start) - 1
    totals = np.bincount(fans, angles)
    swept = np.cumsum(angles) - angles
    swept -= swept[is_start][fans]
    candidates = np.flatnonzero((leaves_on_wall[is_start] & (totals > _WIDEST_CORNER))[fans] & ~is_start)
    candidates = candidates[np.argsort(np.abs(swept / totals[fans] - 0.499)[candidates])]
    is_cut = np.full(len(angles), False)
    is_cut[candidates[np.unique(fans[candidates], return_index=True)[1]]] = True
    return is_cut


def _must_bend(mesh: Mesh, centres: Floats) -> Bools:
    """(edges,) whether the line between the centres on either side crosses too far from the middle."""
    left, right = centres[mesh.edge_cells.T]
    miss = cross(right - left, mesh.edge_midpoints - left)
    return np.abs(miss) > _NEAR_MIDDLE * np.abs(cross(right - left, edge_chords(mesh)))


def _corners(mesh: Mesh, is_wall: Bools) -> Bools:
    """(points,) false only where one wall runs straight through, and no name ends."""
    walls = np.flatnonzero(is_wall)
    ends = mesh.edges[walls].ravel()
    order = np.argsort(ends, kind="stable")
    pairs = order[np.bincount(ends)[ends[order]] == 2].reshape(-1, 2)
    hubs, edges = ends[pairs[:, 0]], walls[pairs // 2]
    ahead, behind = (mesh.points[ends[pairs ^ 1]] - mesh.points[hubs, None]).swapaxes(0, 1)
    noise = 4 * round_off(mesh)[mesh.edge_cells[edges].max(axis=2)].max(axis=1)
    needless = np.abs(cross(ahead, behind)) <= noise * np.hypot(*(ahead - behind).T)
    needless &= ((ahead * behind).sum(axis=1) < 0) & ~np.isin(edges, mesh.curved_edges).any(axis=1)
    for curve in (*mesh.boundaries.values(), *mesh.interfaces.values()):
        needless &= np.isin(edges, curve).sum(axis=1) != 1
    return ~np.isin(np.arange(mesh.n_points), hubs[needless])
