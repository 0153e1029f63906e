"""Meshes with curved walls, and the true shapes of their edges."""

import numpy as np
from mesh_samples import mesh_of, moved

from vempar.arrays import cross
from vempar.mesh.arcs import ARC_NODES, _circle_offsets, _turns, arc_offsets, arc_slopes
from vempar.mesh.curves import bend
from vempar.mesh.polygons import altered, chords_and_arcs


def radius(points):
    return np.hypot(points[..., 0], points[..., 1])


def bent(mesh, **levels):
    for name, level in levels.items():
        mesh = bend(mesh, (mesh.boundaries | mesh.interfaces)[name], level, name)
    return mesh


def ring(radii, n, triangles=False, twist=0.0):
    """n cells round each layer between the radii, with no arcs. Each circle is turned by `twist` cells."""
    angles = 2 * np.pi * (np.arange(n) + twist * np.arange(len(radii))[:, None]) / n
    points = np.asarray(radii)[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    index = np.arange(angles.size).reshape(angles.shape)
    ahead = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], ahead[1:], ahead[:-1]], axis=2).reshape(-1, 4)
    if triangles:
        cells = cells[:, [0, 1, 3, 1, 2, 3]].reshape(-1, 3)
    pairs = np.stack([index, ahead], axis=2)
    return mesh_of(points.reshape(-1, 2), cells, {"inner": pairs[0], "outer": pairs[-1]})


def round_ring(radii, n, **options):
    mesh = ring(radii, n, **options)
    return bent(mesh, inner=lambda p: radius(p) - radii[0], outer=lambda p: radius(p) ** 2 - radii[-1] ** 2)


def with_sides(mesh):
    """A mesh of a box, with its sides named."""
    outer = np.flatnonzero(mesh.on_boundary)
    nx, ny = (mesh.edge_normals * np.where(mesh.edge_cells[:, :1] >= 0, 1, -1))[outer].T
    sides = {"left": nx < -0.9, "right": nx > 0.9, "bottom": ny < -0.9, "top": ny > 0.9}
    return altered(mesh, boundaries={name: mesh.edges[outer[mask]] for name, mask in sides.items()})


def sector(square):
    """A mesh of the unit square, mapped on to radii from 1 (left) to 2 (right) and angles from 0 to 1."""
    x, y = square.points.T
    return moved(with_sides(square), (1 + x[:, None]) * np.column_stack([np.cos(y), np.sin(y)]))


def round_sector(square):
    return bent(sector(square), left=lambda p: radius(p) - 1, right=lambda p: np.log(radius(p) / 2))


def curve_points(mesh, edges, fractions=(0, 0.07, 0.31, 0.5, 0.77, 1)):
    """(edges, fractions, 2)"""
    chords, arcs = chords_and_arcs(mesh, edges)
    straight = mesh.points[mesh.edges[edges, :1]] + np.array(fractions)[:, None] * chords[:, None]
    return straight + arc_offsets(arcs, fractions)


def true_area(mesh):
    """The area within the curved boundary, by Green's formula."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    edges, fractions = np.flatnonzero(mesh.on_boundary), (nodes + 1) / 2
    chords, arcs = chords_and_arcs(mesh, edges)
    swept = cross(curve_points(mesh, edges, fractions), chords[:, None] + arc_slopes(arcs, fractions))
    return np.where(mesh.edge_cells[edges, 0] >= 0, 1, -1) @ swept @ weights / 4


def circular_arcs(start, middle, end):
    """The arcs of the circles through three points (a, 2) each."""
    return _circle_offsets(end - start, _turns(middle - start, end - middle), ARC_NODES)
