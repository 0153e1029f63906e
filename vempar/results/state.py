"""A discrete solution as its unknowns, and what they give on each batch of cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.elements.basis import CellBasis
from vempar.elements.batches import Batch, batches
from vempar.elements.stress_space import stress_space
from vempar.elements.velocity_space import velocity_space
from vempar.mesh.polygons import Mesh
from vempar.parallel.comm import Comm
from vempar.parallel.numbering import Numbering
from vempar.parallel.partition import Subdomain


@dataclass(frozen=True)
class Meaning:
    """What it takes to read the unknowns. A checkpoint stores these fields by name.

    Attributes:
        inertia: the density at the Reynolds number reached; zero in Stokes flow.
        speed: the largest speed given on the boundary.
        closed: whether every boundary has a velocity, so that ∫ tr σ = 0.
        orthogonal: which velocity space; see `velocity_space`.
    """

    degree: int
    viscosity: float
    inertia: float
    speed: float
    closed: bool
    orthogonal: bool


@dataclass(frozen=True)
class State:
    """`values` are the unknowns of `part.mesh`, in the case's units. Only rank 0 has the whole `mesh`."""

    comm: Comm
    mesh: Mesh | None
    part: Subdomain
    meaning: Meaning
    values: Floats

    def cells(self) -> Iterator[CellState]:
        numbering = Numbering.of(self.part.mesh, self.meaning.degree)
        for batch in batches(self.part.mesh, self.meaning.degree):
            yield CellState(batch, self.meaning, self.values, numbering)


class CellState:
    """The solution on a batch, in the cell basis and with the component last; tensors go row by row.

    Attributes:
        stress_unknowns, velocity_unknowns: (n, nᴴ, 2) and (n, nⱽ, 2).
        sigma_hat: (n, m, 4) σ̂. sigma_tilde: (n, m₁, 4) σ̃.
        divergence: (n, m, 2) div σ_h.
        u_high: (n, m₁, 2) the projection of u_h onto P_{k+1}. Its first m rows are û.
        gradient: (n, m, 4) the projection of ∇u_h.
    """

    def __init__(self, batch: Batch, meaning: Meaning, values: Floats, numbering: Numbering) -> None:
        self.batch = batch
        self.basis = basis = CellBasis(batch.polygons, meaning.degree)
        self.stress = stress_space(basis, batch.signs)
        self.velocity = velocity_space(basis, orthogonal=meaning.orthogonal)
        self.stress_unknowns = transpose(values[numbering.stress_map(batch)])
        self.velocity_unknowns = transpose(values[numbering.velocity_map(batch)])
        self.sigma_hat = _tensor(self.stress.projection @ self.stress_unknowns[:, None])
        self.divergence = self.stress.divergence @ self.stress_unknowns
        self.u_high = self.velocity.projection @ self.velocity_unknowns
        self.u_hat = self.u_high[:, : basis.m]
        self.gradient = _tensor(self.velocity.gradient @ self.velocity_unknowns[:, None])

        # (σ̃, τ) + (div σ̃, div τ) = (σ̂, τ) + (div σ_h, div τ), solved for the smaller unknown div σ̃.
        self.sigma_tilde = np.pad(self.sigma_hat, ((0, 0), (0, basis.m1 - basis.m), (0, 0)))
        mismatch: Floats = self.divergence - self.div(self.sigma_tilde)
        normal = np.eye(basis.m) + (basis.derivatives @ transpose(basis.derivatives)).sum(axis=1)
        self.sigma_tilde += _tensor(transpose(basis.derivatives) @ np.linalg.solve(normal, mismatch)[:, None])

    def div(self, tensor: Floats) -> Floats:
        """(n, m, 2) the divergence of the rows of a polynomial tensor (n, m₁, 4)."""
        derivatives = self.basis.derivatives
        return derivatives[:, 0] @ tensor[..., ::2] + derivatives[:, 1] @ tensor[..., 1::2]

    def grad(self, vector: Floats) -> Floats:
        """(n, m, 4) the gradient of a polynomial vector."""
        return _tensor(self.basis.derivatives[..., : vector.shape[1]] @ vector[:, None])


def _tensor(columns: Floats) -> Floats:
    """(n, column, basis, row) to (n, basis, 4)."""
    return np.moveaxis(columns, 1, -1).reshape(len(columns), -1, 4)
