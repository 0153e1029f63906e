"""The seeds of the cells inside the domain: scattered at the right density, and then evened out."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.errors import InputError, place
from vempar.limits import MAX_CELLS
from vempar.mesh.generate.layers import FIRST_ROW
from vempar.mesh.generate.segments import Segments
from vempar.mesh.generate.sizes import GROWTH, HEXAGON, Grading, size_at
from vempar.mesh.generate.spacing import FINEST
from vempar.mesh.geometry.shapes import Size

# The centres and the two axes of a square's quarters along Hilbert's curve, in terms of its own axes.
_QUARTERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 4
_QUARTER_AXES = np.array([[[0, 1], [1, 0]], [[1, 0], [0, 1]], [[1, 0], [0, 1]], [[0, -1], [-1, 0]]]) / 2
_DEEPEST = 30

_ROUNDS, _PUSHES, _NEIGHBOURS = 4, 12, 8
# Seeds push each other from this many sizes apart, so that they fill every space.
_COMPRESSION = 1.1
_STEP = 0.35
# The least distance between two seeds, in sizes.
_CROWDED = 0.6


class Sower:
    """Places the seeds in the domain within the segments."""

    def __init__(self, segments: Segments, size: Size, grading: Grading) -> None:
        from scipy.spatial import KDTree

        self._segments = segments
        self._size, self._grading = size, grading
        self._middles = KDTree(segments.points[segments.ends].mean(axis=1), compact_nodes=False)

    def squares(self) -> tuple[Floats, Floats]:
        """Squares no wider than their size, along Hilbert's curve: x, y and size (n, 3), and the widths."""
        segments, extent = self._segments, self._segments.domain.extent
        centres = (segments.points.min(axis=0) + segments.points.max(axis=0))[None] / 2
        axes, keys, leaves = extent * np.eye(2)[None], np.zeros(1, np.int64), []
        for depth in range(_DEEPEST):
            width, is_inside = extent / 2**depth, self._contains(centres)
            sizes = np.empty(len(centres))
            sizes[is_inside] = self.sizes(centres[is_inside])
            distances, nearest = self._middles.query(centres[~is_inside])
            lengths = segments.lengths[nearest]
            sizes[~is_inside] = np.where(distances < width + lengths, lengths, np.inf)
            _check_sizes(centres[is_inside], sizes[is_inside], width, extent)
            is_split = width > sizes
            is_leaf = is_inside & ~is_split
            leaves.append(
                (keys[is_leaf], np.column_stack([centres, sizes, np.full(len(sizes), width)])[is_leaf])
            )
            if not is_split.any():
                break
            centres = (centres[is_split, None] + _QUARTERS @ axes[is_split]).reshape(-1, 2)
            axes = (_QUARTER_AXES @ axes[is_split, None]).reshape(-1, 2, 2)
            keys = (keys[is_split, None] + np.arange(4) * 4 ** (_DEEPEST - 1 - depth)).ravel()
        keys, rows = map(np.concatenate, zip(*leaves, strict=True))
        rows = rows[np.argsort(keys)]
        return rows[:, :3], rows[:, 3]

    def sow(self, spots: Floats, widths: Floats, layers: Ints) -> Floats:
        """The seeds, from what `squares` returns and the number of layers on each piece."""
        held = self._first_rows(layers)
        # One seed for each cell's worth of area along the curve.
        is_sown = np.diff(np.floor(np.cumsum((widths / spots[:, 2]) ** 2 / HEXAGON)), prepend=0).astype(int)
        seeds = np.repeat(spots[:, :2], is_sown, axis=0)
        seeds += np.repeat(widths, is_sown)[:, None] * np.random.default_rng(0).uniform(
            -0.3, 0.3, seeds.shape
        )
        fixed = np.concatenate([self._segments.points, held])
        ends, lengths = self._segments.ends.ravel(), np.repeat(self._segments.lengths, 2)
        fixed_sizes = np.concatenate([np.bincount(ends, lengths) / np.bincount(ends), self.sizes(held)])
        clearances = np.where(layers[self._segments.pieces], FIRST_ROW, _CROWDED) * self._segments.lengths

        for _ in range(_ROUNDS):
            seeds = seeds[self._is_clear(seeds, clearances)]
            points, sizes = np.concatenate([fixed, seeds]), np.concatenate([fixed_sizes, self.sizes(seeds)])
            pairs = _neighbours(points, len(fixed))
            points = _pushed_apart(points, sizes, pairs, len(fixed))
            seeds = _thinned(points, sizes, pairs, len(fixed))
        return np.concatenate([held, seeds[self._is_clear(seeds, clearances)]])

    def sizes(self, points: Floats) -> Floats:
        return self._grading.limit(points, size_at("mesh.size", self._size, points))

    def _contains(self, points: Floats) -> Bools:
        import shapely

        return np.asarray(shapely.contains_xy(self._segments.polygon, points))

    def _is_clear(self, points: Floats, clearances: Floats) -> Bools:
        """Whether each point is in the domain, and beyond the nearest segments' clearances."""
        distances, nearest = self._middles.query(points, 3, distance_upper_bound=clearances.max())
        return self._contains(points) & (distances >= clearances[nearest % len(clearances)]).all(axis=1)

    def _first_rows(self, layers: Ints) -> Floats:
        """Seeds that stay put: one off each sharp tip, and a row that leaves room for each wall's layers."""
        from scipy.spatial import KDTree

        segments = self._segments
        segment, ends = segments.sides()
        starts, vectors = segments.points[ends[:, 0]], np.diff(segments.points[ends], axis=1)[:, 0]
        lengths, is_layered = segments.lengths[segment], layers[segments.pieces[segment]] > 0
        heights = np.where(is_layered, FIRST_ROW, HEXAGON)[:, None]
        rows = starts + vectors / 2 + heights * vectors[:, ::-1] * [-1, 1]

        # At a tip, the next side leaves nearly back along this one.
        leaving = np.zeros(len(segments.points), np.int64)
        leaving[ends[:, 0]] = np.arange(len(ends))
        tangents, ahead = vectors / lengths[:, None], leaving[ends[:, 1]]
        outwards = tangents - tangents[ahead]
        is_tip = (np.bincount(ends[:, 0])[ends[:, 1]] == 1) & (np.hypot(*outwards.T) > 0.8)
        outwards = outwards[is_tip] / np.hypot(*outwards[is_tip].T)[:, None]
        tips = (starts + vectors)[is_tip] + (np.maximum(heights, 1) * lengths[:, None])[is_tip] * outwards

        seeds, sizes = np.concatenate([tips, rows]), np.concatenate([lengths[is_tip], lengths])
        reach = 0.9 * np.concatenate([heights[is_tip], heights])[:, 0] * sizes
        is_kept = self._contains(seeds) & (self._middles.query(seeds)[0] > reach)
        seeds, sizes = seeds[is_kept], sizes[is_kept]
        if len(seeds) < 2:
            return seeds
        # Where two rows meet, the earlier seed stays.
        distances, others = KDTree(seeds).query(seeds, 4)
        is_crowded = (distances < _CROWDED * sizes[:, None]) & (others < np.arange(len(seeds))[:, None])
        return seeds[~is_crowded.any(axis=1)]


def steep_spots(spots: Floats) -> Floats:
    """The spots beside which a formula makes the size grow faster than cells can."""
    from scipy.spatial import KDTree

    if len(spots) <= _NEIGHBOURS:
        return spots[:0]
    distances, others = KDTree(spots[:, :2]).query(spots[:, :2], 1 + _NEIGHBOURS)
    own, theirs = spots[:, 2:], spots[others, 2]
    is_steep = np.abs(own - theirs) > GROWTH * (distances + np.minimum(own, theirs))
    return spots[np.unique(np.where(own < theirs, others[:, :1], others)[is_steep])]


def _check_sizes(points: Floats, sizes: Floats, width: float, extent: float) -> None:
    if not len(sizes):
        return
    at, cells = sizes.argmin(), (width / np.maximum(sizes, FINEST * extent)) ** 2 / HEXAGON
    size = f"the size, {sizes[at]:.3g} at {place(points[at])},"
    # A few squares may have their centres on small patches of tiny cells.
    if np.minimum(cells, MAX_CELLS / 1000).sum() > MAX_CELLS:
        raise InputError(
            f"{size} would give about {cells.sum():.2g} cells, over the limit of {MAX_CELLS:,}. "
            "Give a larger 'mesh.size'."
        )
    if sizes[at] < FINEST * extent:
        raise InputError(f"{size} is under {FINEST:g} of the domain's extent. Give a larger 'mesh.size'.")


def _neighbours(points: Floats, n_fixed: int) -> Ints:
    """(n, 2) each free seed, second, with those of its nearest points that come before it."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    nearest = tree.query(points[n_fixed:], 1 + _NEIGHBOURS)[1]
    seeds = np.broadcast_to(np.arange(n_fixed, len(points))[:, None], nearest.shape)
    return np.column_stack([nearest[nearest < seeds], seeds[nearest < seeds]])


def _pushed_apart(points: Floats, sizes: Floats, pairs: Ints, n_fixed: int) -> Floats:
    """The points after a few steps in which neighbours that are close for their size push each other."""
    start, end = np.ascontiguousarray(pairs.T)
    rest = _COMPRESSION * (sizes[start] + sizes[end]) / 2
    x, y = (np.ascontiguousarray(axis) for axis in points.T)
    for _ in range(_PUSHES):
        dx, dy = x[end] - x[start], y[end] - y[start]
        push = _STEP * (rest / np.maximum(np.sqrt(dx * dx + dy * dy), 1e-3 * rest) - 1).clip(min=0)
        for axis, force in ((x, push * dx), (y, push * dy)):
            axis[n_fixed:] += (np.bincount(end, force, len(x)) - np.bincount(start, force, len(x)))[n_fixed:]
    return np.column_stack([x, y])


def _thinned(points: Floats, sizes: Floats, pairs: Ints, n_fixed: int) -> Floats:
    """The free seeds, less those that crowd a neighbour."""
    lengths = np.hypot(*np.diff(points[pairs], axis=1)[:, 0].T) / sizes[pairs].mean(axis=1)
    is_kept = np.arange(len(points)) >= n_fixed
    is_kept[pairs[lengths < _CROWDED, 1]] = False
    return points[is_kept]
