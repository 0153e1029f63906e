"""The H(div)-conforming local space Hₖᴷ, which holds one row of the pseudostress."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis


@dataclass(frozen=True)
class StressSpace:
    """What the nᴴ unknowns of a field τ determine; each array acts on the unknowns along its last axis.

    The unknowns stand in the paper's order and span its functionals, but are orthonormal and have τ's units:
    k + 1 for each edge, mean(τ·n Lₗ) with the edge's own normal and direction; √|K| mean(div τ qᵢ) for
    0 < i < m; and mean(τ·x^⊥ qᵢ) / √|K| for i < m₀, with x^⊥ = (y, −x).

    Attributes:
        flux: (n, d, k + 1, nᴴ) the Legendre coefficients of the outward τ·n, along the cell's boundary.
        divergence: (n, m, nᴴ) div τ, the paper's M_div.
        projection: (n, 2, m, nᴴ) the L² projection onto Pₖ², the paper's P̂₀.
    """

    basis: CellBasis
    flux: Floats
    divergence: Floats
    projection: Floats

    @property
    def size(self) -> int:
        return self.flux.shape[-1]

    def defect(self) -> Floats:
        """(n, d, k + 1, nᴴ) the flux of τ minus its projection. Its interior moments vanish."""
        count = self.basis.count
        polynomial = _polynomial_flux(self.basis) @ self.projection.reshape(count, -1, self.size)
        return self.flux - polynomial.reshape(self.flux.shape)

    def flux_weights(self) -> Floats:
        """(n, d, k + 1) about the area of the cell that each flux coefficient of a virtual field affects."""
        lengths = self.basis.edge_lengths
        reach = np.minimum(lengths**2, self.basis.areas[:, None])
        return reach[..., None] / np.arange(1, self.basis.degree + 2) ** 2


def stress_space(basis: CellBasis, signs: Ints) -> StressSpace:
    """The space on each cell; `signs` (n, d) are the edge orientations sᵉ."""
    count, m, m0 = basis.count, basis.m, basis.m0
    orientation = _orientation(basis, signs)
    on_edges = orientation.shape[1]
    size = on_edges + m - 1 + m0

    flux = np.zeros((count, on_edges, size))
    flux[:, np.arange(on_edges), np.arange(on_edges)] = orientation
    shares = (basis.edge_lengths / basis.areas[:, None])[..., None, None]
    boundary = (shares * basis.traces[:, :, :-1]).reshape(count, on_edges, -1) * orientation[..., None]

    divergence = np.zeros((count, m, size))
    divergence[:, 0, :on_edges] = boundary[..., 0]
    divergence[:, np.arange(1, m), on_edges + np.arange(m - 1)] = basis.areas[:, None] ** -0.5

    # Pₖ² = ∇P_{k+1} ⊕ x^⊥ P_{k−1}: moments against the first come by parts, the others are unknowns.
    moments = np.zeros((count, 2 * m, size))
    moments[:, : basis.m1 - 1, :on_edges] = transpose(boundary[..., 1:])
    moments[:, : m - 1] -= divergence[:, 1:]
    moments[:, 2 * m - m0 :, size - m0 :] = np.eye(m0)
    gradients = gradient_fields(basis)
    norms = np.linalg.norm(gradients, axis=2, keepdims=True)
    moments[:, : basis.m1 - 1] /= norms
    projection = np.linalg.inv(np.concatenate([gradients / norms, rotation_fields(basis)], axis=1)) @ moments
    return StressSpace(
        basis, flux.reshape(count, basis.sides, -1, size), divergence, projection.reshape(count, 2, m, size)
    )


def interpolate_stress(basis: CellBasis, signs: Ints, fields: Floats) -> Floats:
    """(n, nᴴ, c) the unknowns of c polynomial fields (n, 2 m, c)."""
    divergence = np.concatenate(np.moveaxis(basis.derivatives[:, :, 1:, : basis.m], 1, 0), axis=2)
    functionals = [
        _orientation(basis, signs)[..., None] * _polynomial_flux(basis),
        np.sqrt(basis.areas)[:, None, None] * divergence,
        rotation_fields(basis),
    ]
    return np.concatenate(functionals, axis=1) @ fields


def gradient_fields(basis: CellBasis) -> Floats:
    """(n, m₁ − 1, 2 m) the coefficients of ∇qᵢ, i > 0."""
    return transpose(basis.derivatives.reshape(basis.count, -1, basis.m1)[..., 1:])


def rotation_fields(basis: CellBasis) -> Floats:
    """(n, m₀, 2 m) the coefficients of x^⊥ qᵢ / √|K|."""
    lower = basis.values[..., : basis.m0] / np.sqrt(basis.areas)[:, None, None]
    x, y = basis.points[..., :1], basis.points[..., 1:]
    return transpose(np.concatenate([basis.project(y * lower), basis.project(-x * lower)], axis=1))


def _orientation(basis: CellBasis, signs: Ints) -> Floats:
    """(n, d (k + 1)): a reversed edge flips the normal, and the Legendre polynomials of odd degree."""
    return (signs[..., None] ** np.arange(1, basis.degree + 2)).reshape(basis.count, -1).astype(float)


def _polynomial_flux(basis: CellBasis) -> Floats:
    """(n, d (k + 1), 2 m) from a field in Pₖ² to the coefficients of its outward flux."""
    flux = basis.normals[:, :, None, :, None] * basis.traces[:, :, :-1, None, : basis.m]
    return flux.reshape(basis.count, -1, 2 * basis.m)
