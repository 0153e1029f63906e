"""Measured values, as a function that formulas can call."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vempar import checks
from vempar.arrays import Floats
from vempar.errors import InputError
from vempar.expressions.graph import Expression, apply
from vempar.files import PathLike
from vempar.tables import read_columns


class Interpolant:
    """Straight lines between the rows (n, 2) of a table. Beyond its ends, the end's value holds."""

    nin = 1

    def __init__(self, source: PathLike | ArrayLike, key: str) -> None:
        rows = read_columns(source) if isinstance(source, str | os.PathLike) else _rows(key, source)
        if len(rows) < 2:
            raise InputError(f"{key!r} has fewer than two rows. Give more, or a number in its place.")
        rows = rows[::-1] if rows[0, 0] > rows[-1, 0] else rows
        steps = np.diff(rows[:, 0])
        if (steps < 0).any() or not steps.any():
            at = rows[steps.argmin() + 1, 0]
            raise InputError(f"the first column of {key!r} is out of order at {at:.9g}. Sort the rows by it.")
        self._places, self._values = np.ascontiguousarray(rows.T)
        # Two rows at one place are a jump.
        self._slopes = np.pad(np.diff(self._values) / np.where(steps, steps, np.inf), 1)

    def __call__(self, argument: Any) -> Any:
        if isinstance(argument, Expression):
            return apply(self, argument)
        return np.interp(argument, self._places, self._values)

    def slope(self, argument: Floats) -> Floats:
        return self._slopes[np.searchsorted(self._places, argument, side="right")]


def _rows(key: str, given: Any) -> Floats:
    return np.array([checks.point(f"each row of {key}", row) for row in checks.items(key, given)])
