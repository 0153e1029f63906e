"""Checks of the arrays that users pass to the operators."""

from __future__ import annotations

from typing import Any

import numpy as np

from vempar import checks
from vempar.arrays import Floats, cross
from vempar.errors import InputError
from vempar.mesh.repair.intake import plane_soup
from vempar.mesh.repair.validity import require_simple_cells


def numbers(key: str, value: Any, size: int) -> Floats:
    """`value` as a vector of `size` finite numbers."""
    array = _real(value)
    if array is None or array.shape != (size,):
        found = "" if array is None else f"; its shape is {array.shape}"
        raise InputError(f"{key!r} is not a vector of {size} finite numbers{found}. Pass one of that length.")
    return array


def polygon(vertices: Any) -> Floats:
    """(d, 2) the vertices of a simple, counter-clockwise polygon."""
    points = _real(vertices)
    if points is None or points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
        raise checks.refusal("vertices", "3 or more rows of two finite coordinates", vertices)
    if len(np.unique(points, axis=0)) < len(points):
        raise InputError("the polygon repeats a vertex. List each once, and do not close the loop.")
    require_simple_cells(plane_soup(points, np.array([len(points)]), np.arange(len(points)), []))
    spokes = points - points[0]
    if cross(spokes[:-1], spokes[1:]).sum() < 0:
        raise InputError("the polygon is clockwise. Reverse it, as in vertices[::-1].")
    return points


def _real(value: Any) -> Floats | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in "biuf" and np.isfinite(array).all() else None
