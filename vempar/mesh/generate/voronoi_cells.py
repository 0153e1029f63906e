"""Voronoi cells of the rectangle from the origin to `size`, in units of the largest seed spacing."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, Ints, cross, offsets_of

# Both are fractions of the distance between neighbouring seeds.
_SHORT_EDGE = 0.2
_ROUND_OFF = 1e-6

_LLOYD_STEPS = 10
_OVER_RELAXATION = 1.6


def even_cells(count: int, aspect: float, seed: int) -> tuple[Floats, Ints]:
    """Points in the unit square, and a table of cells padded with -1, round once stretched to `aspect`."""
    size = np.sqrt([count * aspect, count / aspect])
    seeds = _stratified_seeds(count, size, np.random.default_rng(seed))
    for _ in range(_LLOYD_STEPS):
        seeds = (seeds + _OVER_RELAXATION * (centroids(seeds, size) - seeds)).clip(0.1, size - 0.1)
    points, table = voronoi_cells(seeds[_z_order(seeds)], size, np.ones(count))
    return points / size, table


def centroids(seeds: Floats, size: Floats) -> Floats:
    """The centroid of each seed's cell, summed over the cell's signed parts in the Delaunay triangles."""
    sites, triangles, centres = _delaunay(seeds, size)
    corners = sites[triangles]
    to_centre = centres[:, None] - corners
    ahead, behind = ((np.roll(corners, shift, axis=1) - corners) / 2 for shift in (-1, 1))
    first, second = cross(ahead, to_centre)[..., None], cross(to_centre, behind)[..., None]
    moments = (first * (ahead + to_centre) + second * (behind + to_centre)) / 3
    area, x, y = (
        np.bincount(triangles.ravel(), part.ravel())[: len(seeds)]
        for part in (first + second, moments[..., 0], moments[..., 1])
    )
    return seeds + np.column_stack([x, y]) / area[:, None]


def voronoi_cells(seeds: Floats, size: Floats, spacings: Floats) -> tuple[Floats, Ints]:
    """The points and the table of cells of the first `len(spacings)` seeds, with short edges collapsed."""
    count = len(spacings)
    _, triangles, points = _delaunay(seeds, size)
    points = np.where(points < _ROUND_OFF, 0, np.where(points > size - _ROUND_OFF, size, points))
    is_seed = triangles < count
    vertices: Ints = np.nonzero(is_seed)[0]
    cells = triangles[is_seed]
    spokes = points[vertices] - seeds[cells]
    order = np.lexsort((np.arctan2(spokes[:, 1], spokes[:, 0]), cells))
    cells, vertices = cells[order], vertices[order]
    for shortest in (_ROUND_OFF, _SHORT_EDGE):
        cells, vertices = _collapse_edges(points, size, cells, vertices, shortest * spacings)

    # Numbered as the cells meet them, the points are local too and independent of Qhull's order.
    in_order = vertices[np.sort(np.unique(vertices, return_index=True)[1])]
    number = np.empty(len(points), np.int64)
    number[in_order] = np.arange(len(in_order))
    sizes = np.bincount(cells)
    table = np.full((count, sizes.max()), -1)
    table[np.arange(sizes.max()) < sizes[:, None]] = number[vertices]
    return points[in_order], table


def _stratified_seeds(count: int, size: Floats, random: np.random.Generator) -> Floats:
    """One random seed in each of `count` equal patches, because Lloyd evens out density only slowly."""
    rows = max(1, round(float(size[1])))
    along, up = random.random((2, count))
    row, x = np.divmod((np.arange(count) + along) * rows / count, 1)
    return 0.1 + np.column_stack([x, (row + up) / rows]) * (size - 0.2)


def _delaunay(seeds: Floats, size: Floats) -> tuple[Floats, Ints, Floats]:
    """The seeds and their mirror images, the Delaunay triangles at the seeds, and their circumcentres.

    The images make the rectangle's sides Voronoi edges.
    """
    from scipy.spatial import Delaunay

    reach = 2.0
    while True:
        parts = [seeds]
        for axis, wall in ((0, 0), (0, size[0]), (1, 0), (1, size[1])):
            images = seeds[np.abs(seeds[:, axis] - wall) < reach]
            images[:, axis] = 2 * wall - images[:, axis]
            parts.append(images)
        # A far frame closes every cell, and keeps long straight rows of images off the convex hull.
        parts.append(size / 2 + (size.max() + 2) * np.array([[-2, -2], [2, -2], [2, 2], [-2, 2]]))
        sites = np.concatenate(parts)
        triangles = Delaunay(sites - size / 2).simplices
        triangles = triangles[triangles.min(axis=1) < len(seeds)]
        centres = _circumcentres(sites[triangles])
        if (np.abs(centres - size / 2) < size / 2 + _ROUND_OFF).all():
            return sites, triangles, centres
        if reach > size.max():
            raise RuntimeError("Qhull's triangulation of the Voronoi seeds is not a Delaunay triangulation")
        reach *= 2


def _circumcentres(triangles: Floats) -> Floats:
    a, b = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    turned = b * (a**2).sum(axis=1, keepdims=True) - a * (b**2).sum(axis=1, keepdims=True)
    return triangles[:, 0] + turned[:, ::-1] * [1, -1] / (2 * cross(a, b)[:, None])


def _z_order(seeds: Floats) -> Ints:
    column, row = seeds.astype(np.int64).T
    keys = np.zeros(len(seeds), np.int64)
    for bit in range(int(seeds.max()).bit_length()):
        keys |= (column >> bit & 1) << 2 * bit | (row >> bit & 1) << 2 * bit + 1
    return np.argsort(keys, kind="stable")


def _collapse_edges(
    points: Floats, size: Floats, cells: Ints, vertices: Ints, shortest: Floats
) -> tuple[Ints, Ints]:
    """Shrink the edges under their cell's `shortest`, moving `points` in place; return the corners left."""
    while True:
        offsets = offsets_of(np.bincount(cells))
        following = np.roll(vertices, -1)
        following[offsets[1:] - 1] = vertices[offsets[:-1]]
        collapsed = vertices == following
        cells, vertices, following = cells[~collapsed], vertices[~collapsed], following[~collapsed]

        lengths = np.hypot(*(points[vertices] - points[following]).T)
        short = np.flatnonzero(lengths < shortest[cells])
        short = short[np.argsort(lengths[short], kind="stable")]
        if not len(short):
            return cells, vertices
        # In one round only edges that are the shortest at both their ends, so that no two touch.
        ends = np.column_stack([vertices[short], following[short]])
        is_first = np.zeros(ends.size, bool)
        is_first[np.unique(ends, return_index=True)[1]] = True
        kept, dropped = ends[is_first.reshape(-1, 2).all(axis=1)].T
        merged = (points[kept] + points[dropped]) / 2
        for end in (points[kept], points[dropped]):
            merged = np.where((end == 0) | (end == size), end, merged)
        points[kept] = merged
        target = np.arange(len(points))
        target[dropped] = kept
        vertices = target[vertices]
