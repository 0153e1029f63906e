"""A smooth outline through given points, with its true corners kept."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.errors import InputError
from vempar.mesh.geometry.outlines import Outline, chord_knots, fine_knots, polygon, turns_of

_FEWEST_POINTS = 16
_GENTLE = np.radians(20)
# A side this many times as long as its neighbours was meant to be straight.
_LONG_SIDE = 6


def traces_curve(points: Floats) -> bool:
    """Whether there are many points, and the line through them bends gently at most of them."""
    turns = np.abs(turns_of(points))
    return len(points) >= _FEWEST_POINTS and bool(np.quantile(turns, 0.75) < _GENTLE)


def spline(key: str, points: Floats) -> Outline:
    """Cubic splines from corner to corner through counter-clockwise points, by chord length."""
    from scipy.interpolate import CubicSpline, PPoly

    straight = polygon(key, points)
    is_corner = _corners(points)
    if is_corner.all():
        return straight
    start = int(is_corner.argmax())
    points, is_corner = np.roll(points, -start, axis=0), np.roll(is_corner, -start)
    knots, closed = chord_knots(points), np.concatenate([points, points[:1]])
    runs = pairwise([*np.flatnonzero(is_corner), len(points)]) if is_corner.any() else [(0, len(points))]
    ends = "not-a-knot" if is_corner.any() else "periodic"
    parts = [CubicSpline(knots[a : b + 1], closed[a : b + 1], bc_type=ends).c for a, b in runs]
    curve = PPoly(np.concatenate(parts, axis=1), knots)
    corners = knots[:-1][is_corner]
    # Thirds, since an S-shaped span has its middle on the chord.
    thirds = np.interp(np.arange(3 * len(points) + 1) / 3, np.arange(len(knots)), knots)
    try:
        return Outline(key, curve, fine_knots(key, curve, thirds, corners), corners)
    except InputError as error:
        cause = str(error).rpartition(". ")[0]
        raise InputError(f"the spline through {cause}. Give more points there, or smooth = false.") from None


def _corners(points: Floats) -> Bools:
    """Where the line turns far more than nearby. A round nose turns much, but so do its neighbours."""
    turns = np.degrees(np.abs(turns_of(points)))
    gentler, sharper = np.sort([np.roll(turns, 1), np.roll(turns, -1)], axis=0)
    is_corner = (turns > 120) | ((turns > 65) & (sharper > 65))
    is_corner |= ((turns > 20) & (turns > 7 * gentler)) | ((turns > 3) & (turns > 20 * sharper))
    sides = np.diff(chord_knots(points))
    is_long = sides > _LONG_SIDE * np.maximum(np.roll(sides, 1), np.roll(sides, -1))
    return np.asarray(is_corner | is_long | np.roll(is_long, 1))
