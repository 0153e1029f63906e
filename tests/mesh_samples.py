"""Awkward polygons and meshes, and checks of validity that do not rely on the package's own."""

import numpy as np

from vempar.arrays import cross
from vempar.mesh.polygons import Mesh

U_SHAPE = np.array([[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]], float)
L_SHAPE = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], float)


def spiral(size=20):
    """A band that winds two and a half times round the origin."""
    angles = np.linspace(0, 5 * np.pi, size)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.concatenate([(4 + angles[:, None]) * directions, ((1 + angles[:, None]) * directions)[::-1]])


def random_polygon(random, size):
    """A simple polygon through random points, seldom star-shaped, made by undoing each crossing."""
    polygon = random.random((size, 2))
    while len(pairs := _crossings(polygon)):
        i, j = pairs[0]
        polygon[i + 1 : j + 1] = polygon[j:i:-1].copy()
    return polygon if area_of(polygon) > 0 else polygon[::-1]


def with_straight_vertices(polygon, along=0.5):
    """The same region with one more vertex on each edge."""
    extra = polygon + along * (np.roll(polygon, -1, axis=0) - polygon)
    return np.stack([polygon, extra], axis=1).reshape(-1, 2)


def area_of(polygon):
    return cross(polygon - polygon[0], np.roll(polygon, -1, axis=0) - polygon[0]).sum() / 2


def mesh_of(points, cells, boundaries=None):
    """A mesh from lists of vertices. By default its whole boundary is named `wall`."""
    mesh = Mesh(points, np.cumsum([0, *map(len, cells)]), np.concatenate(cells), boundaries)
    if boundaries is None:
        mesh.boundaries["wall"] = np.flatnonzero(mesh.on_boundary)
    return mesh


def one_cell(polygon):
    return mesh_of(polygon, [np.arange(len(polygon))])


def moved(mesh, points):
    """The same cells and names on other points."""
    return Mesh(points, mesh.offsets, mesh.vertices, {k: mesh.edges[v] for k, v in mesh.boundaries.items()})


def chevrons(n):
    """n × n cells in the unit square, non-convex but for the lowest row."""
    column, row = (index.ravel() for index in np.meshgrid(np.arange(2 * n + 1), np.arange(n + 1)))
    points = np.column_stack([column / 2, row + 0.4 * (column % 2) * (row % n > 0)]) / n
    first = np.flatnonzero((column % 2 == 0) & (column < 2 * n) & (row < n))
    return mesh_of(points, first[:, None] + [0, 1, 2, 2 * n + 3, 2 * n + 2, 2 * n + 1])


def bricks(n, shift):
    """n rows of bricks of length 1, every second row moved by `shift`, with all T-junctions listed."""
    x = np.sort(np.concatenate([np.arange(n + 1), np.arange(n) + shift]))
    points = np.column_stack([np.tile(x, n + 1), np.repeat(np.arange(n + 1), len(x))])
    cells = []
    for row in range(n):
        for start in range(-(row % 2), 2 * n, 2):
            below = row * len(x) + np.arange(max(start, 0), min(start + 2, 2 * n) + 1)
            cells.append(np.concatenate([below, below[::-1] + len(x)]))
    return mesh_of(points, cells)


def is_simple(polygon):
    """Whether no two edges cross and no vertex lies on an edge other than its own two."""
    polygon = (polygon - polygon[0]) / np.ptp(polygon, axis=0).max()
    sides, offsets = np.roll(polygon, -1, axis=0) - polygon, polygon[:, None] - polygon
    along = ((offsets * sides).sum(axis=2) / (sides**2).sum(axis=1)).clip(0, 1)
    touching = np.linalg.norm(offsets - along[..., None] * sides, axis=2) < 1e-9
    return touching.sum() == 2 * len(polygon) and not len(_crossings(polygon))


def assert_simple_cells(mesh):
    for cell, vertices in enumerate(np.split(mesh.vertices, mesh.offsets[1:-1])):
        assert len(vertices) == 3 or is_simple(mesh.points[vertices]), f"cell {cell}"


def assert_same_domain(new, old):
    """The same area, no boundary inside (so no unlisted hanging node), and each name where it was."""
    np.testing.assert_allclose(new.area, old.area, rtol=1e-11)
    assert list(new.boundaries) == list(old.boundaries)
    parts = [(new.boundaries[name], edges) for name, edges in old.boundaries.items()]
    for new_edges, old_edges in [(new.on_boundary, old.on_boundary), *parts]:
        np.testing.assert_allclose(_moments(new, new_edges), _moments(old, old_edges), atol=1e-11)


def _moments(mesh, edges):
    return mesh.edge_lengths[edges] @ np.insert(mesh.edge_midpoints[edges], 0, 1, axis=1)


def _crossings(polygon):
    heights = cross(np.roll(polygon, -1, axis=0) - polygon, polygon[:, None] - polygon)
    signs = np.sign(heights) * (np.abs(heights) > 1e-13)
    straddles = signs * np.roll(signs, -1, axis=0) < 0
    return np.argwhere(np.triu(straddles & straddles.T))
