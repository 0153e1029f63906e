"""Open curves inside a mesh into walls of no thickness."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from vempar.arrays import Bools, Ints
from vempar.errors import unknown_name
from vempar.mesh.polygons import Mesh, altered, chords_and_arcs, edges_between, next_corners
from vempar.mesh.splitting import Splits


def cut(mesh: Mesh, names: Iterable[str], spared: Bools | None = None) -> Mesh:
    """The mesh opened along these interfaces, which become boundaries with the edges of both sides.

    Cells keep their order and points their indices; the copies come last. Any other name of a cut edge
    moves with it. A name that is only a boundary has nothing to cut. The `spared` (edges,) stay shut.
    """
    names = list(names)
    opened = np.zeros(mesh.n_edges, bool)
    for name in names:
        if name not in mesh.interfaces and name not in mesh.boundaries:
            raise unknown_name("curve", name, mesh.interfaces)
        opened[mesh.interfaces.get(name, [])] = True
    if spared is not None:
        opened &= ~spared
    if not opened.any():
        return mesh

    vertices, originals = _separated(mesh, opened)
    is_doubled = np.bincount(originals) > 1
    # Two points have one edge at most, so an edge between two free tips needs a third to open.
    shut = np.flatnonzero(opened & ~is_doubled[mesh.edges].any(axis=1))
    if len(shut):
        splits = Splits(mesh, shut, np.full(len(shut), 0.5))
        finer = splits.inserted()
        kept = edges_between(finer, splits.pairs(np.flatnonzero(~opened)))
        return cut(finer, names, np.isin(np.arange(finer.n_edges), kept))

    pairs = np.column_stack([vertices, vertices[next_corners(mesh)]])
    pairs[mesh.edge_signs < 0] = pairs[mesh.edge_signs < 0, ::-1]

    def sides_of(edges: Ints) -> Ints:
        return pairs[np.isin(mesh.cell_edges, edges)]

    walls, interfaces = dict(mesh.boundaries), {}
    for name, edges in mesh.interfaces.items():
        if opened[edges].any():
            walls[name] = np.concatenate([walls.get(name, edges[:0]), edges[opened[edges]]])
        if not opened[edges].all():
            interfaces[name] = sides_of(edges[~opened[edges]])
    curved = np.isin(mesh.cell_edges, mesh.curved_edges)
    return altered(
        mesh,
        points=mesh.points[originals],
        vertices=vertices,
        boundaries={name: sides_of(edges) for name, edges in walls.items()},
        interfaces=interfaces,
        arcs=(pairs[curved], chords_and_arcs(mesh, mesh.cell_edges[curved])[1]),
    )


def _separated(mesh: Mesh, opened: Bools) -> tuple[Ints, Ints]:
    """The new point at each corner, and the old point under each new one.

    Round a point of the cut, each fan of cells that uncut edges hold together gets a point of its own.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    corners = np.flatnonzero(np.isin(mesh.vertices, mesh.edges[opened]))
    leaving, arriving = mesh.cell_edges, np.empty_like(mesh.cell_edges)
    arriving[next_corners(mesh)] = leaving
    # A corner and its neighbour in the fan meet at one end of an edge.
    edges = np.concatenate([leaving[corners], arriving[corners]])
    owners = np.tile(np.arange(len(corners)), 2)
    ends = 2 * edges + (mesh.edges[edges, 1] == mesh.vertices[corners[owners]])
    joints = len(corners) + np.unique(ends, return_inverse=True)[1]
    size, uncut = joints.max() + 1, ~opened[edges]
    graph = coo_matrix((np.ones(uncut.sum()), (owners[uncut], joints[uncut])), shape=(size, size))
    labels = connected_components(graph, directed=False)[1][: len(corners)]

    _, first, fans = np.unique(labels, return_index=True, return_inverse=True)
    points = mesh.vertices[corners[first]]
    is_copy = np.full(len(points), True)
    is_copy[np.unique(points, return_index=True)[1]] = False
    vertices = mesh.vertices.copy()
    vertices[corners] = np.where(is_copy, mesh.n_points + np.cumsum(is_copy) - 1, points)[fans]
    return vertices, np.concatenate([np.arange(mesh.n_points), points[is_copy]])
