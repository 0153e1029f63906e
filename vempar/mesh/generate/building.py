"""What the generators share: checks on their sizes, and the way from a table of cells to a mesh."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from vempar.arrays import Bools, Floats, Ints, offsets_of
from vempar.errors import InputError
from vempar.limits import MAX_CELLS
from vempar.mesh.polygons import Mesh


class Cells(NamedTuple):
    """Cells made from those of another mesh, and the old cell that each comes from."""

    points: Floats
    offsets: Ints
    vertices: Ints
    parents: Ints

    @property
    def arrays(self) -> dict[str, Any]:
        """As the arguments of `Mesh`."""
        return {"points": self.points, "offsets": self.offsets, "vertices": self.vertices}

    def tangled(self) -> Bools:
        """(cells,) whether each crosses itself or is clockwise."""
        import shapely

        owners = np.repeat(np.arange(len(self.parents)), np.diff(self.offsets))
        rings = shapely.linearrings(self.points[self.vertices], indices=owners)
        return np.asarray(~(shapely.is_simple(rings) & shapely.is_ccw(rings)))


def checked_size(value: object, what: str) -> int:
    """`value` as a positive integer of at most MAX_CELLS; `what` names it in the error."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{what} is {reprlib.repr(value)}. Give a whole number, such as 16.")
    size = int(value)
    shown = str(size) if abs(size) < 10**18 else "a number of more than 18 digits"
    if size < 1:
        raise InputError(f"{what} is {shown}. Give 1 or more.")
    if size > MAX_CELLS:
        raise InputError(f"{what} is {shown}, over the limit of {MAX_CELLS:,} cells. Give a smaller size.")
    return size


def check_cell_count(cells: int, request: str) -> None:
    """Refuse a `request` that would make too many cells."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{request} would make {cells:,} cells, over the limit of {MAX_CELLS:,}. Give a smaller size."
        )


def grid_points(x: Floats, y: Floats) -> Floats:
    """The points of a tensor grid, row by row."""
    return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])


def grid_quads(nx: int, ny: int) -> Ints:
    """(nx ny, 4) the cells over `grid_points`, row by row, each from its lower left vertex."""
    lower_left = (np.arange(ny)[:, None] * (nx + 1) + np.arange(nx)).reshape(-1, 1)
    return lower_left + np.array([0, 1, nx + 2, nx + 1])


def mesh_of_table(points: Floats, table: Ints) -> Mesh:
    """The mesh whose cells are the rows of `table` without their -1 entries. Unused points are dropped."""
    present = table >= 0
    vertices = table[present]
    used = np.bincount(vertices, minlength=len(points)) > 0
    return Mesh(points[used], offsets_of(present.sum(axis=1)), (np.cumsum(used) - 1)[vertices])


def name_boundaries(mesh: Mesh, tests: Mapping[str, Callable[[Floats, Floats], Bools]]) -> Mesh:
    """Give each name the boundary edges whose midpoints (x, y) pass its test; return the same mesh."""
    edges = np.flatnonzero(mesh.on_boundary)
    x, y = mesh.points[mesh.edges[edges]].mean(axis=1).T
    mesh.boundaries = {name: edges[test(x, y)] for name, test in tests.items()}
    return mesh
