"""The global numbering of any fields, counted from 0. It does not depend on the ranks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vempar.arrays import Ints
from vempar.elements.batches import Batch
from vempar.elements.unknowns import CELL, EDGE, POINT, Field
from vempar.mesh.polygons import Mesh


class Numbering:
    """Field after field: the unknowns on the points, on the edges and on the cells.

    Each point, edge or cell holds the unknowns of the first component, then those of the next.
    For σ and u this is the paper's numbering.

    Attributes:
        fields: by name.
        spans: the indices of each field.
        size: the number of all the unknowns.
    """

    def __init__(self, fields: Sequence[Field], counts: Sequence[int]) -> None:
        """`counts` are the numbers of points, edges and cells."""
        self.fields = {field.name: field for field in fields}
        self.spans: dict[str, slice] = {}
        self._starts: dict[tuple[str, int], int] = {}
        self.size = 0
        for field in fields:
            first = self.size
            for entity, count in enumerate(counts):
                self._starts[field.name, entity] = self.size
                self.size += field.components * field.widths[entity] * int(count)
            self.spans[field.name] = slice(first, self.size)

    @classmethod
    def of(cls, mesh: Mesh, fields: Sequence[Field]) -> Numbering:
        return cls(fields, (mesh.n_points, mesh.n_edges, mesh.n_cells))

    def indices(self, name: str, entity: int, members: Ints) -> Ints:
        """(..., components, width) a field's unknowns on these points, edges or cells."""
        components, width = self.fields[name].components, self.fields[name].widths[entity]
        first = self._starts[name, entity] + components * width * members
        return first[..., None, None] + np.arange(components * width).reshape(components, width)

    def cell_map(self, name: str, batch: Batch) -> Ints:
        """(n, components, size) a field's unknowns in each cell's own order: the paper's p and q."""
        points, edges = self.indices(name, POINT, batch.vertices), self.indices(name, EDGE, batch.edges)
        if self.fields[name].nodal:
            edges = np.where(batch.signs[..., None, None] > 0, edges, edges[..., ::-1])
        cells = self.indices(name, CELL, batch.cells)
        return np.concatenate([_by_component(points), _by_component(edges), cells], axis=2)

    def along_edges(self, name: str, mesh: Mesh, edges: Ints) -> Ints:
        """(edges, components, k + 2) a nodal field's unknowns from each edge's first point to its last."""
        ends = self.indices(name, POINT, mesh.edges[edges])
        return np.concatenate([ends[:, 0], self.indices(name, EDGE, edges), ends[:, 1]], axis=2)


def _by_component(indices: Ints) -> Ints:
    count, sides, components, width = indices.shape
    return indices.swapaxes(1, 2).reshape(count, components, sides * width)
