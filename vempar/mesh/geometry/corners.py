"""Where a loop of points has corners, and which of its sides are straight walls, not parts of a curve."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats
from vempar.mesh.geometry.outlines import chord_knots, turns_of

# A side this many times as long as both its neighbours was meant to be straight.
_LONG_SIDE = 6
# The spacing and the curvature of a curve's samples change by less than these factors from one to the next.
_EVEN_SPACING = 2.5
_EVEN_CURVATURE = 2.5
# Fewer sides than this cannot show that they follow a curve.
_FEWEST_SIDES = 4


def find_corners(points: Floats) -> Bools:
    """Where the line turns far more than nearby. A round nose turns much, but so do its neighbours."""
    turns = np.degrees(np.abs(turns_of(points)))
    gentler, sharper = np.sort([np.roll(turns, 1), np.roll(turns, -1)], axis=0)
    is_corner = (turns > 120) | ((turns > 65) & (sharper > 65))
    is_corner |= ((turns > 20) & (turns > 7 * gentler)) | ((turns > 3) & (turns > 20 * sharper))
    sides = np.diff(chord_knots(points))
    is_long = sides > _LONG_SIDE * np.maximum(np.roll(sides, 1), np.roll(sides, -1))
    return np.asarray(is_corner | is_long | np.roll(is_long, 1))


def find_walls(points: Floats) -> Bools:
    """Which sides, each from its point to the next, are straight walls given by their two ends.

    Corners and jumps in the spacing cut the loop into stretches. One whose sides are long is made of such
    walls, unless it has several sides and bends evenly.
    """
    sides, is_corner = np.diff(chord_knots(points)), find_corners(points)
    before = np.roll(sides, 1)
    curvatures = np.where(is_corner, 0, 2 * turns_of(points) / (before + sides))
    following = np.roll(curvatures, -1)
    bends_evenly = (curvatures * following > 0) & _are_alike(curvatures, following, _EVEN_CURVATURE)
    is_jump = ~_are_alike(sides, before, _EVEN_SPACING) & ~(bends_evenly & np.roll(bends_evenly, 1))
    is_cut = is_corner | is_jump
    if not is_cut.any():
        return np.zeros(len(points), bool)

    stretch = np.cumsum(is_cut) % is_cut.sum()
    counts = np.bincount(stretch)
    is_inner = ~is_cut & ~np.roll(is_cut, -1)
    # Along a wavy wall, about half of the sides are near an inflection.
    is_curve = (counts >= _FEWEST_SIDES) & (3 * np.bincount(stretch, bends_evenly & is_inner) >= counts - 2)
    lengths = np.bincount(stretch, sides) / counts / np.median(sides)
    # A round nose may have longer sides than its neighbours, but not than most of the outline.
    coarser = np.where(sides > before, stretch, np.roll(stretch, 1))[is_jump & ~is_corner]
    is_coarser = np.isin(np.arange(len(counts)), coarser)
    is_long = (lengths > _EVEN_SPACING) | (is_coarser & (lengths >= 1) & (counts < _FEWEST_SIDES))
    return np.asarray((is_long & ~is_curve)[stretch])


def _are_alike(first: Floats, second: Floats, factor: float) -> Bools:
    smaller, larger = np.sort(np.abs([first, second]), axis=0)
    return np.asarray(larger <= factor * smaller)
