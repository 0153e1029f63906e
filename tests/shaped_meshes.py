"""Meshes of particular shapes that the tests of the solenoidal formulation share."""

import numpy as np

from vempar.mesh import from_cells, quads
from vempar.mesh.polygons import altered


def moved(mesh, move):
    return altered(mesh, points=move(mesh.points))


def graded(n, strength=1.5):
    """The unit square, with cells that shrink towards the walls by tanh."""
    return moved(quads(n), lambda p: 0.5 + 0.5 * np.tanh(strength * (2 * p - 1)) / np.tanh(strength))


def rotation(degrees):
    """Turns row vectors counter-clockwise."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[c, s], [-s, c]])


def ring(layers):
    """Unevenly spaced quadrilaterals between the circles `inner` and `outer`, of radii 1 and 2."""
    count = 8 * layers
    even = 2 * np.pi * np.arange(count) / count
    angles = even + 0.3 * np.sin(even) + 0.6 * (-1) ** np.arange(count) / count
    points = np.linspace(1, 2, layers + 1)[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    index = np.arange((layers + 1) * count).reshape(layers + 1, count)
    following = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], following[1:], following[:-1]], axis=-1).reshape(-1, 4)
    names = {
        name: np.column_stack([index[row], following[row]]) for name, row in (("inner", 0), ("outer", -1))
    }
    return from_cells(points.reshape(-1, 2), cells, names)


def with_line(mesh, name, test):
    """The mesh with an inner curve: the edges at whose midpoints the test of x and y holds."""
    edges = np.flatnonzero(test(*mesh.edge_midpoints.T) & ~mesh.on_boundary)
    return altered(mesh, interfaces={name: mesh.edges[edges]})


def rates(errors):
    """Between meshes that are each twice as fine."""
    return -np.diff(np.log2(errors), axis=0)
