"""The walls cut into segments of the right sizes, whose ends are the seeds of the cells along them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from vempar.arrays import Floats, Ints, offsets_of
from vempar.mesh.generate.ducts import Rungs
from vempar.mesh.generate.spacing import Stretches
from vempar.mesh.geometry.outlines import Outline

# Opposite sides of a box get the same vertices if their sizes differ by less than this factor.
_ALIKE = 1.5
_SAME_RUNG = 1e-10


class Segments:
    """The segments of all pieces, in order.

    Attributes:
        points: (points, 2) the domain's nodes, and then the other ends.
        ends: (segments, 2) points, in the direction of the piece.
        pieces: (segments,)
        parameters: (segments, 3) on the piece's outline, at the start, halfway along and at the end.
        middles: (segments, 2) the true curve, halfway along.
        lengths: (segments,) of the chords.
    """

    def __init__(self, stretches: Stretches, rungs: Rungs | None = None) -> None:
        self.domain = domain = stretches.domain
        runs = np.split(np.arange(len(stretches.pieces)), offsets_of(np.bincount(stretches.pieces))[1:-1])
        fixed = [rungs.on(piece) if rungs else [] for piece in range(len(runs))]
        cells = stretches.lengths / stretches.sizes
        marks = [_marks(stretches.spans[run], cells[run], own) for run, own in zip(runs, fixed, strict=True)]
        for first, second in _opposite_sides(stretches):
            if not fixed[first] and not fixed[second]:
                marks[first], marks[second] = _matched(marks[first], marks[second])
        self.parameters = np.concatenate([np.column_stack([t[:-1:2], t[1::2], t[2::2]]) for t in marks])
        self.pieces = np.repeat(np.arange(len(marks)), [len(t) // 2 for t in marks])

        is_first = np.diff(self.pieces, prepend=-1) != 0
        starts = len(domain.nodes) + np.cumsum(~is_first) - 1
        self.ends: Ints = np.column_stack([starts, np.roll(starts, -1)])
        self.ends[is_first, 0], self.ends[np.roll(is_first, -1), 1] = domain.ends.T
        points = domain.along(Outline.at, self.pieces, self.parameters[:, :2])
        self.points: Floats = np.concatenate([domain.nodes, points[~is_first, 0]])
        self.middles: Floats = points[:, 1]
        self.lengths: Floats = np.hypot(*np.diff(self.points[self.ends], axis=1)[:, 0].T)

    @cached_property
    def polygon(self) -> Any:
        """The domain within the segments, as Shapely's."""
        import shapely

        is_outer = self.domain.has_cells[self.pieces].sum(axis=1) == 1
        polygon = shapely.build_area(shapely.multilinestrings(self.points[self.ends[is_outer]]))
        shapely.prepare(polygon)
        return polygon

    def sides(self) -> tuple[Ints, Ints]:
        """Each side of a segment that has cells: the segment, and its ends (n, 2) with them on the left."""
        segments, side = np.nonzero(self.domain.has_cells[self.pieces])
        return segments, np.column_stack([self.ends[segments, side], self.ends[segments, 1 - side]])


def _marks(spans: Floats, cells: Floats, rungs: list[Floats]) -> Floats:
    """The parameters of a piece's segments' ends and middles, given how many cells each stretch takes.

    Along a duct they end at its `rungs` alone.
    """
    so_far, knots = np.concatenate([[0], np.cumsum(cells)]), np.append(spans[:, 0], spans[-1, 1])
    stops = np.unique(np.concatenate([knots[[0, -1]], *rungs]))
    # Two ducts on one wall have the same rungs, but for round-off.
    stops = stops[np.diff(stops, append=np.inf) > _SAME_RUNG * np.ptp(knots)]
    marks = [knots[:1]]
    for start, end in pairwise(stops):
        if any(run[0] < (start + end) / 2 < run[-1] for run in rungs):
            marks.append(np.array([(start + end) / 2, end]))
        else:
            low, high = np.interp([start, end], knots, so_far)
            count = max(1, int(high - low + 0.7))
            marks.append(np.interp(np.linspace(low, high, 2 * count + 1)[1:], so_far, knots))
    return np.concatenate(marks)


def _opposite_sides(stretches: Stretches) -> Iterator[tuple[int, int]]:
    """The pairs of pieces that face each other across a box, and may be joined periodically."""
    domain = stretches.domain
    for name in domain.shapes:
        for first, second in (("left", "right"), ("bottom", "top")):
            ones, others = (domain.names.get(f"{name}_{side}", ()) for side in (first, second))
            for one in ones:
                for other in others:
                    own, theirs = domain.nodes[domain.ends[[one, other]]]
                    direction = (own[1] - own[0]) / np.hypot(*(own[1] - own[0]))
                    if np.abs((own - theirs[::-1]) @ direction).max() < 1e-9 * domain.extent:
                        yield one, other


def _matched(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The marks of two straight sides that run opposite ways, both as the finer if they are alike."""
    one, other = (first - first[0]) / np.ptp(first), (second[-1] - second[::-1]) / np.ptp(second)
    finer, coarser = (one, other) if len(one) >= len(other) else (other, one)
    ratios = np.interp(finer[1:], coarser[1:], np.diff(coarser)) / np.diff(finer)
    if max(ratios.max(), 1 / ratios.min()) > _ALIKE:
        return first, second
    return first[0] + np.ptp(first) * finer, second[-1] - np.ptp(second) * finer[::-1]
