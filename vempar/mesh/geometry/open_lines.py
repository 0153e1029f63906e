"""A curve with two ends, which bounds nothing."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.errors import InputError, place
from vempar.mesh.geometry.outlines import Curve, Outline, turns_of

END = 0.5
"""The parameter at which an open line ends. It is below 1, where parameters wrap round to the start."""

# Points nearer than this share of the line's length are one.
_SAME_POINT = 1e-9
_SPLINE_SAMPLES, _SAMPLES_A_SPAN = 1024, 32


class OpenLine(Outline):
    """An outline for t from 0 to `END`. The rest of the parameters stand for its nearer end."""

    def __init__(self, key: str, curve: Curve, knots: Floats, corners: Floats) -> None:
        import shapely

        self.key, self._curve, self.notes = key, curve, list[str]()
        self.knots, self.corners = np.union1d(knots, 1), corners
        self.points = self.at(self.knots)
        self.line = shapely.linestrings(self.points[:-1])
        if not self.line.is_simple:
            raise InputError(
                f"{key!r}, from {place(self.points[0])}, crosses or touches itself. "
                "Give its points in order, or make each branch a line of its own."
            )
        turns = np.where(np.isin(self.knots[:-1], corners), 0, np.abs(turns_of(self.points[:-1])))
        self._turned = np.concatenate([[0], np.cumsum(turns + np.roll(turns, -1)) / 2])

    def at(self, t: Floats) -> Floats:
        return self._curve(_on_line(t))

    def velocity(self, t: Floats) -> Floats:
        return super().velocity(_on_line(t).clip(max=np.nextafter(END, 0)))

    def nearest(self, points: Floats) -> Floats:
        import shapely

        travelled = np.cumsum(np.hypot(*np.diff(self.points[:-1], axis=0).T))
        along = shapely.line_locate_point(self.line, shapely.points(points))
        t = np.interp(along, np.append(0, travelled), self.knots[:-1])
        for _ in range(3):
            velocity = self.velocity(t)
            t = (t + ((points - self.at(t)) * velocity).sum(axis=1) / (velocity**2).sum(axis=1)).clip(0, END)
        return np.asarray(t)


def open_line(key: str, points: Floats, smooth: bool) -> OpenLine:
    """Straight lines through these points, or one cubic spline."""
    from scipy.interpolate import CubicSpline

    steps = np.hypot(*np.diff(points, axis=0).T)
    is_step = steps > _SAME_POINT * steps.sum()
    if not is_step.any():
        raise InputError(f"{key!r} has fewer than 2 distinct points. Give at least its two ends.")
    points, travelled = points[np.append(True, is_step)], np.append(0, np.cumsum(steps[is_step]))
    knots = END * travelled / travelled[-1]
    if not smooth or len(points) == 2:

        def curve(t: Floats) -> Floats:
            return np.stack([np.interp(t, knots, axis) for axis in points.T], axis=-1)

        return OpenLine(key, curve, knots, knots)
    spans = len(points) - 1
    samples = np.linspace(0, spans, 1 + spans * max(_SAMPLES_A_SPAN, _SPLINE_SAMPLES // spans))
    fine = np.interp(samples, np.arange(len(points)), knots)
    return OpenLine(key, CubicSpline(knots, points), fine, knots[[0, -1]])


def _on_line(t: Floats) -> Floats:
    t = t % 1
    return np.where(t > (1 + END) / 2, 0, np.minimum(t, END))
