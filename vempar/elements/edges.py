"""Polynomials on an edge, held as coefficients of Legendre polynomials Lₗ of mean square one on [0, 1]."""

from __future__ import annotations

from functools import cache

import numpy as np

from vempar.arrays import Floats
from vempar.elements.quadrature import interval_rule


def legendre(points: Floats, degree: int) -> Floats:
    """(points, degree + 1) the values of L₀ … L_degree."""
    return np.polynomial.legendre.legvander(2 * points - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


@cache
def edge_projector(degree: int, count: int) -> tuple[Floats, Floats]:
    """`count` Gauss points, and the matrix (degree + 1, count) from values there to coefficients."""
    points, weights = interval_rule(count)
    return points, legendre(points, degree).T * weights


@cache
def lagrange_coefficients(degree: int) -> Floats:
    """(degree + 1, degree + 1) from values at evenly spaced points to coefficients."""
    return np.linalg.inv(legendre(np.linspace(0, 1, degree + 1), degree))


@cache
def monomial_moments(degree: int) -> Floats:
    """(degree + 1, degree + 1) from coefficients to means against the paper's φᵉⱼ = (t − ½)ʲ."""
    points, projector = edge_projector(degree, degree + 1)
    return (projector @ np.vander(points - 0.5, degree + 1, increasing=True)).T
