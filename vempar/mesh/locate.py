"""Find the cells that contain given points."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.arcs import curve_offsets
from vempar.mesh.polygons import Mesh, cells_by_size, chords_and_arcs

_CHUNK = 100_000
_BISECTIONS = 40


def locate(mesh: Mesh, points: Floats) -> tuple[Ints, Ints]:
    """All pairs (point, cell) with the point in the closed cell. A point on an edge is in both its cells.

    A cell holds its polygon, and whatever its curved edges add to that.
    """
    from scipy.spatial import KDTree

    tree = KDTree(points)
    slack = 1e-7 * mesh.diameters + 8 * np.spacing(np.abs(mesh.centroids).max(axis=1))
    found = [np.zeros((2, 0), np.int64), *_in_polygons(mesh, tree, slack)]
    if len(mesh.curved_edges):
        found = [np.unique(np.hstack([*found, *_in_bulges(mesh, tree, slack)]), axis=1)]
    found_points, found_cells = np.hstack(found)
    return found_points, found_cells


def pairs_within(tree: Any, centres: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """All pairs (disc, point) with that point of a KDTree in that disc."""
    nearby = tree.query_ball_point(centres, radii)
    discs = np.repeat(np.arange(len(centres)), list(map(len, nearby)))
    return discs, np.fromiter(chain.from_iterable(nearby), np.int64, len(discs))


def _candidates(tree: Any, centres: Floats, radii: Floats) -> Iterator[tuple[Ints, Ints]]:
    discs, points = pairs_within(tree, centres, radii)
    for first in range(0, len(discs), _CHUNK):
        yield discs[first : first + _CHUNK], points[first : first + _CHUNK]


def _in_polygons(mesh: Mesh, tree: Any, slack: Floats) -> Iterator[Ints]:
    for cells, corners in cells_by_size(mesh):
        polygons, centres = mesh.points[mesh.vertices[corners]], mesh.centroids[cells]
        radii = np.linalg.norm(polygons - centres[:, None], axis=2).max(axis=1) + slack[cells]
        for c, p in _candidates(tree, centres, radii):
            inside = _holds_origin(polygons[c] - tree.data[p, None], slack[cells[c]])
            yield np.stack([p, cells[c]])[:, inside]


def _in_bulges(mesh: Mesh, tree: Any, slack: Floats) -> Iterator[Ints]:
    curved = mesh.curved_edges
    radii = mesh.edge_lengths[curved] / 2 + np.linalg.norm(mesh.arcs, axis=2).max(axis=1)
    for which, p in _candidates(tree, mesh.edge_midpoints[curved], radii):
        edges = curved[which]
        points, normals = tree.data[p] - mesh.points[mesh.edges[edges, 0]], mesh.edge_normals[edges]
        height = (points * normals).sum(axis=1)
        gaps = points - _level_with(*chords_and_arcs(mesh, edges), points)
        # To the right of an edge lies the bulge of the cell on its left.
        cells = mesh.edge_cells[edges, (height < 0).astype(np.int64)]
        inside = (gaps * normals).sum(axis=1) * np.sign(height) <= slack[cells]
        inside &= (np.abs(cross(gaps, normals)) <= slack[cells]) & (cells >= 0)
        yield np.stack([p, cells])[:, inside]


def _level_with(chords: Floats, arcs: Floats, points: Floats) -> Floats:
    """The curves' points that are as far along the chords as these. All count from the chords' starts."""
    fractions = np.full((len(points), 1), 0.5)
    for step in range(2, _BISECTIONS):
        on_curve = fractions * chords + curve_offsets(chords, arcs, fractions)[:, 0]
        fractions = fractions + np.sign(((points - on_curve) * chords).sum(axis=1, keepdims=True)) / 2**step
    return np.asarray(on_curve)


def _holds_origin(polygons: Floats, slack: Floats) -> Bools:
    start, end = polygons, np.roll(polygons, -1, axis=1)
    side = end - start
    straddles = (start[..., 1] > 0) != (end[..., 1] > 0)
    crossings = straddles & ((cross(start, end) > 0) == (side[..., 1] > 0))
    along = (-(start * side).sum(axis=2) / (side**2).sum(axis=2)).clip(0, 1)
    distance = np.linalg.norm(start + along[..., None] * side, axis=2).min(axis=1)
    return (crossings.sum(axis=1) % 2 == 1) | (distance <= slack)
