"""Make two sides of a mesh into translates of each other, and pair their points and edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.errors import InputError, place
from vempar.mesh.moving import slid, spoilt_cells
from vempar.mesh.periodic_side import Side, outward_normals
from vempar.mesh.polygons import Mesh, altered, cells_of_corners, chords_and_arcs, edges_between
from vempar.mesh.splitting import Splits

# A gap of this share of the mesh's width is none. Gmsh's periodic twins are off by about 1e-12.
_EXACT = 1e-11
# Shares of an edge's length: how far a vertex may move to its twin, and how far twin arcs may differ.
_NEAR = 0.05
_SAME_ARC = 1e-2


@dataclass(frozen=True)
class Twins:
    """What periodic sides make one. The master of a class is its member of lowest index.

    Attributes:
        points: (points,) the master of each point, which is itself if it has no twin.
        edges: (edges,) the master of each edge, likewise.
        flipped: (edges,) whether the edge runs against its master.
    """

    points: Ints
    edges: Ints
    flipped: Bools


def match_sides(mesh: Mesh, first: Ints, second: Ints, names: Sequence[str]) -> Mesh:
    """The mesh with the same vertices and arcs on two sets of boundary edges; the same one if it has them.

    Cells keep their order and points their indices, but edges get new ones.
    """
    if not len(first) or not len(second) or np.isin(first, second).any():
        raise InputError(
            f"{names[0]!r} and {names[1]!r} cannot be periodic: "
            f"{'they share edges' if len(first) and len(second) else 'one has no edges'}. "
            "Name two opposite sides of the domain."
        )
    try:
        sides = Side(mesh, first), Side(mesh, second)
        shift, noise = _translation(*sides)
        matched, first, second = _with_same_vertices(*sides, shift, noise)
        return _with_same_arcs(matched, _twin_edges(matched, first, second))
    except _Mismatch as mismatch:
        raise InputError(
            f"{names[0]!r} and {names[1]!r} cannot be periodic: no translation takes one to the other, "
            f"as seen at {mismatch}. Name two opposite sides of the same shape and length."
        ) from None


def identify(mesh: Mesh, pairs: Sequence[tuple[Ints, Ints]]) -> Twins:
    """The twins across these pairs of sides, which `match_sides` has matched."""
    try:
        links = np.hstack([np.zeros((2, 0), np.int64), *(_twin_edges(mesh, *pair) for pair in pairs)])
    except _Mismatch as mismatch:
        raise InputError(
            f"the periodic sides do not match at {mismatch}. Let no side be periodic with two others."
        ) from None
    ends, twin_ends = mesh.edges[links]
    twin_ends = np.where(_opposed(mesh, *links)[:, None], twin_ends[:, ::-1], twin_ends)
    edges = _masters(mesh.n_edges, *links)
    points = _masters(mesh.n_points, ends.ravel(), twin_ends.ravel())
    return Twins(points, edges, _opposed(mesh, np.arange(mesh.n_edges), edges))


class _Mismatch(Exception):
    """The sides differ at the place that this names."""


def _require(holds: Bools, places: Floats) -> None:
    if not holds.all():
        raise _Mismatch(place(places[holds.argmin()]))


def _translation(first: Side, second: Side) -> tuple[Floats, float]:
    """The shift that takes the ends of the first side to those of the second, and the noise in that."""
    from scipy.spatial import KDTree

    ends, other_ends = first.places[first.is_end], second.places[second.is_end]
    if len(ends) != len(other_ends) or not len(ends):
        raise _Mismatch(place(max(ends, other_ends, key=len)[0] if len(ends) else first.places[0]))
    shift = (other_ends - ends[0]).mean(axis=0) - (ends - ends[0]).mean(axis=0)
    gaps = KDTree(other_ends).query(ends + shift)[0]
    _require(gaps <= first.tolerance, ends)
    return shift, 2 * float(gaps.max()) + _EXACT * first.width + first.round_off


def _with_same_vertices(first: Side, second: Side, shift: Floats, noise: float) -> tuple[Mesh, Ints, Ints]:
    """The mesh with a twin for each node, and the edges of the two sides in it."""
    mesh = first.mesh
    for host, guest, way in ((second, first, shift), (first, second, -shift)):
        _require(host.hosts(guest.places + way)[2], guest.places)
    points, paired = _moved_together(first, second, shift, noise)
    if (points != mesh.points).any():
        mesh = slid(mesh, points)
    lone = [side.places[~has_twin] for side, has_twin in zip((first, second), paired, strict=True)]
    targets = [lone[1] - shift, lone[0] + shift]
    if not len(lone[0]) + len(lone[1]):
        return mesh, first.edges, second.edges

    found = [Side(mesh, side.edges).hosts(at) for side, at in zip((first, second), targets, strict=True)]
    edges, fractions, _ = (np.concatenate(part) for part in zip(*found, strict=True))
    places = np.concatenate(targets)
    _require((fractions > 0) & (fractions < 1), places)
    splits = Splits(mesh, edges, fractions)
    matched = splits.inserted(places)
    return (
        matched,
        edges_between(matched, splits.pairs(first.edges)),
        edges_between(matched, splits.pairs(second.edges)),
    )


def _moved_together(first: Side, second: Side, shift: Floats, noise: float) -> tuple[Floats, list[Bools]]:
    """The points with nearly matching nodes made to match, and which nodes of each side now have a twin."""
    from scipy.spatial import KDTree

    mesh = first.mesh
    gaps, twins = KDTree(second.places).query(first.places + shift)
    mutual = KDTree(first.places).query(second.places[twins] - shift)[1] == np.arange(len(twins))
    fixed, twin_fixed = first.fixed(), second.fixed()[twins]
    near = _NEAR * np.minimum(first.room, second.room[twins])
    paired = mutual & (
        gaps <= np.maximum(np.where(fixed & twin_fixed, near.clip(max=first.tolerance), near), noise)
    )
    while True:
        moves = paired & (gaps > noise)
        goes, comes = moves & twin_fixed & ~fixed, moves & (fixed | ~twin_fixed)
        places, twin_places = first.places.copy(), second.places.copy()
        places[goes] = second.places[twins[goes]] - shift
        twin_places[twins[comes]] = first.places[comes] + shift
        points = mesh.points.copy()
        points[first.vertices] = places[first.nodes]
        moved = np.isin(second.nodes, twins[comes])
        points[second.vertices[moved]] = twin_places[second.nodes[moved]]

        # A move that would spoil a cell gives way to a short edge.
        harmed = mesh.vertices[np.isin(cells_of_corners(mesh), spoilt_cells(mesh, points, 0.5))]
        harms, twin_harms = (side.nodes[np.isin(side.vertices, harmed)] for side in (first, second))
        undone = (goes & np.isin(np.arange(len(twins)), harms)) | (comes & np.isin(twins, twin_harms))
        if not undone.any():
            return points, [paired, np.isin(np.arange(len(second.places)), twins[paired])]
        paired &= ~undone


def _twin_edges(mesh: Mesh, first: Ints, second: Ints) -> Ints:
    """(2, n) the edges of the first side, over their twins."""
    from scipy.spatial import KDTree

    side, other = Side(mesh, first), Side(mesh, second)
    middles = mesh.edge_midpoints[side.edges]
    gaps, nearest = KDTree(mesh.edge_midpoints[other.edges]).query(middles + _translation(side, other)[0])
    twins = other.edges[nearest]
    # The domain lies on opposite hands of twin edges.
    facing = (outward_normals(mesh, side.edges) * outward_normals(mesh, twins)).sum(axis=1) < 0
    _require((gaps <= side.tolerance) & facing, middles)
    uses = np.bincount(nearest, minlength=len(other.edges))
    _require(uses == 1, mesh.edge_midpoints[other.edges])
    return np.stack([side.edges, twins])


def _with_same_arcs(mesh: Mesh, links: Ints) -> Mesh:
    """The mesh with the arcs of either side on both."""
    first, second = links
    arcs, twin_arcs = chords_and_arcs(mesh, first)[1], chords_and_arcs(mesh, second)[1]
    opposed = _opposed(mesh, first, second)
    twin_arcs[opposed] = twin_arcs[opposed, ::-1]
    curved, twin_curved = np.isin(first, mesh.curved_edges), np.isin(second, mesh.curved_edges)
    gaps = np.abs(arcs - twin_arcs).max(axis=(1, 2))
    agree = gaps <= _SAME_ARC * mesh.edge_lengths[first]
    _require(agree | ~(curved & twin_curved), mesh.edge_midpoints[first])
    differ = (gaps > _EXACT * mesh.edge_lengths[first]) | (curved != twin_curved)
    if not differ.any():
        return mesh
    twin_ends = np.where(opposed[:, None], mesh.edges[second, ::-1], mesh.edges[second])
    shared = np.where(curved[:, None, None], arcs, twin_arcs)[differ]
    kept = ~np.isin(mesh.curved_edges, [first[differ], second[differ]])
    pairs = [mesh.edges[mesh.curved_edges[kept]], mesh.edges[first[differ]], twin_ends[differ]]
    return altered(mesh, arcs=(np.concatenate(pairs), np.concatenate([mesh.arcs[kept], shared, shared])))


def _opposed(mesh: Mesh, edges: Ints, others: Ints) -> Bools:
    return np.asarray((mesh.edge_normals[edges] * mesh.edge_normals[others]).sum(axis=1) < 0)


def _masters(count: int, first: Ints, second: Ints) -> Ints:
    """The lowest index that these links join to each."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    return np.asarray(np.unique(labels, return_index=True)[1][labels], dtype=np.int64)
