"""Where functions of one number are zero, many at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from vempar.arrays import Floats

_RINGS = np.concatenate([4.0 ** np.arange(-12, -2), 2.0 ** np.arange(-5, 0), [0.75, 1]])
_MOST_STEPS = 80


def nearest_roots(function: Callable[[Floats], Floats], resolution: Floats) -> Floats:
    """The sign changes in [-1, 1] that are nearest to 0, to within `resolution`, or NaN.

    `function` maps an array of the shape of `resolution` to another, entry by entry. It may have kinks,
    and be NaN in places.
    """
    zero = np.zeros(resolution.shape)
    centre = function(zero)

    def filled(steps: Floats) -> Floats:
        # A root may lie just short of where the function ends, so that end is sought like a root.
        values = function(steps)
        return np.where(np.isfinite(values), values, -centre)

    found = centre == 0
    # Each bracket is its inner and outer end, then the values there.
    brackets = np.stack([zero, zero, centre, centre])
    inner, previous = 0.0, {1: centre, -1: centre}
    for ring in _RINGS:
        nearest = np.where(found, 0, np.inf)
        for side in (1, -1):
            before, value = previous[side], filled(zero + side * ring)
            guess = np.abs(before / (value - before))
            better = (np.sign(before) * np.sign(value) <= 0) & (guess < nearest)
            brackets = np.where(better, [zero + side * inner, zero + side * ring, before, value], brackets)
            nearest, previous[side] = np.where(better, guess, nearest), value
        found, inner = nearest < np.inf, ring
        if found.all():
            break
    old, new = _closed_in(filled, brackets, resolution)
    value = function(new)
    return np.where(found & np.isfinite(value) & ((value == 0) | np.isfinite(function(old))), new, np.nan)


def _closed_in(
    function: Callable[[Floats], Floats], brackets: Floats, resolution: Floats
) -> tuple[Floats, Floats]:
    """The ends of the brackets after the Illinois method, the better one last."""
    old, new, old_value, new_value = brackets
    for _ in range(_MOST_STEPS):
        busy = (np.abs(new - old) > resolution) & (np.abs(new_value) > 0)
        if not busy.any():
            break
        trial = np.where(busy, new - new_value * (new - old) / (new_value - old_value), new)
        value = function(trial)
        crossed = np.sign(value) != np.sign(new_value)
        old, old_value = np.where(crossed, new, old), np.where(crossed, new_value, old_value / 2)
        new, new_value = trial, value
    return old, new
