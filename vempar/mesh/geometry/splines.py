"""A smooth outline through given points, with its true corners and its straight walls kept."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from vempar.arrays import Bools, Floats, Ints
from vempar.errors import InputError, place
from vempar.mesh.geometry.corners import find_corners, find_walls
from vempar.mesh.geometry.outlines import (
    Outline,
    chord_knots,
    crossings,
    extent_of,
    fine_knots,
    polygon,
    turns_of,
)
from vempar.mesh.geometry.rounding import chord_ends, off_chord, precision

FEWEST_POINTS = 16

_GENTLE = np.radians(20)
# More points than this are thinned out, and so are those whose rounding adds this much turning in all.
_MOST_POINTS = 20_000
_MOST_JITTER = np.radians(45)
# Two sides in line may be an inflection. This many are a straight wall.
_SIDES_IN_LINE = 3
# Rounding blurs the directions of sides shorter than this many times the points' precision.
_SHORTEST_WALL = 10
# A spline that strays further from its points' polygon, as a share of the root of its area, gets a note.
_NOTABLE_BULGE = 0.03
# So do points that turn to and fro by more than this in all.
_NOTABLE_ZIGZAG = 2 * np.pi


def traces_curve(points: Floats) -> bool:
    """Whether there are many points, and but for their rounding the line bends gently at most of them."""
    if len(points) < FEWEST_POINTS:
        return False
    is_gentle = np.quantile(np.abs(turns_of(points)), 0.75) < _GENTLE
    return bool(is_gentle) or _jitters(points, chord_ends(points, precision(points)))


def spline(key: str, points: Floats) -> Outline:
    """Cubic splines from corner to corner through counter-clockwise points, by chord length."""
    straight = polygon(key, points)
    fit = _Fit(points)
    while True:
        if fit.is_corner.all():
            return straight
        curve = fit.curve()
        if fit.straighten_walls(curve):
            continue
        corners = curve.x[:-1][fit.is_corner[fit.nodes]]
        # Thirds, since an S-shaped span has its middle on the chord.
        thirds = np.interp(np.arange(3 * len(curve.x) - 2) / 3, np.arange(len(curve.x)), curve.x)
        try:
            knots = fine_knots(key, curve, thirds, corners)
        except InputError:
            raise InputError(
                f"the {len(points):,} points of {key!r} zigzag too much for a spline to follow. "
                "Give fewer or more precise points, or smooth = false."
            ) from None
        crossing = np.unique(crossings(curve(knots)))
        if not len(crossing):
            outline = Outline(key, curve, knots, corners)
            outline.notes += fit.notes(key, curve)
            return outline
        if not fit.untangle(np.searchsorted(curve.x, knots[crossing], side="right") - 1):
            return straight


def _jitters(points: Floats, ends: Ints) -> bool:
    """Whether the line through all the points turns to and fro much more than that through these."""
    added = np.abs(turns_of(points)).sum() - np.abs(turns_of(points[ends])).sum()
    return len(ends) > 2 and bool(added > _MOST_JITTER)


class _Fit:
    """The choice of a spline's nodes and corners among the points of a loop."""

    def __init__(self, points: Floats) -> None:
        self._given, self._points = points, points.copy()
        self._tolerance = precision(points)
        ends = chord_ends(points, self._tolerance)
        self._jitters = len(points) >= FEWEST_POINTS and _jitters(points, ends)
        self._is_node: Bools = np.ones(len(points), bool)
        self.is_corner: Bools = np.zeros(len(points), bool)
        self._untangled: list[Floats] = []
        # Each chord's points, with both its ends.
        chords = [self._between(a, b) for a, b in zip(ends, np.roll(ends, -1), strict=True)]
        if self._jitters or len(points) > _MOST_POINTS:
            self._is_node = np.isin(np.arange(len(points)), ends)
        self.is_corner[self._is_node] = find_corners(points[self._is_node])
        sides = np.hypot(*(np.roll(points, -1, axis=0) - points).T)
        is_wall = find_walls(points) & (sides > _SHORTEST_WALL * self._tolerance)
        self._in_line: list[Ints] = []
        for chord in chords:
            if self._jitters:
                self._level(chord)
            if len(points) >= FEWEST_POINTS and is_wall[chord[:-1]].any():
                self._straighten(chord)
            elif len(chord) > _SIDES_IN_LINE or not self._is_node[chord].all():
                self._in_line.append(chord)

    @property
    def nodes(self) -> Ints:
        """The points that the spline joins, from the first corner on."""
        nodes = np.flatnonzero(self._is_node)
        return np.roll(nodes, -self.is_corner[nodes].argmax())

    def curve(self) -> Any:
        """The spline, as SciPy's PPoly with a piece from each node to the next."""
        from scipy.interpolate import CubicSpline, PPoly

        nodes = self.nodes
        is_corner, loop = self.is_corner[nodes], np.append(nodes, nodes[0])
        knots, closed = chord_knots(self._points[nodes]), self._points[loop]
        runs = pairwise([*np.flatnonzero(is_corner), len(nodes)]) if is_corner.any() else [(0, len(nodes))]
        ends = "not-a-knot" if is_corner.any() else "periodic"
        parts = []
        for a, b in runs:
            values = closed[a : b + 1]
            if self._jitters and b - a >= 3:
                values = self._averaged(loop[a : b + 1], knots[a : b + 1])
            parts.append(CubicSpline(knots[a : b + 1], values, bc_type=ends).c)
        return PPoly(np.concatenate(parts, axis=1), knots)

    def straighten_walls(self, curve: Any) -> bool:
        """Make straight the points in line from which the curve strays most. False if it strays from none."""
        starts = np.full(len(self._points), np.nan)
        starts[self.nodes] = curve.x[:-1]
        strays = np.zeros(len(self._in_line))
        for index, chord in enumerate(self._in_line):
            t = starts[chord[self._is_node[chord]]]
            t = t[0] + np.concatenate([[0], np.cumsum(np.diff(t) % 1)])
            samples = curve(np.interp(np.arange(4 * len(t) - 3) / 4, np.arange(len(t)), t) % 1)
            line = self._points[chord]
            own = off_chord(line, line[0], line[-1]).max()
            strays[index] = off_chord(samples, line[0], line[-1]).max() - own
        # A wall bends its neighbours too, which may recover once it is straight.
        is_worst = (
            (strays > self._tolerance) & (strays >= np.roll(strays, 1)) & (strays >= np.roll(strays, -1))
        )
        for index in np.flatnonzero(is_worst)[::-1]:
            self._straighten(self._in_line.pop(index))
        return bool(is_worst.any())

    def untangle(self, spans: Ints) -> bool:
        """Join by straight lines the points of these spans, which cross. False if they already are."""
        nodes, count = self.nodes, self.is_corner.sum()
        chords = [self._between(nodes[span], nodes[(span + 1) % len(nodes)]) for span in np.unique(spans)]
        self._untangled.append(self._points[chords[0][0]])
        for chord in chords:
            self._straighten(chord)
        if self.is_corner.sum() == count:
            # Chords that skip points can cross where the given sides do not.
            skipped = np.concatenate(chords)
            self._is_node[skipped] = self.is_corner[skipped] = True
        return bool(self.is_corner.sum() > count)

    def notes(self, key: str, curve: Any) -> list[str]:
        """What a user would not expect of the spline."""
        import shapely

        notes = []
        if self._jitters:
            notes.append(
                f"The points of {key!r} zigzag within their last digit, so the outline was smoothed "
                f"to within about {self._tolerance:.2g} of them. With smooth = false it passes through each."
            )
        turns = turns_of(self._points[self.nodes])
        reverses = turns * np.roll(turns, 1) < 0
        if np.abs(turns[reverses & np.roll(reverses, -1)]).sum() > _NOTABLE_ZIGZAG:
            notes.append(
                f"The points of {key!r} zigzag, which makes the cells small. "
                "If that is noise or rounding, give fewer or more precise points."
            )
        if self._untangled:
            notes.append(
                f"The spline through {key!r} would cross itself near {place(self._untangled[0])}, "
                "so straight lines join the points there."
            )
        ends, middles = curve(curve.x), curve((curve.x[:-1] + curve.x[1:]) / 2)
        bulges = off_chord(middles, ends[:-1], ends[1:])
        if bulges.max() > _NOTABLE_BULGE * np.sqrt(shapely.area(shapely.polygons(self._given))):
            notes.append(
                f"The spline through {key!r} bulges by {bulges.max():.2g} between two points, at "
                f"{place(middles[bulges.argmax()])}. If that wall is straight, give more points on it, "
                "or smooth = false."
            )
        return notes

    def _between(self, first: int, last: int) -> Ints:
        count = len(self._points)
        return np.arange(first, first + (last - first - 1) % count + 2) % count

    def _straighten(self, chord: Ints) -> None:
        inner = chord[1:-1]
        self._is_node[inner] = self.is_corner[inner] = False
        self._is_node[chord[[0, -1]]] = self.is_corner[chord[[0, -1]]] = True

    def _level(self, chord: Ints) -> None:
        """Put a wall exactly along an axis if most of its points are. Its ends may lie round a bend."""
        line = self._given[chord]
        # The flat top of a rounded arc is shorter than this.
        if extent_of(line) < 4 * np.sqrt(self._tolerance * extent_of(self._given)):
            return
        for axis, level in enumerate(np.median(line, axis=0)):
            if np.mean(line[:, axis] == level) > 0.75:
                self._points[chord, axis] = level
                self._straighten(chord)

    def _averaged(self, nodes: Ints, knots: Floats) -> Floats:
        """A run's nodes, moved onto the least-squares spline of all its points, to cancel rounding."""
        from scipy.interpolate import make_lsq_spline

        run = self._between(nodes[0], nodes[-1])[:-1]
        spans, values = np.cumsum(self._is_node[run]) - 1, self._points[nodes]
        chords = np.diff(values, axis=0)[spans]
        shares = ((self._points[run] - values[spans]) * chords).sum(axis=1) / (chords**2).sum(axis=1)
        is_used = self._is_node[run] | ((shares > 0) & (shares < 1))
        t, used = np.unique((knots[spans] + shares * np.diff(knots)[spans])[is_used], return_index=True)
        points = np.concatenate([self._points[run[is_used][used]], values[-1:]])
        t = np.append(t.clip(max=np.nextafter(knots[-1], 0)), knots[-1])
        breaks = np.concatenate([[knots[0]] * 4, knots[2:-2], [knots[-1]] * 4])
        fitted = make_lsq_spline(t, points, breaks)(knots)
        # A corner stays where it is given, and a closed curve meets itself.
        is_corner = self.is_corner[nodes[0]]
        fitted[[0, -1]] = values[[0, -1]] if is_corner else fitted[[0, -1]].mean(axis=0)
        return np.asarray(fitted)
