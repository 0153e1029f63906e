"""The two local spaces, changed from their internal unknowns to the paper's degrees of freedom."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.elements.basis import CellBasis
from vempar.elements.edges import monomial_moments
from vempar.elements.stress_space import StressSpace, gradient_fields, rotation_fields, stress_space
from vempar.elements.velocity_space import VelocitySpace, velocity_space


class PaperSpaces:
    """Hₖᴷ and Vₖᴷ on n polygons (n, d, 2) whose edges have the orientations `signs` (n, d).

    Their arrays act on the paper's degrees of freedom, and still give coefficients in the orthonormal
    basis. So every form of `vempar.elements` applies as it is.
    """

    def __init__(self, polygons: Floats, signs: Ints, degree: int) -> None:
        self.basis = CellBasis(polygons, degree)
        self.signs = signs

    def monomials(self, count: int) -> Floats:
        """(n, count, count) the first scaled monomials φⱼᴷ, as columns in the orthonormal basis."""
        return self.basis.scaled_monomials[:, :count, :count]

    def stress_moments(self, fields: Floats) -> Floats:
        """(n, m − 1 + m₀, c) the interior degrees of freedom of c fields (n, 2m, c) in Pₖ²."""
        tests, mixing = self._interior_tests
        return mixing @ (tests @ fields)

    @cached_property
    def velocity_moments(self) -> Floats:
        """(n, m₀, m₀) from mean(v qᵢ) to the interior degrees of freedom ∫ v φᵢᴷ."""
        return self.basis.areas[:, None, None] * transpose(self.monomials(self.basis.m0))

    @cached_property
    def stress(self) -> StressSpace:
        basis = self.basis
        space = stress_space(basis, self.signs)
        on_edges = basis.sides * (basis.degree + 1)

        # `change` takes the paper's unknowns to the internal ones. It is block triangular: edges, gradients,
        # complement. Solving block by block keeps its zeros exact.
        change = np.zeros((basis.count, space.size, space.size))
        edges = np.kron(np.eye(basis.sides), np.linalg.inv(monomial_moments(basis.degree)))
        change[:, :on_edges, :on_edges] = edges / basis.edge_lengths.repeat(basis.degree + 1, axis=1)[:, None]
        tests, mixing = self._interior_tests
        moments = tests @ space.projection.reshape(basis.count, -1, space.size)
        for rows in (slice(0, basis.m - 1), slice(basis.m - 1, basis.m - 1 + basis.m0)):
            block = slice(on_edges + rows.start, on_edges + rows.stop)
            wanted = -moments[:, rows] @ change
            wanted[..., block] = _lower_inverse(mixing[:, rows, rows])
            change[:, block] = np.linalg.solve(moments[:, rows, block], wanted)
        return replace(
            space,
            flux=space.flux @ change[:, None],
            divergence=space.divergence @ change,
            projection=space.projection @ change[:, None],
        )

    @cached_property
    def velocity(self) -> VelocitySpace:
        space = velocity_space(self.basis)
        first = space.size - self.basis.m0
        change = np.tile(np.eye(space.size), (self.basis.count, 1, 1))
        change[:, first:, first:] = _lower_inverse(self.velocity_moments)
        # The rows of `defect` stay internal unknowns: `forms.d_sta` converts those itself.
        return replace(
            space,
            gradient=space.gradient @ change[:, None],
            elliptic=space.elliptic @ change,
            projection=space.projection @ change,
            defect=space.defect @ change,
        )

    @cached_property
    def _interior_tests(self) -> tuple[Floats, Floats]:
        """|K| times the fields of the interior moments, as the product `mixing @ tests`.

        They are ∇φᵢᴷ for 0 < i < m, then x^⊥ φᵢᴷ / h_K less its projection onto ∇P_{k+1} for i < m₀.
        `tests` (n, m − 1 + m₀, 2m) has unit rows. The monomials' ill condition is all in the triangular
        `mixing`, where it does least harm.
        """
        basis, inner = self.basis, self.basis.m - 1
        gradients, rotations = gradient_fields(basis), rotation_fields(basis)
        span = np.linalg.qr(transpose(gradients))[0]
        tests = np.concatenate([gradients[:, :inner], rotations - rotations @ span @ transpose(span)], axis=1)
        norms = np.linalg.norm(tests, axis=2, keepdims=True)

        mixing = np.zeros((basis.count, inner + basis.m0, inner + basis.m0))
        mixing[:, :inner, :inner] = transpose(self.monomials(basis.m)[:, 1:, 1:])
        roundness = np.sqrt(basis.areas) / basis.diameters
        mixing[:, inner:, inner:] = roundness[:, None, None] * transpose(self.monomials(basis.m0))
        return tests / norms, basis.areas[:, None, None] * mixing * transpose(norms)


def _lower_inverse(lower: Floats) -> Floats:
    # LU leaves an upper triangle unpivoted, so this is plain substitution.
    return transpose(np.linalg.inv(transpose(lower)))
