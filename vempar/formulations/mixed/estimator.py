"""The a posteriori indicator of the error in σ. It is verified by experiment, not proved."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.assembly.state import State
from vempar.elements.polynomials import CellSolution, dyad
from vempar.elements.unknowns import EDGE
from vempar.formulations.mixed.scheme import Scheme


class MixedEstimator:
    def __init__(self, scheme: Scheme, state: State) -> None:
        self._scheme, self._state = scheme, state
        self._squares = np.zeros(state.part.mesh.n_cells)
        self.at_outlets: dict[str, Floats] = {}

    def add(self, cell: CellSolution) -> None:
        self._squares[cell.batch.cells] = _squared_indicator(cell, self._state, self._scheme)

    def finish(self) -> dict[str, Floats]:
        return {"velocity": self._squares}


def _squared_indicator(cell: CellSolution, state: State, scheme: Scheme) -> Floats:
    """(n,) η_K². Each term has the units of ‖σ‖²; docs/adaptivity.md gives the formula."""
    assert cell.stress is not None
    basis, unknowns, mu = cell.basis, cell.source, scheme.physics.viscosity
    values, located = basis.values[..., : basis.m], basis.located(basis.points)
    resolution = basis.diameters / (np.pi * (basis.degree + 1))

    def norm_squared(samples: Floats) -> Floats:
        return basis.areas * np.einsum("np,npc,npc->n", basis.weights, samples, samples)

    stress = values @ cell.stress.hat + state.meaning.inertia * dyad(basis.values @ cell.u_high)
    stress[..., ::3] -= stress[..., ::3].mean(axis=-1, keepdims=True)
    constitutive = norm_squared(mu * (values @ cell.gradient) - stress)

    drag = scheme.coefficients["drag"].sample(cell.batch.cells, located)
    imbalance: Floats = (
        scheme.coefficients["force"].sample(cell.batch.cells, located)
        + values @ cell.stress.divergence
        - drag * (values @ cell.u_hat)
    )
    resolved = values @ basis.project(imbalance)
    # What the polynomials miss has zero mean, so it weighs as the cell's size and not as the domain's.
    damping = drag.max(axis=(1, 2)) / mu
    equilibrium = norm_squared(resolved) / (10 / scheme.width**2 + damping)
    oscillation = norm_squared(imbalance - resolved) / (resolution**-2 + damping)

    boundary = scheme.boundary.of(cell.batch, state.part.ids[EDGE])
    mismatch = np.zeros(basis.count)
    if boundary.walls.any():
        trace = unknowns.velocities.trace @ unknowns.velocity[:, None] * boundary.walls[..., None, None]
        mismatch = mu**2 * ((trace - scheme.given.velocity_on(boundary)) ** 2).sum(axis=(1, 2, 3))

    flux = unknowns.stresses.defect() @ unknowns.stress[:, None]
    stress_defect = np.einsum("nel,nelc,nelc->n", unknowns.stresses.flux_weights(), flux, flux) / 3
    velocity_defect = mu**2 * ((unknowns.velocities.defect @ unknowns.velocity) ** 2).sum(axis=(1, 2))
    return constitutive + equilibrium + oscillation + mismatch + stress_defect + velocity_defect
