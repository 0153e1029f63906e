"""Refuse cells that are not simple polygons."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, Ints, cross
from vempar.mesh.repair.intake import require_cell_sizes
from vempar.mesh.repair.soup import Soup

_FLAT = 1e-13
_TOUCH = 1e-10


def require_simple_cells(soup: Soup) -> None:
    require_cell_sizes(soup.sizes)
    least_area = soup.perimeters * (_FLAT * soup.perimeters + soup.round_off / 4)
    # The two halves of a bow tie can cancel, so flatness is first judged without signs.
    flat = soup.sum_by_cell(np.abs(cross(soup.spokes, soup.vectors))) / 2 <= least_area
    if not flat.any():
        if len(tangled := _tangled_cells(soup)):
            mend = "List its vertices in order around it, each once."
            raise soup.refusal(tangled, "is self-intersecting: its edges cross or touch", mend)
        flat = np.abs(soup.areas) <= least_area
    if flat.any():
        raise soup.refusal(np.flatnonzero(flat), "has zero area")


def _tangled_cells(soup: Soup) -> Ints:
    suspect = soup.sizes > 3
    if suspect.any():
        suspect &= ~_star_shaped(soup)
    tangled = np.zeros(len(suspect), bool)
    for size in np.unique(soup.sizes[suspect]):
        cells = np.flatnonzero(suspect & (soup.sizes == size))
        first = soup.offsets[cells]
        tangled[cells] = meets_itself(
            soup.spokes[first[:, None] + np.arange(size)], soup.tolerance(first, _TOUCH)[:, None]
        )
    return np.flatnonzero(tangled)


def _star_shaped(soup: Soup) -> Bools:
    """(cells,) whether the outline goes once around its mean vertex and never back: then it is simple."""
    means = np.column_stack([soup.sum_by_cell(axis) / soup.sizes for axis in soup.spokes.T])
    start = soup.spokes - means[soup.cells]
    end = start[soup.following]
    backward = cross(start, end) * np.sign(soup.areas)[soup.cells] <= 1e-9 * soup.widths[soup.cells] ** 2
    turns = soup.sum_by_cell((start[:, 1] <= 0) & (end[:, 1] > 0))
    return (soup.sum_by_cell(backward) == 0) & (turns == 1)


def meets_itself(polygons: Floats, tolerance: Floats) -> Bools:
    """(n,) whether a vertex of each polygon (n, d, 2) lies on another edge, or two edges cross."""
    size = polygons.shape[1]
    sides = np.roll(polygons, -1, axis=1) - polygons
    lengths = np.hypot(sides[..., 0], sides[..., 1])
    tangents = sides / lengths[..., None]
    meets = np.zeros(polygons.shape[:2], bool)
    for shift in range(2, size):
        start = np.roll(polygons, -shift, axis=1) - polygons
        along = start[..., 0] * tangents[..., 0] + start[..., 1] * tangents[..., 1]
        height = cross(tangents, start)
        meets |= (np.abs(height) <= tolerance) & (along >= -tolerance) & (along <= lengths + tolerance)
        if shift < size - 1:
            other = np.roll(tangents, -shift, axis=1)
            end_height = height + cross(tangents, np.roll(sides, -shift, axis=1))
            meets |= straddles(height, end_height, tolerance) & straddles(
                cross(start, other), cross(start - sides, other), tolerance
            )
    return np.asarray(meets.any(axis=1))


def straddles(first: Floats, second: Floats, tolerance: Floats) -> Bools:
    """Whether two signed distances from a line are clearly on opposite sides of it."""
    return (np.minimum(first, second) < -tolerance) & (np.maximum(first, second) > tolerance)
