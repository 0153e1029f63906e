"""The a posteriori indicator of the error in σ. It is verified by experiment, not proved."""

from __future__ import annotations

import numpy as np

from vempar.arrays import Floats
from vempar.flow import data
from vempar.flow.scheme import Scheme
from vempar.parallel.numbering import EDGE
from vempar.results.fields import dyad
from vempar.results.state import CellState, State


def indicator(cell: CellState, state: State, scheme: Scheme) -> Floats:
    """(n,) η_K. Each term has the units of ‖σ‖²; docs/adaptivity.md gives the formula."""
    basis, flow, mu = cell.basis, scheme.flow, scheme.flow.viscosity
    values, located = basis.values[..., : basis.m], basis.located(basis.points)
    resolution = basis.diameters / (np.pi * (basis.degree + 1))

    def norm_squared(samples: Floats) -> Floats:
        return basis.areas * np.einsum("np,npc,npc->n", basis.weights, samples, samples)

    stress = values @ cell.sigma_hat + state.meaning.inertia * dyad(basis.values @ cell.u_high)
    stress[..., ::3] -= stress[..., ::3].mean(axis=-1, keepdims=True)
    constitutive = norm_squared(mu * (values @ cell.gradient) - stress)

    drag = data.sample("fluid.drag", [flow.drag], located)
    imbalance: Floats = (
        data.sample("fluid.force", scheme.force_functions, located)
        + values @ cell.divergence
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
        trace = cell.velocity.trace @ cell.velocity_unknowns[:, None] * boundary.walls[..., None, None]
        mismatch = mu**2 * ((trace - boundary.velocity()) ** 2).sum(axis=(1, 2, 3))

    flux = cell.stress.defect() @ cell.stress_unknowns[:, None]
    stress_defect = np.einsum("nel,nelc,nelc->n", cell.stress.flux_weights(), flux, flux) / 3
    velocity_defect = mu**2 * ((cell.velocity.defect @ cell.velocity_unknowns) ** 2).sum(axis=(1, 2))
    squares = constitutive + equilibrium + oscillation + mismatch + stress_defect + velocity_defect
    # Where the given velocity jumps, σ is not square integrable, and would draw all the refinement for ever.
    offsets = basis.centres[:, None] - scheme.boundary.jumps
    nearness = (np.linalg.norm(offsets, axis=2) / scheme.width).min(axis=1, initial=1)
    return nearness * np.sqrt(squares)
