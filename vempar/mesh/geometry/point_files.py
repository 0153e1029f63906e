"""The points of an outline, from a table or an aerofoil file as people save them."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.files import PathLike
from vempar.tables import naming_file, read_table


def read_points(path: PathLike) -> Floats:
    """(n, 2) the points in order round the outline. Lednicer's two surfaces are joined into one loop."""
    with naming_file("points", path):
        return _as_loop(_coordinates(*read_table(path)))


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
