"""The true shapes of curved edges.

An *arc* (9, 2) holds the vectors from an edge's chord to the curve, at the fractions `ARC_NODES` of the
chord. They are zero at both ends and about normal to the chord, and a polynomial of degree 8 joins them.
Only on a region's border may the ends be off the curve; see `balancing.py`.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from vempar.arrays import Floats, cross

_DEGREE = 8
# Chebyshev-Lobatto nodes. They are symmetric, so an arc turns round by reversing its rows.
ARC_NODES: Floats = (1 + np.sin(np.linspace(-np.pi / 2, np.pi / 2, _DEGREE + 1))) / 2

_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * ARC_NODES - 1, _DEGREE))
_TO_SLOPE_SERIES = 2 * chebyshev.chebder(_TO_SERIES)
_INTEGRALS = chebyshev.chebvander(2 * ARC_NODES - 1, _DEGREE + 1) @ chebyshev.chebint(_TO_SERIES, lbnd=-1) / 2
_PROJECTION_STEPS = 8


def arc_offsets(arcs: Floats, fractions: ArrayLike) -> Floats:
    """(a, f, 2) the vectors from chord to curve, at fractions (f,) of all chords or (a, f) of each."""
    return _evaluated(_TO_SERIES, arcs, fractions)


def arc_slopes(arcs: Floats, fractions: ArrayLike) -> Floats:
    """(a, f, 2) the derivative of `arc_offsets` by the fraction. Add the chord for the curve's tangent."""
    return _evaluated(_TO_SLOPE_SERIES, arcs, fractions)


def curve_offsets(chords: Floats, arcs: Floats, fractions: Floats) -> Floats:
    """`arc_offsets`, but exact for a circle of any angle: only the difference from one is interpolated."""
    middles = arcs[:, _DEGREE // 2]
    half_angles = _turns(chords / 2 + middles, chords / 2 - middles)
    rest = arcs - _circle_offsets(chords, half_angles, ARC_NODES)
    return _circle_offsets(chords, half_angles, fractions) + arc_offsets(rest, fractions)


def arc_pieces(chords: Floats, arcs: Floats, spans: Floats) -> Floats:
    """(a, 9, 2) the arcs of the curves between two fractions (a, 2) of each."""
    offsets = curve_offsets(chords, arcs, spans[:, :1] + np.diff(spans) * ARC_NODES)
    return offsets - (1 - ARC_NODES[:, None]) * offsets[:, :1] - ARC_NODES[:, None] * offsets[:, -1:]


def nearest_fractions(chords: Floats, arcs: Floats, points: Floats) -> Floats:
    """(a, f) where the curves, a little prolonged, pass points (a, f, 2) given from the chords' starts."""
    fractions = np.full(points.shape[:2], 0.5)
    for _ in range(_PROJECTION_STEPS):
        tangents = chords[:, None] + arc_slopes(arcs, fractions)
        gaps = points - fractions[..., None] * chords[:, None] - curve_offsets(chords, arcs, fractions)
        fractions = (fractions + (gaps * tangents).sum(axis=2) / (tangents**2).sum(axis=2)).clip(-0.5, 1.5)
    return fractions


def even_fractions(chords: Floats, arcs: Floats) -> Floats:
    """(a, 9) a Newton step towards the fractions at which the curves have run `ARC_NODES` of their length."""
    speeds = np.linalg.norm(chords[:, None] + arc_slopes(arcs, ARC_NODES), axis=2)
    lengths = speeds @ _INTEGRALS.T
    return np.asarray(ARC_NODES - (lengths - ARC_NODES * lengths[:, -1:]) / speeds)


def _turns(before: Floats, after: Floats) -> Floats:
    return np.asarray(np.arctan2(cross(before, after), (before * after).sum(axis=-1)))


def _evaluated(to_series: Floats, arcs: Floats, fractions: ArrayLike) -> Floats:
    terms = chebyshev.chebvander(2 * np.asarray(fractions, dtype=float) - 1, len(to_series) - 1)
    return np.asarray(terms @ to_series @ arcs)


def _circle_offsets(chords: Floats, half_angles: Floats, fractions: Floats) -> Floats:
    """(a, f, 2) for circles that bulge to the right if the angle is positive.

    Equal steps of the fraction are equal angles, which a polynomial follows far better than a graph.
    """
    turns, centred = half_angles[:, None] / np.pi, 2 * fractions - 1
    along = centred / 2 * (np.sinc(turns * centred) / np.sinc(turns) - 1)
    sines = fractions * np.sinc(turns * fractions) * (1 - fractions) * np.sinc(turns * (1 - fractions))
    across = half_angles[:, None] * sines / np.sinc(turns)
    rights = chords[:, ::-1] * [1, -1]
    return np.asarray(along[..., None] * chords[:, None] + across[..., None] * rights[:, None])
