"""Polygons on their way to a Mesh, which may still be clockwise, unjoined or broken."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross, offsets_of, ranges
from vempar.errors import InputError, counted, place

_MEND = "Mend the cell, or make the mesh again."


@dataclass(frozen=True)
class Soup:
    """Cells as runs of corners, like `Mesh`. An edge has the index of the corner that it leaves.

    Attributes:
        points: (points, 2) coordinates.
        cells: (corners,) the cell of each corner, ascending.
        vertices: (corners,) the point at each corner.
        sources: (corners,) the edge of the input that each edge is a part of.
    """

    points: Floats
    cells: Ints
    vertices: Ints
    sources: Ints

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.cells)

    @cached_property
    def offsets(self) -> Ints:
        return offsets_of(self.sizes)

    @cached_property
    def following(self) -> Ints:
        """(corners,) the next corner around the cell."""
        return next_corners(self.offsets)

    @cached_property
    def ends(self) -> Ints:
        """(corners,) the point at which each edge ends."""
        return self.vertices[self.following]

    @cached_property
    def keys(self) -> Ints:
        return edge_keys(self.vertices, self.ends, len(self.points))

    @cached_property
    def edge_order(self) -> Ints:
        """(corners,) sorted so that the copies of an edge are neighbours."""
        return np.argsort(self.keys, kind="stable")

    @cached_property
    def shared(self) -> Ints:
        """(pairs, 2) edges with the same two points."""
        order = self.edge_order
        first = np.flatnonzero(np.diff(self.keys[order]) == 0)
        return np.column_stack([order[first], order[first + 1]])

    @cached_property
    def is_free(self) -> Bools:
        """(corners,) whether only one cell has the edge."""
        return np.bincount(self.shared.ravel(), minlength=len(self.vertices)) == 0

    @cached_property
    def free(self) -> Ints:
        return np.flatnonzero(self.is_free)

    @cached_property
    def positions(self) -> Floats:
        """(corners, 2)"""
        return self.points[self.vertices]

    @cached_property
    def vectors(self) -> Floats:
        """(corners, 2)"""
        return self.positions[self.following] - self.positions

    @cached_property
    def lengths(self) -> Floats:
        """(corners,)"""
        return np.hypot(*self.vectors.T)

    @cached_property
    def spokes(self) -> Floats:
        """(corners, 2) positions from the cell's first vertex, so that no digits are lost far away."""
        return self.positions - self.positions[self.offsets[self.cells]]

    @cached_property
    def areas(self) -> Floats:
        """(cells,) negative for a clockwise cell."""
        return self.sum_by_cell(cross(self.spokes, self.vectors)) / 2

    @cached_property
    def centroids(self) -> Floats:
        moments = cross(self.spokes, self.vectors)[:, None] * (2 * self.spokes + self.vectors)
        first = self.offsets[:-1]
        return self.positions[first] + np.add.reduceat(moments, first) / (6 * self.areas[:, None])

    @cached_property
    def perimeters(self) -> Floats:
        return self.sum_by_cell(self.lengths)

    @cached_property
    def widths(self) -> Floats:
        """(cells,) the scale of every tolerance: the side of a square, twice the height of a thin strip."""
        return 4 * np.abs(self.areas) / np.maximum(self.perimeters, np.finfo(float).tiny)

    @cached_property
    def round_off(self) -> Floats:
        """(cells,) distances below this are lost in the last digits of the coordinates."""
        magnitudes = np.maximum(*np.abs(self.positions).T)
        return 4 * np.spacing(np.maximum.reduceat(magnitudes, self.offsets[:-1]))

    @cached_property
    def _by_source(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.sources, kind="stable")
        return order, self.sources[order]

    def parts_of(self, sources: Ints) -> tuple[Ints, Ints]:
        """All (place in `sources`, edge) with the edge a part of that edge of the input."""
        order, ascending = self._by_source
        source, places = occurrences(ascending, sources)
        return source, order[places]

    def tolerance(self, edges: Ints, relative: float) -> Floats:
        """This fraction of the width of each edge's cell, and never less than round-off."""
        cells = self.cells[edges]
        return relative * self.widths[cells] + self.round_off[cells]

    def sum_by_cell(self, corner_values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.cells, corner_values), np.float64)

    def select(self, corners: Ints | Bools) -> Soup:
        return Soup(self.points, self.cells[corners], self.vertices[corners], self.sources[corners])

    def merged(self, pairs: Ints) -> tuple[Soup, int]:
        """Make one point of each of these pairs (n, 2), the first in the input; count the points saved."""
        if not len(pairs):
            return self, 0
        groups = components(len(self.points), pairs)
        _, leaders = np.unique(groups, return_index=True)
        return replace(self, vertices=leaders[groups[self.vertices]]), len(groups) - len(leaders)

    def refusal(self, cells: Ints, fault: str, mend: str = _MEND) -> InputError:
        """The error for the first of these faulty cells."""
        cell = int(cells[0])
        centre = self.positions[self.offsets[cell] : self.offsets[cell + 1]].mean(axis=0)
        return cell_error(cells, f"near {place(centre)} {fault}", mend)


def cell_error(cells: Ints, fault: str, mend: str) -> InputError:
    others = f", like {counted(len(cells) - 1, 'other cell')}" if len(cells) > 1 else ""
    return InputError(f"cell {cells[0]} (counted from 0) {fault}{others}. {mend}")


def next_corners(offsets: Ints) -> Ints:
    following = np.arange(1, offsets[-1] + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    return following


def edge_keys(start: Ints, end: Ints, n_points: int) -> Ints:
    """One number for each edge, whichever way it runs."""
    return np.minimum(start, end) * n_points + np.maximum(start, end)


def pair_keys(pairs: Ints, n_points: int) -> Ints:
    return edge_keys(pairs[:, 0], pairs[:, 1], n_points)


def occurrences(ascending: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """All (place in `wanted`, place in `ascending`) that hold the same number."""
    first = np.searchsorted(ascending, wanted)
    counts = np.searchsorted(ascending, wanted, "right") - first
    return np.repeat(np.arange(len(wanted)), counts), ranges(first, counts)


def components(n_nodes: int, links: Ints) -> Ints:
    """(n_nodes,) the connected component of each node of the graph with these links (n, 2)."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(links), bool), (links[:, 0], links[:, 1])), shape=(n_nodes, n_nodes))
    return connected_components(graph, directed=False)[1]
