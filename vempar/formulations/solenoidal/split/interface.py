"""Small subdomains of each rank's cells, and the interface between them.

The subdomains are the cells of a coarser polygon mesh. Its vertices are the interface's *corners*, and its
edges the *sides*: runs of nodes that the same subdomains share. Corners and sides are the *pieces*.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vempar.arrays import Bools, Floats, Ints, offsets_of
from vempar.elements.unknowns import CELL
from vempar.formulations.solenoidal.system import SolenoidalSystem
from vempar.mesh.polygons import cells_of_corners
from vempar.parallel.exchange import route
from vempar.parallel.partition import partition

# A small mesh gets smaller subdomains, so that it has this many.
_FEWEST_SUBDOMAINS = 16
# A side is straight if its width is below this share of its length.
_STRAIGHT = 1e-3


class Subdomain(NamedTuple):
    """The slots of its own unknowns and of those on the interface, and its cells."""

    interior: Ints
    rim: Ints
    cells: Ints


class Interface:
    """The unknowns of some nodal fields that several subdomains share, in the layout's order. Collective.

    Attributes:
        subdomains: this rank's.
        components: how many unknowns a node has.
        places: where this rank's share of the interface stands among the layout's owned unknowns.
        bounds: (ranks + 1,) the range of the interface's indices that each rank owns.
        indices: for each of the layout's `used` its index on the interface, or -1.
    """

    def __init__(self, system: SolenoidalSystem, fields: Sequence[str], cells_each: int) -> None:
        self._system, layout, mesh = system, system.layout, system.layout.part.mesh
        cells_each = min(cells_each, math.ceil(layout.part.whole_counts[CELL] / _FEWEST_SUBDOMAINS))
        labels = partition(mesh, max(round(mesh.n_cells / cells_each), 1))
        labels = np.unique(labels, return_inverse=True)[1]
        chains = self._find_nodes(fields, labels)
        self.components = self._slots.shape[1]

        touched = chains[mesh.cell_edges]
        rows = np.repeat(labels[cells_of_corners(mesh)], touched.shape[1])
        shape = labels.max(initial=-1) + 1, len(self._nodes)
        members = sparse.csr_matrix((np.ones(len(rows), bool), (rows, touched.ravel())), shape)
        shared = self._summed(np.bincount(members.indices, minlength=shape[1])) > 1
        cells = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        self.subdomains = [
            Subdomain(
                self._slots[nodes[~shared[nodes]]].ravel(), self._slots[nodes[shared[nodes]]].ravel(), own
            )
            for nodes, own in zip(np.split(members.indices, members.indptr[1:-1]), cells, strict=True)
            if len(own)
        ]

        unknowns = layout.used[self._slots] - layout.first
        self._owned = np.flatnonzero(shared & (unknowns[:, 0] >= 0) & (unknowns[:, 0] < layout.size))
        self.places = np.sort(unknowns[self._owned], axis=None)
        self.bounds = offsets_of(np.array(system.comm.allgather(len(self.places))))
        indices = np.full(layout.size, -1.0)
        indices[self.places] = np.arange(*self.bounds[system.comm.rank :][:2])
        self.indices = layout.exchange.fetch(indices).astype(np.int64)

        # A sum of random tags tells one set of subdomains from another.
        tags = np.random.default_rng(system.comm.rank).integers(2**40, size=shape[0]).astype(float)
        keys = 2 * self._summed(members.T @ tags) + self._held(fields[0])
        links = np.column_stack([chains[:, :-1].ravel(), chains[:, 1:].ravel()])
        links = links[shared[links].all(axis=1)]
        alike = keys[links[:, 0]] == keys[links[:, 1]]
        graph = sparse.csr_matrix((np.ones(alike.sum()), links[alike].T), (shape[1],) * 2)
        # The rank that owns a node sees the whole of its piece.
        self._pieces = connected_components(graph, directed=False)[1]
        self._joints = np.vstack([links[~alike], links[~alike, ::-1]])

    def coarse_space(self) -> Any:
        """(owned unknowns, this rank's coarse ones) a few functions on each piece, for each component.

        They are the linear ones, which give a side any flux, and a parabola along it.
        """
        pieces = np.unique(self._pieces[self._owned], return_inverse=True)[1]
        sizes = np.bincount(pieces)
        mean = sparse.csr_matrix(
            (1 / sizes[pieces], (pieces, np.arange(len(pieces)))), (len(sizes), len(pieces))
        )
        offsets = self._positions[self._owned]
        offsets -= (mean @ offsets)[pieces]
        spread = mean @ (offsets[:, :, None] * offsets[:, None]).reshape(-1, 4)
        variances, axes = np.linalg.eigh(spread.reshape(-1, 2, 2))
        kept = np.column_stack([sizes > 0, variances > _STRAIGHT**2 * variances[:, 1:], sizes > 4])
        along = (offsets[:, None] @ axes[pieces])[:, 0] / np.sqrt(np.where(kept[:, 1:3], variances, 1))[
            pieces
        ]
        shapes = np.column_stack([np.ones(len(pieces)), along, along[:, 1] ** 2])

        nodes, shape = np.nonzero(kept[pieces])
        slots, components = self._slots[self._owned[nodes]], self.components
        rows = self.indices[slots] - self.bounds[self._system.comm.rank]
        columns = (np.cumsum(kept).reshape(kept.shape) - 1)[pieces[nodes], shape, None]
        columns = components * columns + np.arange(components)
        values = shapes[nodes, shape, None] * self._system.scale[slots]
        values /= np.sqrt(np.bincount(columns.ravel(), values.ravel() ** 2))[columns]
        size = len(self.places), components * kept.sum()
        return sparse.csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())), size)

    def stars(self) -> tuple[Ints, Ints]:
        """Each corner of this rank, with the sides that meet there. A side without a corner stands alone.

        Returns the stars' offsets in the second array, which has their unknowns.
        """
        owned, pieces, count = self._owned, self._pieces, len(self._nodes)
        is_owned = np.isin(np.arange(count), owned)
        is_corner = self._is_point & (self._summed(is_owned & (np.bincount(pieces)[pieces] == 1)) > 0)
        ends, centres = self._joints[is_corner[self._joints[:, 1]] & is_owned[self._joints[:, 0]]].T
        alone = owned[~np.isin(pieces[owned], pieces[ends])]
        alone = alone[np.unique(pieces[alone], return_index=True)[1]]
        arms = np.unique([pieces[np.append(ends, alone)], np.append(centres, alone)], axis=1)

        in_piece = sparse.csr_matrix((np.ones(len(owned)), (pieces[owned], owned)), (count, count))
        arm, nodes = in_piece[arms[0]].nonzero()
        unknowns = self.indices[self._slots[nodes]]
        stars = np.repeat(self.indices[self._slots[arms[1, arm], 0]], unknowns.shape[1])
        owners = np.searchsorted(self.bounds, stars, side="right") - 1
        stars, unknowns = route(self._system.comm, owners, np.column_stack([stars, unknowns.ravel()])).T
        return offsets_of(np.unique(stars, return_counts=True)[1]), unknowns[np.lexsort((unknowns, stars))]

    def _find_nodes(self, fields: Sequence[str], labels: Ints) -> Ints:
        """Set each node's slots and position, and return the nodes (edges, k + 2) along each edge."""
        layout, mesh = self._system.layout, self._system.layout.part.mesh
        edges = np.arange(mesh.n_edges)
        first = layout.slots[layout.numbering.along_edges(fields[0], mesh, edges)[:, 0]]
        self._nodes, chains = np.unique(first, return_inverse=True)
        chains = chains.reshape(first.shape)
        slots = layout.slots[np.hstack([layout.numbering.along_edges(name, mesh, edges) for name in fields])]
        self._slots = np.empty((len(self._nodes), slots.shape[1]), np.int64)
        self._slots[chains] = slots.swapaxes(1, 2)
        self._is_point = np.isin(np.arange(len(self._nodes)), chains[:, [0, -1]])
        # Periodic twins are one node, which lies where its last subdomain has it.
        edges = mesh.cell_edges[np.argsort(labels[cells_of_corners(mesh)], kind="stable")]
        fractions = np.linspace(0, 1, chains.shape[1])
        self._positions = np.empty((len(self._nodes), 2))
        self._positions[chains[edges]] = (
            np.column_stack([1 - fractions, fractions]) @ mesh.points[mesh.edges[edges]]
        )
        return chains

    def _held(self, name: str) -> Bools:
        """Whether each node is a vertex of the boundary, or belongs to a solid."""
        held = np.zeros(len(self._system.layout.used))
        for block in self._system.blocks:
            contact = block.contact
            nodes = block.slots[:, block.unknowns.outer[name]].reshape(
                len(block.slots), block.spaces.on_edges, -1
            )
            held[nodes[contact.solid]] = 1
            held[nodes[contact.cells[contact.vertex_cells], contact.vertex_corners]] = 1
        return self._summed(held[self._nodes]) > 0

    def _summed(self, values: Any) -> Floats:
        """For each node, the sum of all the ranks' values."""
        layout = self._system.layout
        return layout.exchange.fetch(layout.assemble([(self._nodes, values.astype(float))]))[self._nodes]
