"""Cut simple polygons into triangles that lie inside them."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, cross

# Ties are broken along a direction that no mesh favours, so the cut ignores the vertex numbering.
_TIE_BREAK = np.array([0.8191725133961645, 0.5735471937])
_FLAT = 1e-12


def triangulate(polygons: Floats) -> Ints:
    """Clip the best-shaped ear of each polygon (n, d, 2) in turn; return local vertices (n, d - 2, 3)."""
    count, size, _ = polygons.shape
    centred = polygons - polygons.mean(axis=1, keepdims=True)
    extent = np.abs(centred).max(axis=(1, 2))[:, None]
    centred = centred / extent[:, None]
    flat = _FLAT + 16 * np.spacing(np.abs(polygons).max(axis=(1, 2)))[:, None] / extent
    rows = np.arange(count)[:, None]
    remaining = np.tile(np.arange(size), (count, 1))
    triangles = np.empty((count, size - 2, 3), dtype=np.int64)
    for step, left in enumerate(range(size, 2, -1)):
        ring = centred[rows, remaining]
        score = 1e-4 * ring @ _TIE_BREAK
        if left > 3:
            score = score + _ear_quality(ring, flat)
        tip = score.argmax(axis=1)[:, None]
        triangles[:, step] = remaining[rows, (tip + np.arange(-1, 2)) % left]
        remaining = remaining[rows, (tip + np.arange(1, left)) % left]
    return triangles


def _ear_quality(ring: Floats, flat: Floats) -> Floats:
    """(n, d) the logarithm of area over squared sides for each ear; very low where there is no ear."""
    size = ring.shape[1]
    before, after = np.roll(ring, 1, axis=1), np.roll(ring, -1, axis=1)
    sides = ((before, ring - before), (ring, after - ring), (after, before - after))
    quality = cross(sides[0][1], sides[1][1]) / sum((side**2).sum(axis=-1) for _, side in sides)
    is_ear = cross(sides[0][1], sides[1][1]) > flat * np.abs(sides[2][1]).sum(axis=-1)

    # Only a reflex or flat vertex can lie in an ear.
    cell, vertex = np.nonzero(~is_ear | (quality < 1e-6))
    suspects = ring[cell, vertex][:, None]
    inside = (np.arange(size) - vertex[:, None] + 1) % size > 2
    for start, side in sides:
        inside &= cross(side[cell], suspects - start[cell]) >= -flat[cell] * np.abs(side[cell]).sum(axis=-1)
    suspect, ear = np.nonzero(inside)
    is_ear[cell[suspect], ear] = False
    return np.log(np.maximum(quality, _FLAT)) - 100 * ~is_ear
