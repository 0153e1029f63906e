"""A shape's outline: one closed curve, smooth between its corners."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.errors import InputError, place
from vempar.mesh.arcs import ARC_NODES

Curve = Callable[[Floats], Floats]

# Lengths, as fractions of the outline's extent.
_SAME_POINT = 1e-9
_FINEST_SAMPLE = 1e-11
_CLOSED = 1e-7
_JUMP = 1e-5
_SPIKE_LENGTH, _SPIKE_WIDTH = 0.05, 5e-4
_TIP_BLUR = 2e-3

_CIRCLE_SAMPLES = 1024
_MOST_SAMPLES = 200_000
_TURN_A_SAMPLE = np.radians(0.5)
_SHARP_TIP = np.radians(120)
_STRAIGHT = 1e-9
_BISECTIONS = 52


class Outline:
    """A simple, counter-clockwise curve, for t from 0 to 1.

    Attributes:
        knots: (n + 1,) values of t from 0 to 1, so close that straight lines between them follow the curve.
        points: (n + 1, 2) the curve there.
        line: those points, as Shapely's LineString.
        corners: the knots below 1 at which it has a corner.
        notes: what was done to the given points that a user should know.
    """

    def __init__(self, key: str, curve: Curve, knots: Floats, corners: Floats) -> None:
        import shapely

        self.key, self._curve = key, curve
        self.knots, self.corners = knots, corners
        self.notes: list[str] = []
        self.points = self.at(knots)
        self.line = shapely.linestrings(self.points)
        if not self.line.is_simple:
            raise _tangle(key, self.points)
        turns = np.where(np.isin(knots[:-1], corners), 0, np.abs(turns_of(self.points[:-1])))
        # Each knot's turn is spread over the lines on either side.
        self._turned = np.concatenate([[0], np.cumsum(turns + np.roll(turns, -1)) / 2])

    def at(self, t: Floats) -> Floats:
        """The points at these parameters, which may run past 1."""
        return self._curve(t % 1)

    def velocity(self, t: Floats) -> Floats:
        """The derivative by t, taken between two knots so that it never straddles a corner."""
        t = t % 1
        after = np.searchsorted(self.knots, t, side="right").clip(max=len(self.knots) - 1)
        low, high = self.knots[after - 1], self.knots[after]
        low, high = np.maximum(low, t - (high - low) / 100), np.minimum(high, t + (high - low) / 100)
        return (self.at(high) - self.at(low)) / (high - low)[:, None]

    def nearest(self, points: Floats) -> Floats:
        """The parameters of the curve's points nearest to these, which lie close to it."""
        import shapely

        along = shapely.line_locate_point(self.line, shapely.points(points), normalized=True)
        t = np.interp(along, chord_knots(self.points[:-1]), self.knots)
        for _ in range(3):
            velocity = self.velocity(t)
            t = t + ((points - self.at(t)) * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
        return t % 1

    def turned(self, t: Floats) -> Floats:
        """The angle through which the curve has bent since t = 0, in either sense, without its corners."""
        return np.interp(t % 1, self.knots, self._turned) + t // 1 * self._turned[-1]

    def is_straight(self, t: Floats) -> Bools:
        """Whether the curve is a straight line round each of these parameters."""
        after = np.searchsorted(self.knots, t % 1, side="right").clip(max=len(self.knots) - 1)
        return np.asarray(np.diff(self._turned)[after - 1] < _STRAIGHT)

    def arcs(self, start: Floats, end: Floats) -> Floats:
        """(a, 9, 2) the arcs over the chords between these parameters (a,)."""
        first = self.at(start)[:, None]
        chords = self.at(end)[:, None] - first

        def offsets(t: Floats) -> tuple[Floats, Floats]:
            vectors = self.at(t) - first - ARC_NODES[:, None] * chords
            return vectors, (vectors * chords).sum(axis=-1) / (chords**2).sum(axis=-1)

        t = start[:, None] + ARC_NODES * (end - start)[:, None]
        arcs, slip = offsets(t)
        # Where the parameter runs unevenly, the offsets would lie along the chord and not across it.
        if (uneven := np.abs(slip).max(axis=1) > 0.01).any():
            t, step = np.broadcast_to((start + end)[:, None] / 2, t.shape), (end - start)[:, None] / 4
            for halvings in range(_BISECTIONS):
                t = t - np.sign(offsets(t)[1]) * step / 2**halvings
            arcs[uneven] = offsets(t)[0][uneven]
        arcs[:, [0, -1]] = 0
        return arcs


def turns_of(loop: Floats) -> Floats:
    """(n,) the angle by which a closed line through points (n, 2) turns left at each."""
    leaving = np.roll(loop, -1, axis=0) - loop
    arriving = np.roll(leaving, 1, axis=0)
    return np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1))


def distinct_points(key: str, points: Floats) -> Floats:
    """The points of a loop without repeats, counter-clockwise from the rightmost, however they were given."""
    if len(points):
        steps = np.hypot(*(points - np.roll(points, 1, axis=0)).T)
        points = points[steps > _SAME_POINT * extent_of(points)]
    if len(points) < 3:
        raise InputError(f"{key!r} has fewer than 3 distinct points. Give the points round the outline.")
    if _is_clockwise(points):
        points = points[::-1]
    return np.roll(points, -np.lexsort(points.T[::-1])[-1], axis=0)


def without_spike(points: Floats) -> Floats:
    """`distinct_points` less the very tip of a trailing edge, where its surfaces meet or cross."""
    import shapely

    if shapely.is_simple(shapely.linearrings(points)):
        return points
    # Twice, since the parts that have an area may come as one collection.
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.polygons(points))))
    body = parts[shapely.area(parts).argmax()]
    if not body.area or len(body.interiors):
        return points
    rest = distinct_points("", shapely.get_coordinates(body)[:-1])
    shapely.prepare(rim := body.exterior)
    lost = points[~shapely.dwithin(rim, shapely.points(points), _SAME_POINT * extent_of(points))]
    # From afar, since rounding blunts a tip.
    rough = shapely.get_coordinates(body.simplify(_TIP_BLUR * extent_of(points)))[:-1]
    tips = shapely.multipoints(rough[np.abs(turns_of(rough)) > _SHARP_TIP])
    is_near = shapely.dwithin(tips, shapely.points(lost), _SPIKE_LENGTH * extent_of(points))
    lost_area = shapely.area(parts).sum() - body.area
    is_thin = lost_area < _SPIKE_LENGTH * _SPIKE_WIDTH * extent_of(points) ** 2
    return rest if len(lost) and is_near.all() and is_thin else points


def chord_knots(points: Floats) -> Floats:
    """(n + 1,) the share of a loop's length that lies before each of its points (n, 2), and then 1."""
    travelled = np.cumsum(np.hypot(*(np.roll(points, -1, axis=0) - points).T))
    return np.concatenate([[0], travelled / travelled[-1]])


def polygon(key: str, points: Floats) -> Outline:
    """Straight lines through counter-clockwise points."""
    _require_usable_extent(key, points)
    knots, closed = chord_knots(points), np.concatenate([points, points[:1]])

    def curve(t: Floats) -> Floats:
        return np.stack([np.interp(t, knots, axis) for axis in closed.T], axis=-1)

    return Outline(key, curve, knots, knots[:-1])


def circle(key: str, centre: Floats, radius: float) -> Outline:
    _require_usable_extent(key, np.array([centre - radius, centre + radius]))

    def curve(t: Floats) -> Floats:
        return centre + radius * np.stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)], axis=-1)

    return Outline(key, curve, np.linspace(0, 1, _CIRCLE_SAMPLES + 1), np.empty(0))


def path(key: str, given: Curve) -> Outline:
    """Any closed curve. Its corners are where it turns however closely it is sampled."""
    knots = np.linspace(0, 1, _CIRCLE_SAMPLES + 1)
    points = given(knots)
    _require_usable_extent(key, points)
    extent = extent_of(points)
    if np.hypot(*(points[-1] - points[0])) > _CLOSED * extent + 4 * np.spacing(np.abs(points).max()):
        raise InputError(
            f"{key!r} is not closed: it starts at {place(points[0])} and ends at {place(points[-1])}. "
            "Make it return to its start as s goes from 0 to 1."
        )
    if len(still := np.flatnonzero(~np.diff(points, axis=0).any(axis=1))):
        raise InputError(f"{key!r} stands still from s = {knots[still[0]]:.3g}. Let it move on for every s.")
    curve = (lambda t: given(1 - t)) if _is_clockwise(points) else given
    knots = fine_knots(key, curve, knots)
    points = curve(knots)
    steps = np.hypot(*np.diff(points, axis=0).T)
    if len(jumps := np.flatnonzero((steps > _JUMP * extent) & (np.diff(knots) < 1e-14))):
        raise InputError(
            f"{key!r} jumps from {place(points[jumps[0]])} to {place(points[jumps[0] + 1])}. "
            "Make it continuous."
        )
    # Knots crowd at a corner. Of each crowd, the one that turns most stays.
    turns = np.abs(turns_of(points[:-1]))
    crowds = np.concatenate([[0], np.cumsum(steps > 100 * _SAME_POINT * extent)])
    is_first = crowds[:-1] % crowds[-1] == 0
    order = np.lexsort((-turns, crowds[:-1]))
    kept = order[np.unique(crowds[order], return_index=True)[1]]
    kept = np.concatenate([[0], kept[~is_first[kept]]])
    is_corner = np.abs(turns_of(points[kept])) > 6 * _TURN_A_SAMPLE
    return Outline(key, curve, np.append(knots[kept], 1), knots[kept[is_corner]])


def fine_knots(key: str, curve: Curve, knots: Floats, corners: Floats | None = None) -> Floats:
    """The knots, bisected until the curve turns little at each, save at known corners."""
    while len(knots) < _MOST_SAMPLES:
        points = curve(knots)
        steps = np.hypot(*np.diff(points, axis=0).T)
        is_sharp: Bools = np.abs(turns_of(points[:-1])) > _TURN_A_SAMPLE
        if corners is not None:
            is_sharp &= ~np.isin(knots[:-1], corners)
        finest = _FINEST_SAMPLE * extent_of(points) + 1e4 * np.spacing(np.abs(points).max())
        is_split = (is_sharp | np.roll(is_sharp, -1)) & (steps > finest) & (np.diff(knots) > 4e-15)
        if not is_split.any():
            return knots
        knots = np.union1d(knots, (knots[:-1] + knots[1:])[is_split] / 2)
    raise InputError(f"{key!r} has too many bends to follow. Give a smoother outline.")


def extent_of(points: Floats) -> float:
    return float(np.ptp(points, axis=0).max())


def _is_clockwise(points: Floats) -> bool:
    spokes = points - points[0]
    return bool(cross(spokes[:-1], spokes[1:]).sum() < 0)


def _require_usable_extent(key: str, points: Floats) -> None:
    farthest = np.abs(points).max()
    if farthest > 1e50 or extent_of(points) < max(1e-50, 1e-8 * farthest):
        raise InputError(
            f"{key!r}, at {place(points[0])}, is too small or too far out to compute with. "
            "Give it a size, move it nearer the origin, or use other units."
        )


def crossings(points: Floats) -> Ints:
    """(c, 2) the pairs of a closed line's sides that meet, though they are not neighbours."""
    import shapely

    lines = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
    first, second = shapely.STRtree(lines).query(lines, "intersects")
    return np.column_stack([first, second])[(second > first + 1) & (second - first < len(lines) - 1)]


def _tangle(key: str, points: Floats) -> InputError:
    import shapely

    sides = [shapely.linestrings(points[side : side + 2]) for side in crossings(points)[:1].ravel()]
    meeting = shapely.get_coordinates(shapely.intersection_all(sides))
    return InputError(
        f"{key!r} crosses or touches itself at {place(meeting[0] if len(meeting) else points[0])}. "
        "Let it go once round the shape, with its points in order."
    )
