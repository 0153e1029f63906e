"""The solver's ordering of the unknowns, derived from the paper's numbering and the partition."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of, ranges
from vempar.parallel.comm import Comm, total
from vempar.parallel.exchange import Exchange, route
from vempar.parallel.numbering import CELL, Numbering, Section
from vempar.parallel.partition import Subdomain


class Layout:
    """Rank after rank, the unknowns that it owns: in the paper's order, with the two components interleaved.

    Condensation leaves out the cells' own unknowns. A multiplier comes last, on the last rank.

    Attributes:
        numbering: the paper's numbering of this rank's cells alone; a *local* index is one of these.
        bounds: (ranks + 1,) the range of the solver's indices that each rank owns.
        stress_size: how many of the owned unknowns, the first ones, belong to σ.
        used: the solver's index of every unknown that this rank's cells touch, ghosts too, sorted.
        slots: for each local index its place in `used`, or -1 if it is condensed.
    """

    def __init__(self, comm: Comm, part: Subdomain, degree: int, *, condense: bool, multiplier: bool) -> None:
        self.comm, self.part, self.condensed, self.multiplier = comm, part, condense, multiplier
        self.numbering = Numbering.of(part.mesh, degree)
        widths = self.numbering.widths
        self._sections = [s for s in Section if widths[s] and not (condense and s.entity == CELL)]
        sizes = np.zeros((comm.size, len(Section)), np.int64)
        for section in self._sections:
            sizes[:, section] = 2 * widths[section] * part.owned_counts[:, section.entity]
        starts = offsets_of(sizes.ravel())[:-1].reshape(sizes.shape)
        self.bounds = offsets_of(sizes.sum(axis=1))
        self.bounds[-1] += multiplier
        self.first, self.last = self.bounds[comm.rank : comm.rank + 2].tolist()
        self.size, self.whole_size = self.last - self.first, int(self.bounds[-1])
        self.stress_size = int(sizes[comm.rank, : Section.POINT_VELOCITY].sum())

        indices = np.full(self.numbering.size, -1)
        self._firsts = {}
        for section in self._sections:
            width, owners, places = widths[section], part.owners[section.entity], part.places[section.entity]
            self._firsts[section] = first = starts[owners, section] + 2 * width * places
            interleaved = np.arange(2 * width).reshape(width, 2).T
            indices[self.numbering.indices(section, np.arange(len(first)))] = (
                first[:, None, None] + interleaved
            )
        kept = np.flatnonzero(indices >= 0)
        self.locals = kept[np.argsort(indices[kept], kind="stable")]
        self.used = indices[self.locals]
        self.slots = np.full(self.numbering.size, -1)
        self.slots[self.locals] = np.arange(len(kept))
        self.exchange = Exchange(comm, self.bounds, self.used)

    @property
    def ghosts(self) -> int:
        return int(np.count_nonzero((self.used < self.first) | (self.used >= self.last)))

    def owned(self, local_values: Floats) -> Floats:
        """The owned entries of the solver's vector, from values for all local indices."""
        result = np.zeros(self.size)
        start, stop = np.searchsorted(self.used, [self.first, self.last])
        result[: stop - start] = local_values[self.locals[start:stop]]
        return result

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
            lengths[: self.stress_size, int(not self.holds_multiplier)] += 1
            elsewhere = total(self.comm, self.stress_size) - self.stress_size
            if self.holds_multiplier:
                lengths[-1] = self.stress_size + 1, elsewhere
        return lengths[:, 0], lengths[:, 1]

    @property
    def holds_multiplier(self) -> bool:
        return self.multiplier and self.comm.rank == self.comm.size - 1

    def _coupled_entities(self) -> tuple[Ints, Ints, Ints]:
        """Pairs of runs of unknowns that share a cell: the first index of each, and the second's length."""
        from scipy import sparse

        mesh = self.part.mesh
        at_corners = mesh.vertices, mesh.cell_edges, mesh._corner_cells
        counts = np.array([len(first) for first in self._firsts.values()])
        runs = [
            at_corners[s.entity] + shift for s, shift in zip(self._sections, offsets_of(counts), strict=False)
        ]
        incidence = sparse.csr_matrix(
            (
                np.ones(len(runs) * len(mesh.vertices), bool),
                np.column_stack(runs).ravel(),
                len(runs) * mesh.offsets,
            ),
            shape=(mesh.n_cells, counts.sum()),
        )
        pairs = (incidence.T @ incidence).tocoo()
        firsts = np.concatenate(list(self._firsts.values()))
        widths = np.repeat(2 * self.numbering.widths[self._sections], counts)
        return firsts[pairs.row], firsts[pairs.col], widths[pairs.col]
