"""Meshes of three benchmark domains: the L-shape, the cylinder in a channel and the backward-facing step."""

from __future__ import annotations

import math

import numpy as np

from vempar.arrays import Floats
from vempar.mesh.generate.building import (
    check_cell_count,
    checked_size,
    grid_points,
    grid_quads,
    mesh_of_table,
    name_boundaries,
)
from vempar.mesh.generate.voronoi_cells import centroids, voronoi_cells
from vempar.mesh.polygons import Mesh

_CHANNEL = np.array([2.2, 0.41])
_CENTRE = np.array([0.2, 0.2])
_RADIUS = 0.05
_LLOYD_STEPS = 8


def lshape(n: int) -> Mesh:
    """(-1, 1)² without the quadrant x > 0, y < 0, in squares of side 1/n. Its one boundary is `wall`."""
    n = checked_size(n, "the size of the L-shape mesh")
    check_cell_count(3 * n * n, f"the L-shape of size {n}")
    lines = np.arange(-n, n + 1) / n
    points, table = grid_points(lines, lines), grid_quads(2 * n, 2 * n)
    left, bottom = points[table[:, 0]].T
    mesh = mesh_of_table(points, table[(left < 0) | (bottom >= 0)])
    return name_boundaries(mesh, {"wall": lambda x, y: np.full(len(x), True)})


def step(n: int) -> Mesh:
    """A backward-facing step: the inlet channel [-1, 0] × [0, 1] opens into [0, 20] × [-1, 1].

    The cells are squares of side 1/n up to the step, and grow to four times that length at the outlet.
    The boundaries are `inlet`, `outlet` and `walls`.
    """
    n = checked_size(n, "the size of the step mesh")
    check_cell_count(19 * n * n, f"the step of size {n}")
    downstream = 20 * (4 ** np.linspace(0, 1, 9 * n + 1) - 1) / 3
    points = grid_points(np.concatenate([np.arange(-n, 0) / n, downstream]), np.arange(-n, n + 1) / n)
    table = grid_quads(10 * n, 2 * n)
    left, bottom = points[table[:, 0]].T
    names = {
        "inlet": lambda x, y: x == -1,
        "outlet": lambda x, y: x == 20,
        "walls": lambda x, y: (x > -1) & (x < 20),
    }
    return name_boundaries(mesh_of_table(points, table[(left >= 0) | (bottom >= 0)]), names)


def cylinder(n: int) -> Mesh:
    """Graded Voronoi cells for DFG 2D-1: [0, 2.2] × [0, 0.41] with a hole of radius 0.05 at (0.2, 0.2).

    The hole has n edges, rounded up to a multiple of 8, with vertices at (0.15, 0.2) and (0.25, 0.2).
    From n = 64 on, every cell size is proportional to 1/n; below, the sizes are capped to keep good shapes.
    The boundaries are `inlet`, `outlet`, `walls` and `cylinder`.
    """
    n = 8 * math.ceil(checked_size(n, "the number of edges on the cylinder") / 8)
    check_cell_count(n * n // 11, f"a cylinder of {n} edges")
    unit = float(_spacing(_CHANNEL[0], n))

    # Seeds mirrored in each edge of the hole make it a Voronoi edge. Those in the hole get no cells.
    apothem, half_edge = _RADIUS * math.cos(math.pi / n), _RADIUS * math.sin(math.pi / n)
    directions = _directions(2 * np.pi * (np.arange(n) + 0.5) / n)
    inner, outer = (_CENTRE + (apothem + side * half_edge) * directions for side in (-1, 1))
    seeds = np.concatenate([outer, _seeds_on_rings(apothem + 3 * half_edge, n), inner, [_CENTRE]])
    count = len(seeds) - n - 1
    for _ in range(_LLOYD_STEPS):
        targets = unit * centroids(seeds / unit, _CHANNEL / unit)[n:count]
        seeds[n:count] = _pulled_inwards(targets, apothem + 2.7 * half_edge, n)

    spacings = _spacing(np.hypot(*(seeds[:count] - _CENTRE).T), n)
    points, table = voronoi_cells(seeds / unit, _CHANNEL / unit, spacings / unit)
    points = points / (_CHANNEL / unit) * _CHANNEL
    on_hole = np.hypot(*(points - _CENTRE).T) < _RADIUS + 0.1 * half_edge
    points[on_hole] = _on_circle(points[on_hole], n)
    names = {
        "inlet": lambda x, y: x == 0,
        "outlet": lambda x, y: x == _CHANNEL[0],
        "walls": lambda x, y: (y == 0) | (y == _CHANNEL[1]),
        "cylinder": lambda x, y: np.hypot(x - _CENTRE[0], y - _CENTRE[1]) < 1.5 * _RADIUS,
    }
    return name_boundaries(mesh_of_table(points, table), names)


def _spacing(radius: Floats | float, n: int) -> Floats:
    """The cell size at this distance from the cylinder's centre: it grows fast at first, then slowly."""
    gap = radius - _RADIUS
    on_cylinder = 2 * np.pi * _RADIUS / n
    size = on_cylinder + (2.7 * -np.expm1(-gap / 0.1) + 2.3 * gap) / n
    return np.minimum(size, np.minimum(on_cylinder + 0.46 * gap, 0.135))


def _directions(angles: Floats) -> Floats:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _seeds_on_rings(radius: float, n: int) -> Floats:
    """Seeds at the right spacing on circles about the cylinder, from `radius` to the outlet."""
    rings: list[Floats] = []
    while radius < _CHANNEL[0]:
        spacing = float(_spacing(radius, n))
        # Past the inlet's corners, only an arc lies in the channel.
        half_arc = math.pi if radius < 0.3 else math.asin(0.21 / radius)
        count = round(2 * half_arc * radius / spacing)
        phase = 0.25 + 0.5 * (len(rings) % 2)
        ring = _CENTRE + radius * _directions(half_arc * (2 * (np.arange(count) + phase) / count - 1))
        rings.append(ring[((ring > 0.1 * spacing) & (ring < _CHANNEL - 0.1 * spacing)).all(axis=1)])
        radius += float(_spacing(radius + spacing / 2, n))
    return np.concatenate(rings)


def _pulled_inwards(targets: Floats, nearest: float, n: int) -> Floats:
    """Centroids moved to where the density h⁻⁴ puts them, by -h ∇h / 3, so that Lloyd keeps the grading."""
    radii = np.hypot(*(targets - _CENTRE).T)
    spacings = _spacing(radii, n)
    pull = (_spacing(radii + spacings / 2, n) - _spacing(radii - spacings / 2, n)) / 3
    return _CENTRE + (targets - _CENTRE) * (np.maximum(radii - pull, nearest) / radii)[:, None]


def _on_circle(points: Floats, n: int) -> Floats:
    """The nearest vertices of the hole, rounded so that those on its axes are the decimals users type."""
    x, y = (points - _CENTRE).T
    angles = 2 * np.pi / n * np.round(np.arctan2(y, x) * n / (2 * np.pi))
    return np.round(_CENTRE + _RADIUS * _directions(angles), 15)
