"""Meshes of a box (x0, x1, y0, y1), with the boundaries left, right, bottom and top.

Each is made on the unit square and then mapped, so the units and the origin do not change it.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.mesh.generate.building import (
    check_cell_count,
    checked_size,
    grid_points,
    grid_quads,
    mesh_of_table,
    name_boundaries,
)
from vempar.mesh.generate.voronoi_cells import even_cells
from vempar.mesh.polygons import Mesh

UNIT_SQUARE = (0, 1, 0, 1)

# The paper gives no distortion. These amplitudes come near the errors of its tables.
_QUAD_DISTORTION = 0.03
_HEXAGON_DISTORTION = 0.0225


def triangles(n: int | tuple[int, int], box: Sequence[float] = UNIT_SQUARE) -> Mesh:
    """n × n (or nx × ny) rectangles, each cut from its lower left to its upper right corner."""
    nx, ny = _checked_sides(n, "triangles", cells_each=2)
    bounds = _checked_box(box, nx, ny)
    halves = grid_quads(nx, ny)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return _on_box(_unit_grid(nx, ny), halves, bounds)


def quads(n: int | tuple[int, int], box: Sequence[float] = UNIT_SQUARE) -> Mesh:
    """n × n (or nx × ny) equal rectangles."""
    nx, ny = _checked_sides(n, "quads")
    bounds = _checked_box(box, nx, ny)
    return _on_box(_unit_grid(nx, ny), grid_quads(nx, ny), bounds)


def distorted_quads(n: int | tuple[int, int], box: Sequence[float] = UNIT_SQUARE) -> Mesh:
    """`quads` with 0.03 sin 2πs sin 2πt added to both coordinates (s, t) of the unit square."""
    nx, ny = _checked_sides(n, "distorted quads")
    bounds = _checked_box(box, nx, ny)
    return _on_box(_distorted(_unit_grid(nx, ny), _QUAD_DISTORTION), grid_quads(nx, ny), bounds)


def hexagons(n: int | tuple[int, int], box: Sequence[float] = UNIT_SQUARE) -> Mesh:
    """A honeycomb of n rows of n cells (or ny rows of nx), distorted a little less than `distorted_quads`.

    Every second row starts and ends with half a cell, and the first and last rows are cut flat.
    """
    nx, ny = _checked_sides(n, "hexagons")
    check_cell_count(nx * ny + ny // 2, f"hexagons of size {nx} x {ny}")
    bounds = _checked_box(box, nx, ny)

    # A brick wall on a grid of half cells, whose joints zigzag up and down.
    points = _unit_grid(2 * nx, ny)
    line, column = np.divmod(np.arange(len(points)), 2 * nx + 1)
    points[:, 1] += np.where((line + column) % 2, -1, 1) * (line % ny > 0) / (6 * ny)

    is_centre = (line + column) % 2 == 1
    row, centre = (index[is_centre & (line < ny), None] for index in (line, column))
    across, up = np.array([[-1, 0, 1, 1, 0, -1], [0, 0, 0, 1, 1, 1]])
    lines, columns = row + up, centre + across
    is_flat_tip = (across == 0) & (lines % ny == 0) & (columns % (2 * nx) > 0)
    is_cut_off = (columns < 0) | (columns > 2 * nx) | is_flat_tip
    return _on_box(
        _distorted(points, _HEXAGON_DISTORTION),
        np.where(is_cut_off, -1, lines * (2 * nx + 1) + columns),
        bounds,
    )


def voronoi(cells: int, box: Sequence[float] = UNIT_SQUARE, *, seed: int = 0) -> Mesh:
    """Exactly `cells` Lloyd-smoothed Voronoi cells without very short edges; a `seed` fixes the mesh."""
    cells = checked_size(cells, "the number of Voronoi cells")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed is {reprlib.repr(seed)}. Give a whole number, 0 or more.")
    x0, x1, y0, y1 = _checked_box(box, 1, 1)
    # Steps of 2 % hide the round-off in the box. Past a single row of cells, they are stretched.
    aspect = 2 ** (round(32 * math.log2((x1 - x0) / (y1 - y0))) / 32)
    aspect = min(max(aspect, 1 / cells), cells)
    bounds = _checked_box(box, math.sqrt(cells * aspect), math.sqrt(cells / aspect))
    return _on_box(*even_cells(cells, aspect, seed), bounds)


def _checked_sides(n: int | tuple[int, int], kind: str, cells_each: int = 1) -> tuple[int, int]:
    pair = n if isinstance(n, tuple | list) and len(n) == 2 else (n, n)
    nx, ny = (checked_size(side, f"the size of the mesh of {kind}") for side in pair)
    check_cell_count(cells_each * nx * ny, f"{kind} of size {nx} x {ny}")
    return nx, ny


def _checked_box(box: Sequence[float], nx: float, ny: float) -> tuple[float, float, float, float]:
    try:
        x0, x1, y0, y1 = bounds = tuple(map(float, () if isinstance(box, str) else box))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the box is {reprlib.repr(box)}. Give four numbers: [x0, x1, y0, y1].") from None
    if not (all(map(math.isfinite, bounds)) and x0 < x1 and y0 < y1):
        raise InputError(f"the box is {list(bounds)}. Give finite [x0, x1, y0, y1] with x0 < x1 and y0 < y1.")
    for low, high, count in ((x0, x1, nx), (y0, y1, ny)):
        if not 1e-50 < high - low < 1e50:
            raise InputError(f"the box {list(bounds)} has a side outside 1e-50 to 1e50. Use other units.")
        if (high - low) / count < 1000 * math.ulp(max(abs(low), abs(high))):
            raise InputError(
                f"the cells of the box {list(bounds)} would be lost in round-off. Move it nearer the origin."
            )
    return x0, x1, y0, y1


def _unit_grid(nx: int, ny: int) -> Floats:
    return grid_points(np.arange(nx + 1) / nx, np.arange(ny + 1) / ny)


def _distorted(points: Floats, amplitude: float) -> Floats:
    # The remainder makes the sine vanish exactly on the far sides too.
    return points + amplitude * np.sin(2 * np.pi * (points % 1)).prod(axis=1, keepdims=True)


def _on_box(unit_points: Floats, table: Ints, bounds: tuple[float, float, float, float]) -> Mesh:
    x0, x1, y0, y1 = bounds
    low, high = np.array([[x0, y0], [x1, y1]])
    points = np.where(unit_points == 1, high, low + unit_points * (high - low))
    sides = {
        "left": lambda x, y: x == x0,
        "right": lambda x, y: x == x1,
        "bottom": lambda x, y: y == y0,
        "top": lambda x, y: y == y1,
    }
    return name_boundaries(mesh_of_table(points, table), sides)
