"""How precisely a loop of points is given, and which of them say more than their rounding."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from vempar.arrays import Floats, Ints, cross
from vempar.mesh.geometry.outlines import extent_of

# As shares of the extent. Coarser numbers are typed dimensions, and finer detail is beyond any mesh.
_COARSEST_DIGIT = 1 / 199
_FINEST_DETAIL = 1e-7
# A point and a chord's ends are each up to 0.71 of the last digit off the true line.
_DIGITS_OFF_A_CHORD = 1.5
# Rounding cannot make one side this many times as long as the next.
_GIVEN_SIDE = 6


def last_digit(points: Floats) -> float:
    """The unit to which the points were rounded, by decimals or by significant digits, or 0."""
    values = np.abs(points[points != 0])
    decades = np.floor(np.log10(values))
    units = np.zeros(len(values))
    for digits in range(13, 0, -1):
        unit = 10.0 ** (decades + 1 - digits)
        is_whole = np.abs(values / unit - np.round(values / unit)) < 1e-15 * 10**digits
        units[is_whole] = unit[is_whole]
    if not units.all():
        return 0.0
    # With a fixed count of significant digits, the larger numbers have a coarser unit.
    by_digits = np.quantile(10.0**decades, 0.75, method="lower") * (units / 10.0**decades).min()
    unit = float(max(units.min(), by_digits))
    return unit if unit < _COARSEST_DIGIT * extent_of(points) else 0.0


def precision(points: Floats) -> float:
    """How far the points may lie from a chord, and still be on one straight line."""
    return max(_DIGITS_OFF_A_CHORD * last_digit(points), _FINEST_DETAIL * extent_of(points))


def chord_ends(points: Floats, tolerance: float) -> Ints:
    """The indices of a few points of a loop, with all the others within the tolerance of their chords."""
    import shapely

    count, twice = len(points), np.concatenate([points, points])
    sides = np.hypot(*np.diff(twice[: count + 1], axis=0).T)
    shorter, longer = np.sort([sides, np.roll(sides, 1)], axis=0)
    is_fixed = longer > _GIVEN_SIDE * np.maximum(shorter, tolerance)
    if is_fixed.any():
        # A tiny rib or step between two such sides is meant too.
        runs = np.cumsum(is_fixed) % is_fixed.sum()
        is_fixed |= (np.bincount(runs, sides) < _GIVEN_SIDE * tolerance)[runs]
    # Douglas and Peucker's method, from one fixed point to the next. Each point's index rides along as its z.
    stops = np.union1d(np.flatnonzero(is_fixed), [0, count // 2, count])
    numbered = np.column_stack([twice, np.arange(2 * count)])
    lines = [shapely.linestrings(numbered[a : b + 1]) for a, b in pairwise(stops)]
    simple = shapely.simplify(lines, tolerance, preserve_topology=False)
    found = np.unique(shapely.get_coordinates(simple, include_z=True)[:, 2].astype(int) % count).tolist()

    # That method also cuts in the middle of straight lines.
    ends: list[int] = []
    for index, following in zip(found, [*found[1:], None], strict=True):
        start = ends[-1] if ends else found[-1]
        end = (ends or found)[0] if following is None else following
        run = twice[start : start + (end - start) % count + 1]
        if is_fixed[index] or start == end or off_chord(run, run[0], run[-1]).max() > tolerance:
            ends.append(index)
    return np.array(ends)


def off_chord(points: Floats, start: Floats, end: Floats) -> Floats:
    """The distances of points from the chords between these ends."""
    chords, spokes = end - start, points - start
    lengths = np.linalg.norm(chords, axis=-1)
    along = (spokes * chords).sum(axis=-1) / lengths
    return np.hypot(cross(chords, spokes) / lengths, along - np.clip(along, 0, lengths))
