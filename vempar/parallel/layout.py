"""The solver's ordering of the unknowns, derived from the fields' numbering and the partition."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of, ranges
from vempar.elements.unknowns import CELL, EDGE, Field
from vempar.mesh.polygons import cells_of_corners
from vempar.parallel.comm import Comm, total
from vempar.parallel.exchange import Exchange, route
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain


class Layout:
    """Rank after rank, the unknowns that it owns: in the numbering's order, with components interleaved.

    Condensation leaves out the cells' own unknowns, but for those that a field keeps. A multiplier, which
    borders the first field, comes last, on the last rank.

    Attributes:
        numbering: that of this rank's cells alone; a *local* index is one of these.
        bounds: (ranks + 1,) the range of the solver's indices that each rank owns.
        spans: where each field stands among the owned unknowns.
        block_size: the indices come in whole runs of this length.
        used: the solver's index of every unknown that this rank's cells touch, ghosts too, sorted.
        slots: for each local index its place in `used`, or -1 if it is condensed.
    """

    def __init__(
        self,
        comm: Comm,
        part: Subdomain,
        fields: Sequence[Field],
        *,
        condense: bool = True,
        multiplier: bool = False,
    ) -> None:
        self.comm, self.part, self.condensed, self.multiplier = comm, part, condense, multiplier
        self.numbering, ownership = Numbering.of(part.mesh, fields), part.joined
        runs = [
            (field, entity, field.kept if condense and entity == CELL else width)
            for field in fields
            for entity, width in enumerate(field.widths)
            if not field.derived
        ]
        runs = [(field, entity, width) for field, entity, width in runs if width]
        sizes = np.column_stack([f.components * width * ownership.counts[:, e] for f, e, width in runs])
        starts = offsets_of(sizes.ravel())[:-1].reshape(sizes.shape)
        self.bounds = offsets_of(sizes.sum(axis=1))
        self.bounds[-1] += multiplier
        self.first, self.last = self.bounds[comm.rank : comm.rank + 2].tolist()
        self.size, self.whole_size = self.last - self.first, int(self.bounds[-1])
        self.block_size = 1 if multiplier else math.gcd(*(field.components for field, _, _ in runs))

        indices = np.full(self.numbering.size, -1)
        self.spans: dict[str, slice] = {}
        self._runs: list[tuple[int, Ints, int]] = []
        for run, (field, entity, width) in enumerate(runs):
            length, start = field.components * width, int(starts[comm.rank, run]) - self.first
            begin = self.spans[field.name].start if field.name in self.spans else start
            self.spans[field.name] = slice(begin, start + int(sizes[comm.rank, run]))
            first = starts[ownership.owners[entity], run] + length * ownership.places[entity]
            self._runs.append((entity, first, length))
            places = first[:, None, None] + np.arange(length).reshape(width, -1).T
            if entity == EDGE and field.nodal:
                places[ownership.flipped] = places[ownership.flipped, :, ::-1]
            indices[self.numbering.indices(field.name, entity, np.arange(len(first)))[..., :width]] = places
        kept = np.flatnonzero(indices >= 0)
        self.slots = np.full(self.numbering.size, -1)
        self.used, chosen, self.slots[kept] = np.unique(indices[kept], return_index=True, return_inverse=True)
        self._locals = kept[chosen]
        self.exchange = Exchange(comm, self.bounds, self.used)

    @property
    def ghosts(self) -> int:
        return int(np.count_nonzero((self.used < self.first) | (self.used >= self.last)))

    @property
    def bordered(self) -> int:
        """How many of the owned unknowns, the first ones, belong to the first field."""
        return next(iter(self.spans.values())).stop

    def owned(self, local_values: Floats) -> Floats:
        """The owned entries of the solver's vector, from values for all local indices."""
        result = np.zeros(self.size)
        start, stop = np.searchsorted(self.used, [self.first, self.last])
        result[: stop - start] = local_values[self._locals[start:stop]]
        return result

    def places_of(self, indices: Ints) -> Ints:
        """Where these local indices, which this rank owns, stand among its owned unknowns."""
        return self.used[self.slots[indices]] - self.first

    def assemble(self, pieces: Iterable[tuple[Ints, Floats]]) -> Floats:
        """The owned sums of all ranks' values, each with its slots. Collective."""
        sums = np.zeros(len(self.used))
        for slots, values in pieces:
            np.add.at(sums, slots.ravel(), values.ravel())
        return self.exchange.add(sums)

    def norm(self, owned: Floats) -> float:
        with np.errstate(all="ignore"):
            return float(np.sqrt(total(self.comm, owned @ owned)))

    def row_lengths(self) -> tuple[Ints, Ints]:
        """For each owned row, the exact number of non-zeros in owned columns and in the others."""
        rows, columns, widths = self._coupled_entities()
        # A pair of entities on a partition boundary can be found by several ranks.
        ghost = (rows < self.first) | (rows >= self.last)
        owners = np.searchsorted(self.bounds, rows[ghost], side="right") - 1
        received = route(self.comm, owners, np.column_stack([rows[ghost], columns[ghost], widths[ghost]]))
        shared = ghost.copy()
        shared[~ghost] = np.isin(rows[~ghost], received[:, 0], kind="table")
        merged = np.column_stack([array[shared & ~ghost] for array in (rows, columns, widths)])
        merged = np.unique(np.concatenate([merged, received]), axis=0)
        rows, columns, widths = (
            np.concatenate([array[~shared], extra])
            for array, extra in zip((rows, columns, widths), merged.T, strict=True)
        )

        outside = (columns < self.first) | (columns >= self.last)
        lengths = np.bincount(2 * (rows - self.first) + outside, widths, minlength=2 * self.size)
        lengths = lengths.astype(np.int64).reshape(-1, 2)
        leaders = np.flatnonzero(lengths.any(axis=1))
        runs = np.diff(leaders, append=self.size - self.holds_multiplier)
        lengths[ranges(leaders, runs)] = np.repeat(lengths[leaders], runs, axis=0)
        if self.multiplier:
            lengths[: self.bordered, int(not self.holds_multiplier)] += 1
            elsewhere = total(self.comm, self.bordered) - self.bordered
            if self.holds_multiplier:
                lengths[-1] = self.bordered + 1, elsewhere
        return lengths[:, 0], lengths[:, 1]

    @property
    def holds_multiplier(self) -> bool:
        return self.multiplier and self.comm.rank == self.comm.size - 1

    def _coupled_entities(self) -> tuple[Ints, Ints, Ints]:
        """Pairs of runs of unknowns that share a cell: the first index of each, and the second's length."""
        from scipy import sparse

        mesh = self.part.mesh
        at_corners = mesh.vertices, mesh.cell_edges, cells_of_corners(mesh)
        entities, starts, lengths = zip(*self._runs, strict=True)
        counts = np.array([len(first) for first in starts])
        # Periodic twins are one run.
        firsts, chosen, run_of = np.unique(np.concatenate(starts), return_index=True, return_inverse=True)
        widths = np.repeat(lengths, counts)[chosen]
        runs = [run_of[at_corners[e] + shift] for e, shift in zip(entities, offsets_of(counts), strict=False)]
        incidence = sparse.csr_matrix(
            (
                np.ones(len(runs) * len(mesh.vertices), bool),
                np.column_stack(runs).ravel(),
                len(runs) * mesh.offsets,
            ),
            shape=(mesh.n_cells, len(firsts)),
        )
        pairs = (incidence.T @ incidence).tocoo()
        return firsts[pairs.row], firsts[pairs.col], widths[pairs.col]
