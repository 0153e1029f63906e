"""The H¹-conforming local space Vₖᴷ, which holds one component of the velocity."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis, dimension
from vempar.elements.edges import lagrange_coefficients


@dataclass(frozen=True)
class VelocitySpace:
    """What the nⱽ unknowns of a function v determine; each array acts on the unknowns along its last axis.

    The unknowns stand in the paper's order: the values at the d vertices, the values at k evenly spaced
    points of each edge along the cell's boundary, and mean(v qᵢ) for i < m₀.

    Attributes:
        trace: (d, k + 2, nⱽ) the Legendre coefficients of v on each edge.
        gradient: (n, 2, m, nⱽ) the L² projection of ∇v onto Pₖ², one block of the paper's 𝒟P_V.
        elliptic: (n, m₁, nⱽ) the projection Rₖᴷ onto P_{k+1}, the paper's Rᴷ.
        projection: (n, m₁, nⱽ) the L² projection onto P_{k+1}. Its first m rows are the paper's P_V.
        defect: (n, nⱽ, nⱽ) the unknowns of v − Rₖᴷ v.
    """

    basis: CellBasis
    trace: Floats
    gradient: Floats
    elliptic: Floats
    projection: Floats
    defect: Floats

    @property
    def size(self) -> int:
        return self.trace.shape[-1]

    @property
    def value(self) -> Floats:
        """(n, m, nⱽ) the paper's P_V."""
        return self.projection[:, : self.basis.m]


def velocity_space(basis: CellBasis, *, orthogonal: bool = False) -> VelocitySpace:
    """The space on each cell.

    In the paper's space v − Rₖᴷ v is orthogonal to the scaled monomials of degree k and k + 1. With
    `orthogonal` it is so to the qᵢ of those degrees, which keeps the projection bounded as k grows.
    """
    count, m0, m1 = basis.count, basis.m0, basis.m1
    trace = _trace(basis.sides, basis.degree)
    size = trace.shape[-1]
    interior = np.eye(size)[size - m0 :]

    gradient = basis.normal_traces @ trace.reshape(-1, size)
    gradient[..., size - m0 :] -= transpose(basis.derivatives[:, :, :m0, : basis.m])

    slopes = basis.derivatives.reshape(count, -1, m1)[..., 1:]
    elliptic = np.empty((count, m1, size))
    elliptic[:, 1:] = _least_squares(slopes, gradient.reshape(count, -1, size))
    if m0:
        elliptic[:, 0] = interior[0]
    else:
        shares = (basis.edge_lengths / basis.edge_lengths.sum(axis=1, keepdims=True))[:, None]
        elliptic[:, :1] = shares @ (trace[:, 0] - basis.traces[:, :, 0, 1:] @ elliptic[:, 1:])

    defect = np.eye(size) - interpolate_velocity(basis, elliptic)
    projection = elliptic.copy()
    projection[:, :m0] = interior
    if not orthogonal:
        leak = basis.in_basis[:, :m0, :m0] @ basis.coefficients[:, :m0, m0:]
        projection[:, m0:] += transpose(leak) @ defect[:, size - m0 :]
    return VelocitySpace(basis, trace, gradient, elliptic, projection, defect)


def interpolate_velocity(basis: CellBasis, polynomials: Floats) -> Floats:
    """(n, nⱽ, c) the unknowns of c polynomials (n, m₁, c)."""
    return np.concatenate([basis.at(node_points(basis)) @ polynomials, polynomials[:, : basis.m0]], axis=1)


def node_points(basis: CellBasis) -> Floats:
    """(n, d (k + 1), 2) the points whose values are unknowns, in the basis's coordinates."""
    inner = np.linspace(0, 1, basis.degree + 2)[1:-1]
    return np.concatenate([basis.polygons, basis.on_edges(inner)], axis=1)


@cache
def edge_nodes(sides: int, degree: int) -> Ints:
    """(d, k + 2) the unknowns along each edge, from its first vertex to its last."""
    first = np.arange(sides)[:, None]
    return np.hstack([first, sides + degree * first + np.arange(degree), (first + 1) % sides])


@cache
def _trace(sides: int, degree: int) -> Floats:
    size = sides * (degree + 1) + dimension(degree - 1)
    return lagrange_coefficients(degree + 1) @ np.eye(size)[edge_nodes(sides, degree)]


def _least_squares(matrices: Floats, sides: Floats) -> Floats:
    # By QR: the normal equations would square a thin cell's aspect ratio.
    orthogonal, triangular = np.linalg.qr(matrices)
    return np.linalg.inv(triangular) @ (transpose(orthogonal) @ sides)
