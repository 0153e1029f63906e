"""Gauss rules on the unit interval and on polygons. Weights sum to one: rules give mean values."""

from __future__ import annotations

from functools import cache

import numpy as np

from vempar.arrays import Floats, cross


@cache
def interval_rule(count: int) -> tuple[Floats, Floats]:
    """Points and weights on [0, 1], exact to degree 2 count − 1."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def triangle_rule(count: int) -> tuple[Floats, Floats]:
    """Barycentric points of the collapsed Gauss-Jacobi rule, exact to degree 2 count − 1."""
    # Golub-Welsch for the weight 1 − t; scipy.special has it too, but is slow to import.
    n = np.arange(count)
    below = np.sqrt(n[1:] * (n[1:] + 1)) / (2 * n[1:] + 1)
    roots, vectors = np.linalg.eigh(np.diag(-1 / ((2 * n + 1) * (2 * n + 3))) + np.diag(below, -1))
    across, across_weights = interval_rule(count)
    first = np.repeat((roots + 1) / 2, count)
    second = (1 - first) * np.tile(across, count)
    weights = np.outer(vectors[0] ** 2, across_weights).ravel()
    return np.column_stack([first, second, 1 - first - second]), weights


def polygon_rule(triangles: Floats, degree: int) -> tuple[Floats, Floats]:
    """Points (n, q, 2) and weights (n, q) on polygons that are cut into triangles (n, t, 3, 2)."""
    barycentric, weights = triangle_rule(degree // 2 + 1)
    sides = triangles[:, :, 1:] - triangles[:, :, :1]
    areas = np.abs(cross(sides[:, :, 0], sides[:, :, 1]))
    shares = areas / areas.sum(axis=1, keepdims=True)
    count = len(triangles)
    return (barycentric @ triangles).reshape(count, -1, 2), (shares[..., None] * weights).reshape(count, -1)
