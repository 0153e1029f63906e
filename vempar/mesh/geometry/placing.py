"""Scale, turn and move a shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError, place
from vempar.mesh.geometry.outlines import Outline

# Lengths are squared and multiplied, and an outline needs digits of its own beside its distance from 0.
_FARTHEST, _SMALLEST_SHARE = 1e50, 1e-8


class Placing(NamedTuple):
    """Scales about the origin, then turns by degrees about the pivot, and then moves."""

    scale: float
    degrees: float
    pivot: Floats
    move: Floats

    def points(self, points: Floats) -> Floats:
        from scipy.special import cosdg, sindg

        points = self.scale * points
        if self.degrees:
            # These are exact at right angles, so a turned box still lies along the axes.
            cosine, sine = cosdg(self.degrees % 360), sindg(self.degrees % 360)
            points = self.pivot + (points - self.pivot) @ np.array([[cosine, sine], [-sine, cosine]])
        return points + self.move

    def outline(self, given: Outline) -> Outline:
        with np.errstate(all="ignore"):
            points = self.points(given.points)
            farthest, extent = np.abs(points).max(), np.ptp(points, axis=0).max()
        if not (farthest < _FARTHEST and extent > max(1 / _FARTHEST, _SMALLEST_SHARE * farthest)):
            raise InputError(
                f"{given.key!r}, at {place(points[0])}, is too small or too far out to compute with. "
                "Check its 'scale', 'pivot' and 'move', or use other units."
            )
        if self.scale == 1 and not self.degrees and not self.move.any():
            return given
        placed = type(given)(given.key, lambda t: self.points(given.at(t)), given.knots, given.corners)
        placed.notes = given.notes
        return placed
