"""The points of an outline, from a table or an aerofoil file as people save them."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike
from vempar.mesh.geometry.outlines import extent_of
from vempar.mesh.geometry.rounding import last_digit
from vempar.mesh.geometry.splines import FEWEST_POINTS
from vempar.tables import naming_file, read_table

# As a share of the extent. A wider gap between the ends is a blunt trailing edge.
_THINNEST_TAIL = 1.5e-4


def read_points(path: PathLike) -> Floats:
    """(n, 2) the points in order round the outline. Lednicer's two surfaces are joined into one loop."""
    with naming_file("points", path):
        return _closed(_as_loop(_coordinates(*read_table(path))))


def _coordinates(table: Floats, names: list[str]) -> Floats:
    """The columns headed x and y, or else the two that are left without a count and constant ones."""
    if {"x", "y"} <= set(names):
        return table[:, [names.index("x"), names.index("y")]]
    if table.shape[1] > 2:
        table = table[:, np.ptp(table, axis=0) > 0]
    if table.shape[1] > 2 and (np.diff(table[:, 0]) == 1).all():
        table = table[:, 1:]
    if table.shape[1] != 2:
        raise InputError(
            "it is not clear which columns are x and y. Give only those two, or head them x and y."
        )
    return table


def _as_loop(table: Floats) -> Floats:
    """Lednicer's layout starts with the counts of two surfaces, which both run from nose to tail."""
    counts, points = table[0], table[1:]
    if (counts < 2).any() or (counts % 1).any() or len(points) < 4:
        return table
    upper, lower = np.split(points, [int(min(counts[0], len(points)))])
    if counts.sum() == len(points) and all((np.diff(side[:, 0]) >= 0).all() for side in (upper, lower)):
        return np.concatenate([upper[::-1], lower])
    if (np.diff(points[:, 0]) < 0).sum() == 1 and counts.min() > 2 * np.abs(points).max():
        raise InputError(
            f"its first numbers promise {counts[0]:g} and {counts[1]:g} points, as in Lednicer's layout, "
            f"but its surfaces have other counts, {len(points)} in all. Correct the counts."
        )
    return table


def _closed(points: Floats) -> Floats:
    """Without the last point of a traced curve, if it is the first one again but for its last digit."""
    if len(points) < FEWEST_POINTS or not points.any():
        return points
    gap, last_side = np.abs(points[[0, -2]] - points[-1]).max(axis=1)
    # Where all the points are as close as that, the last is one like any other.
    widest = min(1.5 * last_digit(points), last_side / 3, _THINNEST_TAIL * extent_of(points))
    return points[:-1] if 0 < gap < widest else points
