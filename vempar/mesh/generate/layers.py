"""Thin cells along a wall, sliced off the cells that lie on it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, cross, offsets_of
from vempar.mesh.generate.building import Cells
from vempar.mesh.polygons import Mesh
from vempar.mesh.repair.soup import components
from vempar.mesh.shape import turns

FIRST_ROW = 1.5
"""How many sizes from a wall with layers the next seeds lie. The cells on the wall reach halfway."""

_GROWTH = 1.4
# Layers run into another wall that they meet at less than this angle, and otherwise thin out to a point.
_BLUNT = np.radians(135)


def first_layer(counts: Ints) -> Floats:
    """The thickness of the cell on a wall with this many layers, over its length."""
    return FIRST_ROW / 2 * _shares(1, counts)


def _shares(layers: Ints | int, counts: Ints) -> Floats:
    """The share of the wall's cell that so many of its layers take. The rest is the next in the series."""
    return np.asarray((_GROWTH**layers - 1) / (_GROWTH ** (counts + 1) - 1))


def with_layers(mesh: Mesh, counts: Ints) -> tuple[Cells, dict[int, Ints]]:
    """The cells, with `counts` (edges,) layers along each edge, and the new points in each wall that is cut.

    The layers' vertices lie on *rails*, which leave the wall's vertices along an edge or into a corner.
    """
    walled = np.flatnonzero(counts)
    walls = components(mesh.n_points, mesh.edges[walled])
    most = np.zeros(mesh.n_points, np.int64)
    np.maximum.at(most, walls[mesh.edges[walled, 0]], counts[walled])
    depth, following = int(most.max()), mesh._next_corner
    previous = np.argsort(following)
    leaves = counts[mesh.cell_edges] > 0
    arrives = leaves[previous]

    corners = np.flatnonzero(leaves | arrives)
    # The edge that a corner's rail runs along, or none between two edges with layers.
    edges = np.where(leaves, np.where(arrives, -1, mesh.cell_edges[previous]), mesh.cell_edges)[corners]
    angles = np.pi - turns(mesh)[corners]
    is_fixed = mesh.on_boundary.copy()
    is_fixed[np.concatenate([mesh.curved_edges, *mesh.interfaces.values()])] = True
    is_plain_wall = mesh.on_boundary[edges] & ~np.isin(edges, mesh.curved_edges)
    has_rail = (edges < 0) | ~is_fixed[edges] | (is_plain_wall & (angles < _BLUNT))
    corners, edges, angles = corners[has_rail], edges[has_rail], angles[has_rail]
    feet = mesh.vertices[corners]
    vectors = np.zeros((len(mesh.vertices), 2))
    vectors[corners] = mesh.points[
        mesh.edges[edges].sum(axis=1) - np.where(edges < 0, mesh.edges[-1, 0], feet)
    ]
    vectors[corners] -= mesh.points[feet]
    vectors[corners[edges < 0]] = _mitres(mesh, corners[edges < 0], angles[edges < 0], vectors, previous)

    keys = np.where(edges < 0, -1 - corners, 2 * edges + (feet == mesh.edges[edges, 1]))
    keys, firsts, rail_at = np.unique(keys, return_index=True, return_inverse=True)
    layers, own = np.arange(1, depth + 1), most[walls[feet[firsts]], None]
    on_rails = (
        mesh.points[feet[firsts], None] + _shares(layers, own)[..., None] * vectors[corners[firsts], None]
    )
    # Each rail's points, the last repeated if it has fewer than the most.
    rails = mesh.n_points + offsets_of(own[:, 0])[:-1, None] + np.minimum(layers, own) - 1
    ladders = np.repeat(mesh.vertices[:, None], depth + 1, axis=1)
    ladders[corners, 1:] = rails[rail_at]

    # A cell keeps its ladders' tops, and gains the points of its neighbours' rails on its other edges.
    along = np.full((2 * mesh.n_edges, depth), -1)
    along[keys[keys >= 0]] = rails[keys >= 0]
    backward = 2 * mesh.cell_edges + (mesh.edge_signs > 0)
    kept = np.column_stack([ladders[:, -1], along[backward ^ 1], along[backward, ::-1]])
    kept[arrives, 1 : depth + 1] = kept[leaves[following], depth + 1 :] = -1
    low, high = ladders[leaves], ladders[following[leaves]]
    quads = np.stack([low[:, :-1], high[:, :-1], high[:, 1:], low[:, 1:]], axis=-1).reshape(-1, 4)
    is_distinct = quads != np.roll(quads, 1, axis=1)
    is_cell = is_distinct.sum(axis=1) > 2
    is_present = (kept >= 0) & (np.diff(kept, axis=1, prepend=-1) != 0)

    sizes = np.add.reduceat(is_present.sum(axis=1), mesh.offsets[:-1]), is_distinct[is_cell].sum(axis=1)
    cells = Cells(
        np.concatenate([mesh.points, on_rails[layers <= own]]),
        offsets_of(np.concatenate(sizes)),
        np.concatenate([kept[is_present], quads[is_distinct & is_cell[:, None]]]),
        np.concatenate([np.arange(mesh.n_cells), np.repeat(mesh._corner_cells[leaves], depth)[is_cell]]),
    )
    cut = np.unique(edges[(edges >= 0) & mesh.on_boundary[edges]])
    return cells, {
        edge: _chain(mesh.edges[edge], along[2 * edge], along[2 * edge + 1]) for edge in cut.tolist()
    }


def _mitres(mesh: Mesh, corners: Ints, angles: Floats, rails: Floats, previous: Ints) -> Floats:
    """Rails that halve the corners' angles, and keep the layers as thick as on either side."""
    behind, ahead = previous[corners], mesh._next_corner[corners]
    back, on = (
        mesh.points[mesh.vertices[to]] - mesh.points[mesh.vertices[corners]] for to in (behind, ahead)
    )
    back, on = (side / np.hypot(*side.T)[:, None] for side in (back, on))
    thickness = np.minimum(cross(on, rails[ahead]), cross(rails[behind], back))
    return thickness[:, None] * (on[:, ::-1] * [-1, 1] + on / np.tan(angles / 2)[:, None])


def _chain(ends: Ints, from_first: Ints, from_last: Ints) -> Ints:
    """(n, 2) the parts of an edge that has these rails."""
    points = np.concatenate([ends[:1], from_first, from_last[::-1], ends[1:]])
    points = points[(points >= 0) & (np.diff(points, prepend=-1) != 0)]
    return np.column_stack([points[:-1], points[1:]])
