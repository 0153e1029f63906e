"""Give edges the shape of a curve that a formula describes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.errors import InputError, place
from vempar.mesh.arcs import ARC_NODES, arc_offsets, arc_slopes, curve_offsets, even_fractions
from vempar.mesh.moving import marked_edges, slid, spoilt_cells
from vempar.mesh.polygons import Mesh, altered, chords_and_arcs
from vempar.mesh.roots import nearest_roots

Level: TypeAlias = Callable[[Floats], Floats]

# These are shares of an edge's length.
_ON_CURVE = 1e-9
_WORTH_A_NOTE = 1e-3
_FARTHEST_VERTEX = 0.25
_LARGEST_BULGE = 0.35
_LARGEST_MISFIT = 5e-3
_DIFFERENCE_STEP = 1e-4

# The sine of the least angle at which another boundary counts as crossing the curve.
_CROSSING = 0.3
_EVENING_PASSES = 4


def bend(mesh: Mesh, edges: Ints, level: Level, key: str) -> Mesh:
    """The mesh with these edges as arcs of the curve on which `level` changes sign.

    `level` maps points (..., 2) to values (...), and `key` names it in messages. Vertices that are a
    little off the curve move on to it. Points, edges and cells keep their numbers.
    """
    edges = np.unique(np.asarray(edges, dtype=np.int64))
    if not len(edges):
        return mesh
    # The search strays from the curve, to where the formula may have no value.
    with np.errstate(all="ignore"):
        mesh = _with_vertices_on_curve(mesh, edges, level, key)
        arcs = _fitted_arcs(mesh, edges, level, key)
    others = ~np.isin(mesh.curved_edges, edges)
    pairs = mesh.edges[np.concatenate([mesh.curved_edges[others], edges])]
    return altered(mesh, arcs=(pairs, np.concatenate([mesh.arcs[others], arcs])))


def _with_vertices_on_curve(mesh: Mesh, edges: Ints, level: Level, key: str) -> Mesh:
    vertices, node = np.unique(mesh.edges[edges].ravel(), return_inverse=True)
    sizes = np.bincount(node, np.repeat(mesh.edge_lengths[edges], 2)) / np.bincount(node)
    old = mesh.points[vertices]
    steps = _DIFFERENCE_STEP * sizes[:, None, None] * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    values = level(old)
    rises = np.nan_to_num(level(old[:, None] + steps) - values[:, None], posinf=0, neginf=0)
    slack = _ON_CURVE + 4 * _round_off(old) / sizes
    off = ~(np.abs(values) <= slack * np.abs(rises).max(axis=1) / _DIFFERENCE_STEP)
    if not off.any():
        return mesh

    gradients = _unit(rises[:, :2] - rises[:, 2:])
    # At a sharp tip the gradient may lead past the curve, and the line between the two edges does not.
    tangents, bisectors = _unit(chords_and_arcs(mesh, edges)[0]), np.zeros_like(old)
    np.add.at(bisectors, node, np.stack([tangents, -tangents], axis=1).reshape(-1, 2))
    directions = np.nan_to_num(np.stack([gradients, _unit(bisectors)], axis=1))
    moves = _moves(level, old[:, None], _FARTHEST_VERTEX * sizes[:, None, None] * directions)
    shortest = np.nan_to_num(np.linalg.norm(moves, axis=2), nan=np.inf).argmin(axis=1)
    moves = moves[np.arange(len(old)), shortest]
    _require(~off | np.isfinite(moves).all(axis=1), old, _far(key))

    points = mesh.points.copy()
    points[vertices[off]] += moves[off]
    _keep_on_other_edges(mesh, edges, level, points, vertices[off], gradients[off])
    if len(spoilt := spoilt_cells(mesh, points)):
        raise InputError(
            f"moving the vertices on to {key} would turn the cell at {place(mesh.centroids[spoilt[0]])} "
            "inside out. Check the formula, or make the mesh with its vertices on that curve."
        )
    result, distances = slid(mesh, points), np.hypot(*(points[vertices] - old).T)
    if (distances > _WORTH_A_NOTE * sizes).any():
        result.notes += (f"Moved vertices by up to {distances.max():.2g} on to {key}.",)
    return result


def _keep_on_other_edges(
    mesh: Mesh, edges: Ints, level: Level, points: Floats, moved: Ints, normals: Floats
) -> None:
    """Where another boundary or interface meets the curve, put the moved vertex on both."""
    is_other = marked_edges(mesh)
    is_other[edges] = False
    others, end = np.nonzero(np.isin(mesh.edges, moved) & is_other[:, None])
    vertices = mesh.edges[others, end]
    chords, arcs = chords_and_arcs(mesh, others)
    crossing = np.abs(cross(mesh.edge_normals[others], normals[np.searchsorted(moved, vertices)])) > _CROSSING
    reach = np.hypot(*(points - mesh.points)[vertices].T) * 2 / _CROSSING / mesh.edge_lengths[others]

    def along(steps: Floats) -> Floats:
        travel = (reach.clip(max=1) * steps)[:, None]
        offsets = curve_offsets(chords, arcs, end[:, None] + travel)[:, 0]
        return np.asarray(mesh.points[vertices] + travel * chords + offsets)

    resolution = _round_off(points[vertices]) / (reach * mesh.edge_lengths[others])
    meetings = along(nearest_roots(lambda steps: level(along(steps)), resolution))
    found = crossing & np.isfinite(meetings).all(axis=1)
    points[vertices[found]] = meetings[found]


def _fitted_arcs(mesh: Mesh, edges: Ints, level: Level, key: str) -> Floats:
    """Arcs whose nodes are on the curve, and evenly spaced along it, which a polynomial follows best."""
    starts, chords = mesh.points[mesh.edges[edges, :1]], chords_and_arcs(mesh, edges)[0]
    lengths = mesh.edge_lengths[edges]

    def onto_curve(arcs: Floats, fractions: Floats, reach: float) -> tuple[Floats, Floats]:
        """The arcs' points at these fractions, from the chords' starts, and their ways to the curve."""
        places = fractions[..., None] * chords[:, None] + arc_offsets(arcs, fractions)
        normals = _unit(chords[:, None] + arc_slopes(arcs, fractions))[..., ::-1] * [1, -1]
        return places, _moves(level, starts + places, reach * lengths[:, None, None] * normals)

    arcs, middles = np.zeros((len(edges), len(ARC_NODES), 2)), mesh.edge_midpoints[edges]
    misfit = (
        f"{key} has a corner or a sharp bend within the edge at {{}}. "
        "Put a vertex of the mesh at each corner, or make the edges shorter there."
    )
    for attempt in range(1 + _EVENING_PASSES):
        places, moves = onto_curve(arcs, even_fractions(chords, arcs)[:, 1:-1], _LARGEST_BULGE)
        _require(np.isfinite(moves).all(axis=(1, 2)), middles, misfit if attempt else _far(key))
        arcs[:, 1:-1] = places - ARC_NODES[1:-1, None] * chords[:, None] + moves
    _, moves = onto_curve(arcs, (ARC_NODES[1:] + ARC_NODES[:-1]) / 2, _LARGEST_MISFIT)
    _require(np.isfinite(moves).all(axis=(1, 2)), middles, misfit)
    return arcs


def _moves(level: Level, points: Floats, reaches: Floats) -> Floats:
    """The shortest ways to the curve along these vectors or against them, and no longer; else NaN."""
    resolution = _round_off(points) / np.linalg.norm(reaches, axis=-1) / 2
    steps = nearest_roots(lambda steps: level(points + steps[..., None] * reaches), resolution.clip(1e-16))
    return steps[..., None] * reaches


def _far(key: str) -> str:
    return (
        f"{key} does not pass near the mesh's edge at {{}}. "
        "Give a formula that is zero on these edges' curve and changes sign across it."
    )


def _require(holds: Bools, places: Floats, message: str) -> None:
    if not holds.all():
        before, _, after = message.rpartition("{}")
        raise InputError(before + place(places[holds.argmin()]) + after)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _round_off(points: Floats) -> Floats:
    return np.asarray(np.spacing(np.abs(points).max(axis=-1)))
