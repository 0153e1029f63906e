"""The paper's local operators, on any choice of unknowns for the two spaces.

An operator of the form kron(I₂, X) is returned as its block X. Data comes as coefficients, the component
last: `force` (n, m, 2) in the cell basis, and `datum` (n, d, k + 2, 2) in Legendre polynomials along the
cell's boundary, zero on the edges that carry none.
"""

from __future__ import annotations

import numpy as np

from vempar.arrays import Bools, Floats, transpose
from vempar.elements.basis import CellBasis
from vempar.elements.edges import monomial_moments
from vempar.elements.stress_space import StressSpace
from vempar.elements.velocity_space import VelocitySpace


def a_dev(stress: StressSpace) -> Floats:
    """A_dev = ∫ (P Ψᵢ)ᵈ : (P Ψⱼ)ᵈ, (n, 2nᴴ, 2nᴴ)."""
    return _deviatoric_product(stress.basis, stress.projection, stress.projection)


def a_tra(stress: StressSpace) -> Floats:
    """A_tra = ∫ tr(P Ψᵢ) tr(P Ψⱼ), (n, 2nᴴ, 2nᴴ)."""
    trace = np.concatenate([stress.projection[:, 0], stress.projection[:, 1]], axis=2)
    return _product(stress.basis, trace, trace)


def a_div(stress: StressSpace) -> Floats:
    """The block of A_div = ∫ div Ψᵢ · div Ψⱼ, (n, nᴴ, nᴴ)."""
    return _product(stress.basis, stress.divergence, stress.divergence)


def a_sta(stress: StressSpace) -> Floats:
    """The block of A_sta = S_H(Ψᵢ − P Ψᵢ, Ψⱼ − P Ψⱼ), (n, nᴴ, nᴴ)."""
    basis = stress.basis
    moments = basis.edge_lengths[..., None, None] * (monomial_moments(basis.degree) @ stress.defect())
    return gram(moments.reshape(basis.count, -1, stress.size))


def trace_integral(stress: StressSpace) -> Floats:
    """a_tra = ∫ tr Ψᵢ, (n, 2nᴴ)."""
    return stress.basis.areas[:, None] * stress.projection[:, :, 0].reshape(stress.basis.count, -1)


def d_gra(velocity: VelocitySpace) -> Floats:
    """The block of D_gra = ∫ ∇R ψᵢ : ∇R ψⱼ, (n, nⱽ, nⱽ)."""
    basis = velocity.basis
    slopes = basis.derivatives.reshape(basis.count, -1, basis.m1) @ velocity.elliptic
    return _product(basis, slopes, slopes)


def d_sta(velocity: VelocitySpace) -> Floats:
    """The block of D_sta = S_V(ψᵢ − R ψᵢ, ψⱼ − R ψⱼ), (n, nⱽ, nⱽ)."""
    basis = velocity.basis
    on_boundary = velocity.size - basis.m0
    moments = basis.areas[:, None, None] * transpose(basis.scaled_monomials[:, : basis.m0, : basis.m0])
    return gram(velocity.defect[:, :on_boundary]) + gram(moments @ velocity.defect[:, on_boundary:])


def d_bou(velocity: VelocitySpace, edges: Bools) -> Floats:
    """The block of D_bou = ∫ ψᵢ · ψⱼ over the chosen edges (n, d), (n, nⱽ, nⱽ)."""
    return np.tensordot(velocity.basis.edge_lengths * edges, gram(velocity.trace), axes=1)


def b_coupling(stress: StressSpace, velocity: VelocitySpace) -> Floats:
    """The block of B = ∫ div Ψᵢ · ψⱼ, (n, nᴴ, nⱽ)."""
    return _product(stress.basis, stress.divergence, velocity.value)


def c_coupling(stress: StressSpace, velocity: VelocitySpace) -> Floats:
    """C = ∫ P ∇ψᵢ : (P Ψⱼ)ᵈ, (n, 2nⱽ, 2nᴴ)."""
    return _deviatoric_product(stress.basis, velocity.gradient, stress.projection)


def b1(stress: StressSpace, datum: Floats) -> Floats:
    """b₁ = ∫ Ψᵢ n · g over the boundary, (n, 2nᴴ)."""
    return _edge_load(stress.basis, stress.flux, datum[:, :, :-1])


def b2(stress: StressSpace, force: Floats) -> Floats:
    """b₂ = ∫ div Ψᵢ · f, (n, 2nᴴ)."""
    return _product(stress.basis, force, stress.divergence).reshape(stress.basis.count, -1)


def b3(velocity: VelocitySpace, datum: Floats, *, projected: bool = True) -> Floats:
    """b₃ = ∫ ψᵢ · g over the boundary, (n, 2nⱽ). The paper takes g `projected` onto Pₖ(e)."""
    kept = slice(-1 if projected else None)
    return _edge_load(velocity.basis, velocity.trace[None, :, kept], datum[:, :, kept])


def b4(velocity: VelocitySpace, force: Floats) -> Floats:
    """b₄ = ∫ ψᵢ · P f, (n, 2nⱽ)."""
    return _product(velocity.basis, force, velocity.value).reshape(velocity.basis.count, -1)


def gram(rows: Floats) -> Floats:
    # The copy keeps NumPy from BLAS's symmetric product, which is slow on small matrices.
    return transpose(rows.copy()) @ rows


def _product(basis: CellBasis, left: Floats, right: Floats) -> Floats:
    return (basis.areas[:, None, None] * transpose(left)) @ right


def _deviatoric_product(basis: CellBasis, left: Floats, right: Floats) -> Floats:
    """∫ ζᵈ : τᵈ for tensors whose rows have the projections `left` and `right` (n, 2, m, ·)."""
    rows, columns = left.shape[-1], right.shape[-1]
    half = basis.areas[:, None, None, None] / 2 * transpose(left)
    xx, yy = half[:, 0] @ right[:, 0], half[:, 1] @ right[:, 1]
    result = np.empty((basis.count, 2 * rows, 2 * columns))
    result[:, :rows, :columns] = xx + 2 * yy
    result[:, :rows, columns:] = -half[:, 0] @ right[:, 1]
    result[:, rows:, :columns] = -half[:, 1] @ right[:, 0]
    result[:, rows:, columns:] = 2 * xx + yy
    return result


def _edge_load(basis: CellBasis, traces: Floats, datum: Floats) -> Floats:
    weighted = (basis.edge_lengths[..., None, None] * datum).reshape(basis.count, -1, 2)
    return (transpose(weighted) @ traces.reshape(len(traces), -1, traces.shape[-1])).reshape(basis.count, -1)
