"""The width that cells should have at each place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar import checks
from vempar.arrays import Floats
from vempar.errors import InputError, place
from vempar.mesh.geometry.shapes import Size

GROWTH = 0.2
"""The most by which a cell's width exceeds its neighbour's, as a share of it."""
HEXAGON = np.sqrt(3) / 2
"""The area of a cell of width 1."""

_BANDS_AN_OCTAVE = 3


class Fineness(NamedTuple):
    """How fine a mesh of shapes is where the user has not said.

    Attributes:
        cells: the domain's area over the square of the largest width.
        growth: as `GROWTH`.
        turn: the most by which a wall bends along one edge.
        across: the fewest cell widths across a gap.
        tip: the factor on the size at a sharp tip, such as a trailing edge.
        layer_growth: the ratio of a layer's thickness to that of the layer below.
        stretched: whether cells are long on purpose, and get their layers however thin they are.
    """

    cells: int = 400
    growth: float = GROWTH
    turn: float = 2 * np.pi / 24
    across: float = 2
    tip: float = 0.25
    layer_growth: float = 1.4
    stretched: bool = False


def size_at(key: str, size: Size, points: Floats) -> Floats:
    """(n,) a size that the user gave as `key`, at points (n, 2)."""
    if not callable(size):
        return np.full(len(points), checks.positive(key, size))
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(size(*points.T), float), len(points))
    if len(bad := np.flatnonzero(~((values > 0) & (values < np.inf)))):
        raise InputError(
            f"{key!r} is {values[bad[0]]:.6g} at {place(points[bad[0]])}. Make it positive everywhere."
        )
    return values.copy()


class Grading:
    """Sizes that grow steadily away from *spots*, rows of x, y and the size there."""

    def __init__(self, spots: Floats, growth: float) -> None:
        from scipy.spatial import KDTree

        self._growth = growth
        # Among spots of nearly one size, the nearest decides.
        bands = np.floor(_BANDS_AN_OCTAVE * np.log2(spots[:, 2] / spots[:, 2].min(initial=np.inf)) + 1e-6)
        self._bands: list[tuple[KDTree, Floats]] = []
        for band in np.unique(bands):
            members = spots[bands == band]
            members = members[self.limit(members[:, :2], members[:, 2]) >= members[:, 2]]
            if len(members):
                self._bands.append((KDTree(members[:, :2], compact_nodes=False), members[:, 2]))

    def limit(self, points: Floats, sizes: Floats) -> Floats:
        """The sizes at these points, lowered where a spot is near."""
        sizes = sizes.copy()
        for tree, own in self._bands:
            reach = (sizes - own.min()) / self._growth
            to_box = np.hypot(*(points - points.clip(tree.mins, tree.maxes)).T)
            near = np.flatnonzero(to_box < reach)
            if len(near):
                distances, spot = tree.query(points[near], eps=0.02, distance_upper_bound=reach[near].max())
                sizes[near] = np.minimum(sizes[near], own[spot % len(own)] + self._growth * distances)
        return sizes
