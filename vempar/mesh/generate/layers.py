"""Thin cells along a wall, sliced off the cells that lie on it."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of
from vempar.mesh.generate.building import Cells
from vempar.mesh.generate.sizes import Fineness
from vempar.mesh.moving import marked_edges
from vempar.mesh.polygons import Mesh, altered, cells_of_corners, inherited_regions, next_corners
from vempar.mesh.repair.soup import components
from vempar.mesh.shape import turns

FIRST_ROW = 1.5
"""How many sizes from a wall with layers the next seeds lie. The cells on the wall reach halfway."""

# A cell this thin for its length, as in the tip of a wedge, gets no layers.
_THIN = 0.25
# Layers run into another wall that they meet at less than this angle, and otherwise thin out to a point.
_BLUNT = np.radians(135)


def first_layer(counts: Ints, growth: float) -> Floats:
    """The thickness of the cell on a wall with this many layers, over its length."""
    return FIRST_ROW / 2 * layer_shares(1, counts, growth)


def layer_shares(layers: Ints | int, counts: Ints, growth: float) -> Floats:
    """The share of the wall's cell that so many of its layers take. The rest is the next in the series."""
    return np.asarray((growth**layers - 1) / (growth ** (counts + 1) - 1))


def with_layers(mesh: Mesh, counts: Ints, fineness: Fineness) -> Mesh:
    """The mesh with `counts` (edges,) layers along each edge, save where they have no room."""
    if fineness.stretched:
        # Round a line's free end they would be slivers, which the grading there multiplies.
        is_tip = np.bincount(mesh.edges[marked_edges(mesh)].ravel(), minlength=mesh.n_points) == 1
        counts = np.where(is_tip[mesh.edges].any(axis=1), 0, counts)
    else:
        is_thin = mesh.areas[cells_of_corners(mesh)] < _THIN * mesh.edge_lengths[mesh.cell_edges] ** 2
        counts = np.where(np.bincount(mesh.cell_edges, is_thin) > 0, 0, counts)
    while counts.any():
        rails = _Rails(mesh, counts, fineness.layer_growth)
        cells = _sliced(mesh, rails)
        if not (is_tangled := cells.tangled()).any():
            boundaries = {name: rails.parts(edges) for name, edges in mesh.boundaries.items()}
            return altered(
                mesh, **cells.arrays, boundaries=boundaries, regions=inherited_regions(mesh, cells.parents)
            )
        around = mesh.vertices[np.isin(cells_of_corners(mesh), cells.parents[is_tangled])]
        counts[np.isin(mesh.edges, around).any(axis=1)] = 0
    return mesh


class _Rails:
    """The layers' vertices lie on *rails*, which leave the walls' vertices along an edge or into a corner.

    Rows of points are `depth` long. A rail with fewer repeats its last.

    Attributes:
        points: the mesh's, and then the rails'.
        has_layers: (corners,) whether the edge that leaves the corner has layers.
        ladders: (corners, 1 + depth) the corner's vertex and its rail, or that vertex throughout.
        on_edges: (edges, 2, depth) the rails that start at either end of each edge, or -1.
    """

    def __init__(self, mesh: Mesh, counts: Ints, growth: float) -> None:
        self._mesh, self._previous = mesh, np.argsort(next_corners(mesh))
        self.has_layers = counts[mesh.cell_edges] > 0
        corners, edges, vectors = self._directions()
        feet = mesh.vertices[corners]
        # The cells on either side of an edge share its rail.
        keys = np.where(edges < 0, -1 - corners, 2 * edges + (feet == mesh.edges[edges, 1]))
        keys, firsts, rail_at = np.unique(keys, return_index=True, return_inverse=True)

        walls = components(mesh.n_points, mesh.edges[counts > 0])
        most = np.zeros(mesh.n_points, np.int64)
        np.maximum.at(most, walls[mesh.edges[:, 0]], counts)
        layers, own = np.arange(1, counts.max() + 1), most[walls[feet[firsts]], None]
        shares = layer_shares(layers, own, growth)
        points = mesh.points[feet[firsts], None] + shares[..., None] * vectors[firsts, None]
        self.points = np.concatenate([mesh.points, points[layers <= own]])
        rails = mesh.n_points + offsets_of(own[:, 0])[:-1, None] + np.minimum(layers, own) - 1
        self.ladders = np.repeat(mesh.vertices[:, None], 1 + len(layers), axis=1)
        self.ladders[corners, 1:] = rails[rail_at]
        self.on_edges = np.full((mesh.n_edges, 2, len(layers)), -1)
        self.on_edges[np.divmod(keys[keys >= 0], 2)] = rails[keys >= 0]

    def parts(self, edges: Ints) -> Ints:
        """(n, 2) the ends of the parts into which the rails cut these edges."""
        ends, rails = self._mesh.edges[edges], self.on_edges[edges]
        chains = np.column_stack([ends[:, 0], rails[:, 0], rails[:, 1, ::-1], ends[:, 1]])
        edge, place = np.nonzero(_is_new(chains))
        points = chains[edge, place]
        return np.column_stack([points[:-1], points[1:]])[np.diff(edge) == 0]

    def _directions(self) -> tuple[Ints, Ints, Floats]:
        """The corners that have a rail, the edge that it runs along (-1 for none), and its vector."""
        mesh, following, previous = self._mesh, next_corners(self._mesh), self._previous
        leaves, arrives = self.has_layers, self.has_layers[previous]
        edges = np.where(leaves, mesh.cell_edges[previous], mesh.cell_edges)
        angles, points = np.pi - turns(mesh), mesh.points[mesh.vertices]
        back, on = points[previous] - points, points[following] - points
        vectors = np.where(leaves[:, None], back, on)

        # Between two edges with layers, the rail halves the angle and keeps the layers' thickness.
        is_mitred = leaves & arrives
        back, on = (side[is_mitred] / np.hypot(*side[is_mitred].T)[:, None] for side in (back, on))
        thickness = np.minimum(
            cross(on, vectors[following[is_mitred]]), cross(vectors[previous[is_mitred]], back)
        )
        mitres = on[:, ::-1] * [-1, 1] + on / np.tan(angles[is_mitred] / 2)[:, None]
        vectors[is_mitred] = thickness[:, None] * mitres

        may_be_cut = ~np.isin(edges, np.concatenate([mesh.curved_edges, *mesh.interfaces.values()]))
        may_be_cut &= ~mesh.on_boundary[edges] | (angles < _BLUNT)
        corners = np.flatnonzero(is_mitred | ((leaves | arrives) & may_be_cut))
        return corners, np.where(is_mitred, -1, edges)[corners], vectors[corners]


def _sliced(mesh: Mesh, rails: _Rails) -> Cells:
    """What is left of each cell, and then the layers."""
    following, has_layers = next_corners(mesh), rails.has_layers
    # A cell keeps its ladders' tops, and gains the points of its neighbours' rails on its other edges.
    own_end = (1 - mesh.edge_signs) // 2
    from_here, from_next = (
        rails.on_edges[mesh.cell_edges, own_end],
        rails.on_edges[mesh.cell_edges, 1 - own_end],
    )
    from_here[following[has_layers]] = from_next[has_layers[following]] = -1
    kept = np.column_stack([rails.ladders[:, -1], from_here, from_next[:, ::-1]])
    is_kept = _is_new(kept)

    low, high = rails.ladders[has_layers], rails.ladders[following[has_layers]]
    quads = np.stack([low[:, :-1], high[:, :-1], high[:, 1:], low[:, 1:]], axis=-1)
    is_distinct = quads != np.roll(quads, 1, axis=-1)
    is_cell = is_distinct.sum(axis=-1) > 2
    sizes = np.add.reduceat(is_kept.sum(axis=1), mesh.offsets[:-1]), is_distinct[is_cell].sum(axis=1)
    return Cells(
        rails.points,
        offsets_of(np.concatenate(sizes)),
        np.concatenate([kept[is_kept], quads[is_distinct & is_cell[..., None]]]),
        np.concatenate([np.arange(mesh.n_cells), cells_of_corners(mesh)[has_layers][np.nonzero(is_cell)[0]]]),
    )


def _is_new(rows: Ints) -> Bools:
    """Whether each entry is a point, and not the one before it."""
    return np.asarray((rows >= 0) & (np.diff(rows, axis=1, prepend=-1) != 0))
