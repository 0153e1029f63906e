"""The paper's global numbering of the unknowns, counted from 0. It does not depend on the ranks."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from vempar.arrays import Ints, offsets_of
from vempar.elements.basis import dimension
from vempar.elements.batches import Batch
from vempar.mesh.polygons import Mesh

POINT, EDGE, CELL = range(3)


class Section(IntEnum):
    """The five runs of unknowns, in order. The multiplier ξ follows them."""

    EDGE_STRESS = 0
    CELL_STRESS = 1
    POINT_VELOCITY = 2
    EDGE_VELOCITY = 3
    CELL_VELOCITY = 4

    @property
    def entity(self) -> int:
        return (EDGE, CELL, POINT, EDGE, CELL)[self]


class Numbering:
    """In each section an entity holds `widths[section]` unknowns of the first component, then the second's.

    Attributes:
        size: the number of unknowns of σ and u. The paper's N is one more.
        stress_size: the number of unknowns of σ, the paper's w₀.
    """

    def __init__(self, counts: tuple[int, int, int], degree: int) -> None:
        """`counts` are the numbers of points, edges and cells."""
        self.degree = degree
        inner = dimension(degree - 1)
        self.widths = np.array([degree + 1, dimension(degree) - 1 + inner, 1, degree, inner])
        self.starts = offsets_of(2 * self.widths * [counts[section.entity] for section in Section])
        self.size = int(self.starts[-1])
        self.stress_size = int(self.starts[Section.POINT_VELOCITY])

    @classmethod
    def of(cls, mesh: Mesh, degree: int) -> Numbering:
        return cls((mesh.n_points, mesh.n_edges, mesh.n_cells), degree)

    @property
    def unknowns(self) -> int:
        """The paper's N."""
        return self.size + 1

    def indices(self, section: Section, entities: Ints) -> Ints:
        """(..., 2, width) the unknowns of these points, edges or cells."""
        width = self.widths[section]
        first = self.starts[section] + 2 * width * entities
        return first[..., None, None] + np.arange(2 * width).reshape(2, width)

    def stress_map(self, batch: Batch) -> Ints:
        """(n, 2, nᴴ) the paper's pᴴ and qᴴ."""
        edges = self.indices(Section.EDGE_STRESS, batch.edges)
        return np.concatenate([_by_component(edges), self.indices(Section.CELL_STRESS, batch.cells)], axis=2)

    def velocity_map(self, batch: Batch) -> Ints:
        """(n, 2, nⱽ) the paper's pⱽ and qⱽ."""
        points = self.indices(Section.POINT_VELOCITY, batch.vertices)
        edges = self.indices(Section.EDGE_VELOCITY, batch.edges)
        edges = np.where(batch.signs[..., None, None] > 0, edges, edges[..., ::-1])
        cells = self.indices(Section.CELL_VELOCITY, batch.cells)
        return np.concatenate([_by_component(points), _by_component(edges), cells], axis=2)

    def cell_map(self, batch: Batch) -> Ints:
        """(n, 2nᴴ + 2nⱽ) the paper's uᴴ, then uⱽ."""
        maps = self.stress_map(batch), self.velocity_map(batch)
        return np.hstack([part.reshape(len(part), -1) for part in maps])


def _by_component(indices: Ints) -> Ints:
    count, sides, _, width = indices.shape
    return indices.swapaxes(1, 2).reshape(count, 2, sides * width)
