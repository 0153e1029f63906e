"""The true shapes of curved edges.

An *arc* (9, 2) holds the vectors from an edge's chord to the curve, at the fractions `ARC_NODES` of the
chord. They are zero at both ends and about normal to the chord, and a polynomial of degree 8 joins them.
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


def arc_offsets(arcs: Floats, fractions: ArrayLike) -> Floats:
    """(a, f, 2) the vectors from chord to curve, at fractions (f,) of all chords or (a, f) of each."""
    return _evaluated(_TO_SERIES, arcs, fractions)


def arc_slopes(arcs: Floats, fractions: ArrayLike) -> Floats:
    """(a, f, 2) the derivative of `arc_offsets` by the fraction. Add the chord for the curve's tangent."""
    return _evaluated(_TO_SLOPE_SERIES, arcs, fractions)


def circular_arcs(start: Floats, middle: Floats, end: Floats) -> Floats:
    """(a, 9, 2) the arcs of the circles through three points (a, 2) each. Points in a line give zero."""
    before, after = middle - start, end - middle
    half_angles = np.arctan2(cross(before, after), (before * after).sum(axis=-1))
    return _circle_offsets(end - start, half_angles, ARC_NODES)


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
