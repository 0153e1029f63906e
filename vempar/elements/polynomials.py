"""What a solution is on a batch of cells: polynomials in the cell basis.

The component comes last, and tensors go row by row.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.elements.basis import CellBasis
from vempar.elements.batches import Batch


class CellStress:
    """The pseudostress, from its unknowns (n, nᴴ, 2).

    Attributes:
        hat: (n, m, 4) σ̂. tilde: (n, m₁, 4) σ̃.
        divergence: (n, m, 2) div σ_h.
    """

    def __init__(self, basis: CellBasis, projection: Floats, divergence: Floats, unknowns: Floats) -> None:
        """`projection` and `divergence` are those of the `StressSpace`."""
        self.hat, self.divergence = tensor(projection @ unknowns[:, None]), divergence @ unknowns
        # (σ̃, τ) + (div σ̃, div τ) = (σ̂, τ) + (div σ_h, div τ), solved for the smaller unknown div σ̃.
        self.tilde = np.pad(self.hat, ((0, 0), (0, basis.m1 - basis.m), (0, 0)))
        mismatch: Floats = self.divergence - div(basis, self.tilde)
        normal = np.eye(basis.m) + (basis.derivatives @ transpose(basis.derivatives)).sum(axis=1)
        self.tilde += tensor(transpose(basis.derivatives) @ np.linalg.solve(normal, mismatch)[:, None])


@dataclass
class CellSolution:
    """The computable fields on n cells.

    Attributes:
        u_high: (n, m₁, 2) the velocity. Its first m rows are û.
        gradient: (n, m, 4) the projection of ∇u_h.
        pressure: (n, m, 1) the pressure, or the part of it that has degree k.
        scalars: (n, m₁, 1) each, by name.
        stress: unless it has not been asked for.
        source: whatever else the formulation's own estimator needs.
    """

    batch: Batch
    basis: CellBasis
    u_high: Floats
    gradient: Floats
    pressure: Floats
    scalars: dict[str, Floats] = field(default_factory=dict)
    stress: CellStress | None = None
    source: Any = None

    @property
    def u_hat(self) -> Floats:
        return self.u_high[:, : self.basis.m]


def div(basis: CellBasis, rows: Floats) -> Floats:
    """(n, m, 2) the divergence of the rows of a polynomial tensor."""
    derivatives = basis.derivatives[..., : rows.shape[1]]
    return derivatives[:, 0] @ rows[..., ::2] + derivatives[:, 1] @ rows[..., 1::2]


def grad(basis: CellBasis, components: Floats) -> Floats:
    """(n, m, 2c) the gradient of c polynomials."""
    return tensor(basis.derivatives[..., : components.shape[1]] @ components[:, None])


def tensor(columns: Floats) -> Floats:
    """(n, column, basis, row) to (n, basis, entries)."""
    return np.moveaxis(columns, 1, -1).reshape(len(columns), columns.shape[2], -1)


def dyad(u: Floats) -> Floats:
    """(..., 4) u ⊗ u."""
    return u[..., [0, 0, 1, 1]] * u[..., [0, 1, 0, 1]]
