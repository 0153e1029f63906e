"""The operators that couple a velocity's two components: its divergence, and the projection Q.

They act on the unknowns of both components, interleaved.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.elements.edges import edge_projector, legendre
from vempar.elements.velocity_space import VelocitySpace


def divergence(space: VelocitySpace) -> Floats:
    """(n, m, 2nⱽ) the L² projection of div v onto Pₖ."""
    return np.moveaxis(space.gradient, 1, -1).reshape(space.basis.count, space.basis.m, -1)


def solenoidal_projection(space: VelocitySpace) -> Floats:
    """(n, 2m₁, 2nⱽ) Q v, with its components interleaved too.

    Vectors of degree k + 1 split into ∇P_{k+2} and x^⊥ Pₖ. Against the second, Q v has the moments of the
    L² projection P v. Against ∇q it has ⟨v·n, q⟩ − (P div v, q), so a gradient does no work on a
    divergence-free v. The potential of a homogeneous polynomial p of degree j is p·x / (j + 1), which
    splits any p with no solve.
    """
    basis = space.basis
    count, m, m1, size = basis.count, basis.m, basis.m1, space.size
    degrees = np.repeat(np.arange(basis.degree + 2), np.arange(1, basis.degree + 3))
    potential = (basis.in_basis / (degrees + 1)) @ basis.coefficients

    # For q = xₐ qᵢ, what Q v must have beyond P v: ⟨v·n, q⟩ − (P div v, q) − (P v, ∇q), as a mean.
    fractions, projector = edge_projector(basis.degree + 1, basis.degree + 2)
    along = legendre(fractions, basis.degree + 1)
    shapes = transpose((along @ basis.traces).reshape(count, -1, m1))
    nodes = ((projector[0, :, None] * along) @ space.trace).reshape(-1, size)
    normals = (basis.tangents[..., ::-1] * [1, -1] / basis.areas[:, None, None]).repeat(
        len(fractions), axis=1
    )
    points, weighted = basis.on_edges(fractions), transpose(basis.values) * basis.weights[:, None]
    result = np.empty((count, m1, 2, size, 2))
    for a in range(2):
        times_x = (weighted * basis.points[:, None, :, a]) @ basis.values
        for b in range(2):
            beyond = (shapes * (points[..., a] * normals[..., b])[:, None]) @ nodes
            beyond -= times_x[..., :m] @ space.gradient[:, b]
            beyond -= transpose(basis.derivatives[:, b]) @ (times_x[:, :m] @ space.projection)
            if a == b:
                result[:, :, a, :, b] = space.projection + transpose(potential) @ (beyond - space.projection)
            else:
                result[:, :, a, :, b] = transpose(potential) @ beyond
    return result.reshape(count, 2 * m1, 2 * size)


def split_moments(div: Floats, inner: int) -> tuple[Floats, Floats]:
    """Split the last `inner` unknowns, the interior moments, by what they do to the divergence.

    Returns:
        sources: (n, inner, m − 1) moments whose divergences are q₁, q₂, ….
        bubbles: (n, inner, k (k − 1) / 2) orthonormal moments with no divergence.
    """
    varying = div.shape[1] - 1
    orthogonal, triangular = np.linalg.qr(transpose(div[:, 1:, -inner:]), mode="complete")
    return orthogonal[..., :varying] @ transpose(np.linalg.inv(triangular[:, :varying])), orthogonal[
        ..., varying:
    ]
