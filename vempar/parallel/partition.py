"""Split a mesh among the ranks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Bools, Ints, offsets_of
from vempar.elements.unknowns import CELL, EDGE, Field
from vempar.mesh.periodic import Twins
from vempar.mesh.polygons import Mesh, cells_of_corners, submesh
from vempar.parallel.comm import Comm, on_root
from vempar.parallel.numbering import Numbering


@dataclass(frozen=True)
class Ownership:
    """Which rank holds the unknowns of a subdomain's points, edges and cells: the lowest that touches them.

    Attributes:
        owners, places: for the points, the edges and the cells: the rank that owns each one, and its place
            among those that the rank owns.
        counts: (ranks, 3) how many points, edges and cells each rank owns.
        flipped: (edges,) whether the edge runs against the periodic twin whose unknowns it shares.
    """

    owners: tuple[Ints, ...]
    places: tuple[Ints, ...]
    counts: Ints
    flipped: Bools

    def of(self, ids: tuple[Ints, ...]) -> Ownership:
        owners, places = (tuple(map(np.take, arrays, ids)) for arrays in (self.owners, self.places))
        return Ownership(owners, places, self.counts, self.flipped[ids[EDGE]])


@dataclass(frozen=True)
class Subdomain:
    """One rank's cells.

    Attributes:
        mesh: these cells alone, numbered in the order of the whole mesh.
        ids: for the points, the edges and the cells: each one's index in the whole mesh.
        plain: the ownership in the mesh as it is.
        joined: the same, with periodic twins counted as one.
    """

    mesh: Mesh
    ids: tuple[Ints, ...]
    plain: Ownership
    joined: Ownership
    rank: int

    @property
    def cells(self) -> Ints:
        return self.ids[CELL]

    @property
    def whole_counts(self) -> list[int]:
        """The numbers of points, edges and cells in the whole mesh."""
        return self.plain.counts.sum(axis=0).tolist()

    def whole_indices(self, fields: Sequence[Field]) -> tuple[Ints, Bools]:
        """For each unknown of `mesh`: its index in the whole mesh's numbering, and whether it is owned."""
        whole, indices, owned = Numbering(fields, self.whole_counts), [], []
        for field in fields:
            for entity, ids in enumerate(self.ids):
                indices.append(whole.indices(field.name, entity, ids).ravel())
                is_own = self.plain.owners[entity] == self.rank
                owned.append(np.repeat(is_own, field.components * field.widths[entity]))
        return np.concatenate(indices), np.concatenate(owned)


def distribute(comm: Comm, mesh: Mesh | None, twins: Twins | None = None) -> Subdomain:
    """Partition the mesh that rank 0 holds, and hand each rank its part."""
    parts = on_root(comm, lambda: _split(mesh, comm.size, twins) if mesh else [])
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
    pairs = np.unique((cells_of_corners(mesh) * mesh.n_cells + neighbours)[neighbours >= 0])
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


def _split(mesh: Mesh, parts: int, twins: Twins | None) -> list[Subdomain]:
    cell_owners = partition(mesh, parts)
    alone = Twins(np.arange(mesh.n_points), np.arange(mesh.n_edges), np.zeros(mesh.n_edges, bool))
    plain = _ownership(mesh, cell_owners, parts, alone)
    joined = twins and _ownership(mesh, cell_owners, parts, twins)
    subdomains = []
    by_rank = np.split(np.argsort(cell_owners, kind="stable"), np.cumsum(plain.counts[:-1, CELL]))
    for rank, cells in enumerate(by_rank):
        part, points, edges = submesh(mesh, cells)
        ids = points, edges, cells
        own = plain.of(ids)
        subdomains.append(Subdomain(part, ids, own, joined.of(ids) if joined else own, rank))
    return subdomains


def _ownership(mesh: Mesh, cell_owners: Ints, parts: int, twins: Twins) -> Ownership:
    corner_owners = np.repeat(cell_owners, mesh.cell_sizes)
    masters = twins.points, twins.edges, np.arange(mesh.n_cells)
    owners, places, counts = [], [], []
    for master, members in zip(
        masters, (mesh.vertices, mesh.cell_edges, cells_of_corners(mesh)), strict=True
    ):
        # A twin that is not a master stays with the rank `parts`, which does not exist.
        lowest = np.full(len(master), parts)
        np.minimum.at(lowest, master[members], corner_owners)
        count, order = np.bincount(lowest, minlength=parts + 1), np.argsort(lowest, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order)) - offsets_of(count)[lowest[order]]
        owners.append(lowest[master])
        places.append(place[master])
        counts.append(count[:parts])
    return Ownership(tuple(owners), tuple(places), np.column_stack(counts), twins.flipped)
