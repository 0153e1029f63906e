"""Where the leading mode's growth passes zero, between two values of a sweep."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

# Four digits, with a margin.
FOUR_DIGITS = 3e-5
_MOST_TRIALS = 12
# Over this share of the value, the growth on one branch is taken to be monotonic.
_NEARBY = 0.05
# A mesh that breaks a symmetry rounds off a pitchfork, and leaves a gap in the branch. The growth is sound
# this many of the gap's widths away. A gap that is wider than this share of the value is a true jump.
_FLANK, _WIDEST_GAP = 3, 0.03
# On one smooth curve, the slope between the flanks is within this factor of that between the ends.
_OTHER_SLOPE = 3
# The first guess at the width of a gap in which solves fail, as a share of the value.
_FAILING_GAP = 0.001


@dataclass(frozen=True)
class Point:
    """A steady flow at one value, with its leading mode's growth."""

    value: float
    growth: float
    solution: Any = None

    @property
    def grows(self) -> bool:
        return self.growth > 0


class Onset(NamedTuple):
    """A value, and how far it may be off."""

    value: float
    doubt: float


Trial = Callable[[float, Point], Point | None]
"""Solves at a value, starting from a point. None is a failure."""


def find_onset(first: Point, second: Point, trial: Trial, tolerance: float = FOUR_DIGITS) -> Onset | None:
    """The root between two points of which one grows, to this share of its value.

    None means that the growth changes its sign by a jump, which SciPy's root finders would take for a root.
    This is the secant method, kept inside the bracket.
    """
    stable, unstable = ends = sorted([first, second], key=lambda point: point.growth)
    older, newer = sorted(ends, key=lambda point: -abs(point.growth))
    width, value = abs(first.value - second.value), _secant(first, second)
    for _ in range(_MOST_TRIALS):
        size = max(abs(value), 0.01 * width)
        point = trial(value, min(stable, unstable, key=lambda end: abs(end.value - value)))
        if point is None:
            return _across_gap(ends, value, _FAILING_GAP * size, trial)
        replaced = unstable if point.grows else stable
        if abs(point.growth) > abs(replaced.growth) and abs(value - replaced.value) < _NEARBY * size:
            gap = max(_reach(replaced, ends), _reach(point, ends) / 2, tolerance * size)
            return _across_gap(ends, replaced.value, gap, trial)
        stable, unstable = (stable, point) if point.grows else (point, unstable)
        older, newer = newer, point
        value = _secant(older, newer)
        if not min(stable.value, unstable.value) <= value <= max(stable.value, unstable.value):
            value = (stable.value + unstable.value) / 2
        # Across a jump the secant's steps shrink too, but the growth does not.
        if max(abs(value - point.value), _reach(point, ends) / _FLANK) <= tolerance * size:
            return Onset(value, tolerance * size)
    return _across_gap(
        ends, value, max(_reach(stable, ends), _reach(unstable, ends), tolerance * size), trial
    )


def _across_gap(ends: list[Point], centre: float, gap: float, trial: Trial) -> Onset | None:
    """Interpolate between two points that flank a gap, each reached from the end on its side.

    If one of them is still in the gap, that is wider than it seemed.
    """
    stable, unstable = ends
    width = unstable.value - stable.value
    while gap <= _WIDEST_GAP * max(abs(centre), abs(width)):
        step = math.copysign(_FLANK * gap, width)
        after = trial(centre + step, unstable)
        if after and after.grows and (before := trial(centre - step, stable)) and not before.grows:
            is_smooth = 1 / _OTHER_SLOPE < _slope([before, after]) / _slope(ends) < _OTHER_SLOPE
            return Onset(_secant(before, after), gap) if is_smooth else None
        gap *= _FLANK
    return None


def _secant(first: Point, second: Point) -> float:
    if first.growth == second.growth:
        return math.nan
    return second.value - second.growth * (second.value - first.value) / (second.growth - first.growth)


def _slope(ends: list[Point]) -> float:
    return (ends[1].growth - ends[0].growth) / (ends[1].value - ends[0].value)


def _reach(point: Point, ends: list[Point]) -> float:
    """How far a point would be from the root, if the growth had the slope that it has between the ends."""
    return abs(point.growth / _slope(ends))
