"""A mesh as batches of cells with one vertex count, each small enough to stay in cache."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from vempar.arrays import Floats, Ints
from vempar.elements.basis import dimension
from vempar.mesh.polygons import Mesh, cells_by_size

_MATRIX_ENTRIES = 800_000


@dataclass(frozen=True)
class Batch:
    """n cells of a mesh: their indices (n,), and the vertices, edges, edge signs (n, d) and coordinates."""

    cells: Ints
    vertices: Ints
    edges: Ints
    signs: Ints
    polygons: Floats


def cell_unknowns(sides: Any, degree: int) -> Any:
    """2nᴴ + 2nⱽ for cells with these numbers of vertices."""
    return 4 * (degree + 1) * sides + 6 * dimension(degree - 1) + 2 * degree


def batches(mesh: Mesh, degree: int, growth: int = 1) -> Iterator[Batch]:
    """`growth` makes them so many times larger, for cells with smaller matrices."""
    for cells, corners in cells_by_size(mesh):
        count = min(max(growth * _MATRIX_ENTRIES // cell_unknowns(corners.shape[1], degree) ** 2, 1), 2048)
        for first in range(0, len(cells), count):
            part = corners[first : first + count]
            vertices = mesh.vertices[part]
            yield Batch(
                cells[first : first + count],
                vertices,
                mesh.cell_edges[part],
                mesh.edge_signs[part],
                mesh.points[vertices],
            )
