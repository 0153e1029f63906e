"""Split a mesh among the ranks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.arrays import Bools, Ints, offsets_of
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm, on_root
from vempar.parallel.numbering import CELL, Numbering, Section


@dataclass(frozen=True)
class Subdomain:
    """One rank's cells. A point or an edge that several ranks touch is owned by the lowest of them.

    Attributes:
        mesh: these cells alone, numbered in the order of the whole mesh.
        ids, owners, places: for the points, the edges and the cells: each one's index in the whole mesh,
            the rank that owns it, and its place among those that the rank owns.
        owned_counts: (ranks, 3) how many points, edges and cells each rank owns.
    """

    mesh: Mesh
    ids: tuple[Ints, ...]
    owners: tuple[Ints, ...]
    places: tuple[Ints, ...]
    owned_counts: Ints
    rank: int

    @property
    def cells(self) -> Ints:
        return self.ids[CELL]

    def whole_numbering(self, degree: int) -> Numbering:
        points, edges, cells = self.owned_counts.sum(axis=0).tolist()
        return Numbering((points, edges, cells), degree)

    def paper_indices(self, degree: int) -> tuple[Ints, Bools]:
        """For each unknown of `mesh`: its index in the whole mesh's numbering, and whether it is owned."""
        whole = self.whole_numbering(degree)
        indices = [whole.indices(section, self.ids[section.entity]).ravel() for section in Section]
        owned = [np.repeat(self.owners[s.entity] == self.rank, 2 * whole.widths[s]) for s in Section]
        return np.concatenate(indices), np.concatenate(owned)


def distribute(comm: Comm, mesh: Mesh | None) -> Subdomain:
    """Partition the mesh that rank 0 holds, and hand each rank its part."""
    parts = on_root(comm, lambda: _split(mesh, comm.size) if mesh else [])
    return comm.scatter(parts)


def partition(mesh: Mesh, parts: int) -> Ints:
    """(cells,) the part of each cell: by METIS on the graph of neighbours, weighted by vertex count."""
    if parts == 1:
        return np.zeros(mesh.n_cells, np.int64)
    if mesh.n_cells >= 4 * parts:
        try:
            return _metis(mesh, parts)
        except ImportError:
            pass
    return _bisect(mesh, parts)


def _metis(mesh: Mesh, parts: int) -> Ints:
    import pymetis

    neighbours = mesh.edge_cells[mesh.cell_edges, (1 + mesh.edge_signs) // 2]
    # Two cells can share several edges, and METIS takes each pair once.
    pairs = np.unique((mesh._corner_cells * mesh.n_cells + neighbours)[neighbours >= 0])
    starts = offsets_of(np.bincount(pairs // mesh.n_cells, minlength=mesh.n_cells))
    adjacent, weights = pairs % mesh.n_cells, mesh.cell_sizes
    if hasattr(pymetis, "CSRAdjacency"):
        found = pymetis.part_graph(parts, pymetis.CSRAdjacency(starts, adjacent), vweights=weights)
    else:  # before PyMetis 2025.2
        found = pymetis.part_graph(parts, None, starts.tolist(), adjacent.tolist(), vweights=weights.tolist())
    return np.asarray(found[1], dtype=np.int64)


def _bisect(mesh: Mesh, parts: int) -> Ints:
    """Recursive coordinate bisection: for a few cells a rank, where METIS complains, or without it."""
    result = np.zeros(mesh.n_cells, np.int64)
    pending = [(np.arange(mesh.n_cells), 0, parts)]
    while pending:
        cells, first, count = pending.pop()
        if count == 1 or len(cells) <= 1:
            result[cells] = first
            continue
        centres = mesh.centroids[cells]
        cells = cells[np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")]
        half = count // 2
        cut = len(cells) * half // count
        pending += [(cells[:cut], first, half), (cells[cut:], first + half, count - half)]
    return result


def _split(mesh: Mesh, parts: int) -> list[Subdomain]:
    cell_owners = partition(mesh, parts)
    corner_owners = np.repeat(cell_owners, mesh.cell_sizes)
    owners = [np.full(mesh.n_points, parts), np.full(mesh.n_edges, parts), cell_owners]
    for lowest, entities in zip(owners, (mesh.vertices, mesh.cell_edges), strict=False):
        np.minimum.at(lowest, entities, corner_owners)
    counts = np.column_stack([np.bincount(owner, minlength=parts) for owner in owners])
    orders = [np.argsort(owner, kind="stable") for owner in owners]
    places = [np.empty_like(order) for order in orders]
    for place, order, owner, count in zip(places, orders, owners, counts.T, strict=True):
        place[order] = np.arange(len(order)) - offsets_of(count)[owner[order]]

    subdomains = []
    for rank, cells in enumerate(np.split(orders[CELL], np.cumsum(counts[:-1, CELL]))):
        part, points, edges = mesh._subset(cells)
        ids = points, edges, cells
        picked = [tuple(map(np.take, arrays, ids)) for arrays in (owners, places)]
        subdomains.append(Subdomain(part, ids, picked[0], picked[1], counts, rank))
    return subdomains
