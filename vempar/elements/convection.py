"""The convective operators.

(z ⊗ z)ᵈ has two independent entries, (z₁² − z₂²) / 2 and z₁ z₂. So the whole nonlinearity of a cell is one
map from the 2m coefficients of z = P u to the 2m coefficients of those entries.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.elements.basis import CellBasis
from vempar.elements.quadrature import polygon_rule
from vempar.elements.velocity_space import VelocitySpace


class Convection:
    """The map z ↦ P (z ⊗ z)ᵈ on each cell, with z and its image as arrays (n, 2m)."""

    def __init__(self, basis: CellBasis) -> None:
        points, self._weights = polygon_rule(basis.triangles, 3 * basis.degree)
        self._values = np.ascontiguousarray(basis.at(points)[..., : basis.m])

    def __call__(self, z: Floats) -> Floats:
        samples = self._sample(z)
        weighted = samples * self._weights[:, None]
        entries = np.empty_like(samples)
        entries[:, 0] = (weighted[:, 0] * samples[:, 0] - weighted[:, 1] * samples[:, 1]) / 2
        entries[:, 1] = weighted[:, 0] * samples[:, 1]
        return (entries @ self._values).reshape(z.shape)

    def derivative(self, z: Floats) -> Floats:
        """(n, 2m, 2m)"""
        first, second = self.masses(z)
        return np.block([[first, -second], [second, first]])

    def masses(self, z: Floats) -> tuple[Floats, Floats]:
        """The paper's M_{z₁} and M_{z₂}, as means: (n, m, m) each."""
        weighted = self._sample(z) * self._weights[:, None]
        rows = transpose(self._values)
        return (rows * weighted[:, :1]) @ self._values, (rows * weighted[:, 1:]) @ self._values

    def _sample(self, z: Floats) -> Floats:
        return z.reshape(len(z), 2, -1) @ transpose(self._values)


def convection_test(basis: CellBasis, projection: Floats) -> Floats:
    """(n, 2 ·, 2m) from the image of `Convection` to its integral against each test tensor.

    `projection` (n, 2, m, ·) gives one row of the test tensors: P Ψ, or P ∇ψ.
    """
    x, y = np.moveaxis(basis.areas[:, None, None, None] * transpose(projection), 1, 0)
    return np.block([[x, y], [-y, x]])


def g_form(velocity: VelocitySpace, projection: Floats, z: Floats) -> Floats:
    """∫ τᵢ : (P ψⱼ ⊗ z)ᵈ. G₁ has τ = P Ψ, and G₂ has τ = −κ₂ P ∇ψ."""
    basis = velocity.basis
    first, second = (mass @ velocity.value for mass in Convection(basis).masses(z))
    x, y = np.moveaxis(basis.areas[:, None, None, None] * transpose(projection), 1, 0)
    return np.block(
        [[x @ first / 2 + y @ second, -x @ second / 2], [-y @ first / 2, x @ first + y @ second / 2]]
    )


def dg_form(velocity: VelocitySpace, projection: Floats, z: Floats) -> Floats:
    """∫ τᵢ : (P ψⱼ ⊗ z + z ⊗ P ψⱼ)ᵈ, which gives 𝒟G₁ and 𝒟G₂ as `g_form` gives G₁ and G₂."""
    basis = velocity.basis
    tested = convection_test(basis, projection) @ Convection(basis).derivative(z)
    return np.concatenate([half @ velocity.value for half in np.split(tested, 2, axis=2)], axis=2)
