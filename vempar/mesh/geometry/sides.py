"""Names for the parts of an outline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vempar import checks
from vempar.arrays import Floats, cross
from vempar.errors import InputError
from vempar.mesh.geometry.outlines import Outline

# A side shorter than this share of the outline has no length.
_SAME_POINT = 1e-9


class Sides(NamedTuple):
    """The parameters at which an outline's named parts start, ascending, and their names."""

    starts: Floats = np.empty(0)
    names: Sequence[str] = ()


def polygon_sides(key: str, given: Any, points: Floats, outline: Outline) -> Sides:
    """From a name for each side of the polygon through `points`, in their order and sense."""
    names = list(checks.items(key, given))
    if not all(isinstance(name, str) and name for name in names):
        raise checks.refusal(key, 'names in quotes, as in ["inlet", "wall", "outlet", "wall"]', given)
    lengths = np.hypot(*(np.roll(points, -1, axis=0) - points).T)
    has_length = lengths > _SAME_POINT * lengths.sum()
    if len(names) == len(points):
        names = [names[side] for side in np.flatnonzero(has_length)]
    elif len(names) != has_length.sum():
        raise InputError(
            f"{key!r} has {len(names)} names for {has_length.sum()} sides. Give one for each side, "
            "from the first point on, with the side that leads back to it last."
        )
    points = points[has_length]
    spokes = points - points[0]
    # The outline runs counter-clockwise, so it may come to each side's end first.
    if cross(spokes[:-1], spokes[1:]).sum() < 0:
        points, names = np.roll(points, -1, axis=0)[::-1], names[::-1]
    changes = [side for side, name in enumerate(names) if name != names[side - 1]]
    if not changes:
        return Sides(np.append(outline.corners, 0)[:1], names[:1])
    starts = outline.nearest(points[changes])
    start, corner = np.nonzero(np.abs((starts[:, None] - outline.corners + 0.5) % 1 - 0.5) < _SAME_POINT)
    starts[start] = outline.corners[corner]
    order = np.argsort(starts)
    return Sides(starts[order], [names[changes[side]] for side in order])
