"""Turn a user's points and cells into flat arrays, and refuse what cannot be a plane mesh."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from vempar import limits
from vempar.arrays import Floats, Ints
from vempar.errors import InputError
from vempar.mesh.repair.soup import Soup, cell_error

Cells: TypeAlias = ArrayLike | Sequence[Sequence[int]]

# Products of three coordinates, as in a centroid, must not overflow.
_LARGEST_COORDINATE = 1e100
_PLANAR = 1e-8


def flatten(cells: Cells) -> tuple[Ints, Ints]:
    """The size of each cell, and all their vertices end to end."""
    rows: Any = cells
    try:
        require_cell_count(len(rows))
        if isinstance(rows, np.ndarray) and rows.ndim == 2:
            return np.full(len(rows), rows.shape[1]), as_indices(rows.ravel(), "cells")
        sizes = np.fromiter(map(len, rows), np.int64, len(rows))
        vertices = as_indices(list(chain.from_iterable(rows)), "cells")
    except TypeError:
        vertices = None
    if vertices is None or vertices.ndim != 1:
        raise InputError("cells must be a 2D array or a list of lists, with a row of point indices a cell.")
    return sizes, vertices


def as_indices(values: Any, owner: str, noun: str = "point") -> Ints:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{owner} must hold {noun} indices, in rows.") from None
    if array.dtype.kind == "O":
        array = np.array(array.tolist())
    whole = array.dtype.kind == "f" and ((array == np.rint(array)) & (np.abs(array) < 2.0**62)).all()
    if array.dtype.kind not in "iu" and not whole:
        raise InputError(f"{owner} must hold {noun} indices, which are whole numbers.")
    return array.astype(np.int64)


def require_cell_count(count: int) -> None:
    if count == 0:
        raise InputError("the mesh has no cells. Give at least one triangle, quadrilateral or polygon.")
    if count > limits.MAX_CELLS:
        raise InputError(f"the mesh has {count:,} cells, over the limit of {limits.MAX_CELLS:,}. Coarsen it.")


def require_cell_sizes(sizes: Ints) -> None:
    if len(small := np.flatnonzero(sizes < 3)):
        raise cell_error(small, "has zero area: it has fewer than 3 distinct vertices", "Remove it.")
    if len(large := np.flatnonzero(sizes > limits.MAX_CELL_VERTICES)):
        fault = f"has {sizes[large[0]]} vertices, over the limit of {limits.MAX_CELL_VERTICES}"
        raise cell_error(large, fault, "Split it.")


def plane_soup(points: ArrayLike, sizes: Ints, vertices: Ints, notes: list[str]) -> Soup:
    """The cells in the xy plane. Only the points that they use are judged."""
    require_cell_count(len(sizes))
    if (sizes < 3).any():
        require_cell_sizes(sizes)
    coordinates = _as_coordinates(points)
    cells = np.repeat(np.arange(len(sizes)), sizes)
    if (missing := (vertices < 0) | (vertices >= len(coordinates))).any():
        raise cell_error(
            np.unique(cells[missing]),
            f"uses point {vertices[missing][0]}, which is out of range",
            f"There are {len(coordinates)} points, also counted from 0: check where the numbering starts.",
        )
    if (wild := ~(np.abs(coordinates[vertices]) < _LARGEST_COORDINATE).all(axis=1)).any():
        fault = f"has the point {coordinates[vertices[wild][0]].tolist()}, which is not finite or too large"
        raise cell_error(np.unique(cells[wild]), fault, "Correct its coordinates.")
    if coordinates.shape[1] == 3 and coordinates[:, 2].any():
        coordinates = upright(coordinates, vertices, notes)
        _require_constant_z(coordinates[vertices], cells, notes)
    return Soup(np.ascontiguousarray(coordinates[:, :2]), cells, vertices, np.arange(len(vertices)))


def upright(points: Floats, used: Ints, notes: list[str]) -> Floats:
    """The points, with their axes renamed if the used ones lie in a plane of constant x or y."""
    if points.shape[1] < 3 or not len(used):
        return points
    positions = points[used]
    extents = np.ptp(positions, axis=0)
    flat = extents <= _PLANAR * extents.max() + 4 * np.spacing(np.abs(positions[0]))
    if flat[2] or flat.sum() != 1:
        return points
    kept, across = ("x", 1) if flat[1] else ("y", 0)
    notes.append(f"The mesh lies in a plane of constant {'xy'[across]}: read its ({kept}, z) as (x, y).")
    return np.pad(points[:, [1 - across, 2]], ((0, 0), (0, 1)))


def _as_coordinates(points: ArrayLike) -> Floats:
    mend = "points must be real numbers, in an array of shape (n, 2) or (n, 3)"
    try:
        if np.iscomplexobj(points):
            raise TypeError
        coordinates = np.asarray(points, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{mend}.") from None
    if coordinates.ndim != 2 or coordinates.shape[1] not in (2, 3):
        raise InputError(f"{mend}, not {coordinates.shape}.")
    return coordinates


def _require_constant_z(positions: Floats, cells: Ints, notes: list[str]) -> None:
    level = np.median(positions[:, 2])
    tolerance = _PLANAR * np.ptp(positions[:, :2], axis=0).max()
    if (off := np.abs(positions[:, 2] - level) > tolerance + 4 * np.spacing(abs(level))).any():
        raise cell_error(
            np.unique(cells[off]),
            f"has z = {positions[off][0, 2]:.8g} instead of {level:.8g}",
            "The mesh is 3D or not planar, and vempar is 2D: put it in a plane of constant z.",
        )
    if abs(level) > tolerance:
        notes.append(f"Dropped the constant z = {level:.8g}.")
