"""The equations of a batch of cells, before condensation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats, Ints, transpose
from vempar.domain.boundary import CellBoundary
from vempar.elements import forms
from vempar.elements.convection import convection_test
from vempar.elements.stress_space import StressSpace
from vempar.elements.velocity_space import VelocitySpace
from vempar.formulations.mixed.scheme import Scheme


@dataclass(frozen=True)
class CellEquations:
    """matrix x + tests N(z) = load, where z = kron(I, value) u and N is the cell's `Convection`.

    x holds the 2nᴴ unknowns of σ, then the 2nⱽ of u.
    """

    matrix: Floats
    tests: Floats
    load: Floats
    value: Floats


def cell_equations(
    scheme: Scheme, cells: Ints, stress: StressSpace, velocity: VelocitySpace, boundary: CellBoundary
) -> CellEquations:
    """The paper's 𝒜 and b on each cell, with Brinkman's terms, and without the multiplier's row."""
    basis, mu = stress.basis, scheme.viscosity
    drag = scheme.drag(cells, basis)
    kappa1, kappa2, omega = scheme.cell_weights(basis, drag)
    kappa3 = scheme.kappa[2]
    force = basis.project(scheme.force(cells, basis))

    # The blocks that act on each component alone.
    stress_stress = kappa1 * forms.a_div(stress) + omega * scheme.stress_stabilisation(stress)
    stress_velocity = mu * forms.b_coupling(stress, velocity)
    velocity_stress = -transpose(stress_velocity)
    velocity_velocity = kappa2 * mu * forms.d_gra(velocity)
    velocity_velocity += scheme.velocity_stabilisation(velocity, drag)
    stress_load = -forms.b2(stress, kappa1 * force)
    velocity_load = mu * forms.b4(velocity, force)
    if drag is not None:
        # Wherever the scheme has the force f, it now has f − drag P u.
        resistance = basis.areas[:, None, None] * basis.weighted_mass(drag) @ velocity.value
        stress_velocity -= kappa1 * transpose(stress.divergence) @ resistance
        velocity_velocity += mu * transpose(velocity.value) @ resistance
    if boundary.walls.any():
        datum = scheme.given.velocity_on(boundary) / scheme.speed
        velocity_velocity += kappa3 * forms.d_bou(velocity, boundary.walls)
        stress_load += mu * forms.b1(stress, datum)
        velocity_load += kappa3 * forms.b3(velocity, datum, projected=not scheme.balanced)

    split, size = 2 * stress.size, 2 * (stress.size + velocity.size)
    matrix = np.zeros((basis.count, size, size))
    coupling = forms.c_coupling(stress, velocity)
    np.multiply(omega, forms.a_dev(stress), out=matrix[:, :split, :split])
    np.multiply(-kappa2, coupling, out=matrix[:, split:, :split])
    if drag is not None:
        matrix[:, :split, split:] = (1 - omega) * mu * transpose(coupling)
    for component in range(2):
        sigma = slice(component * stress.size, (component + 1) * stress.size)
        u = slice(split + component * velocity.size, split + (component + 1) * velocity.size)
        matrix[:, sigma, sigma] += stress_stress
        matrix[:, sigma, u] += stress_velocity
        matrix[:, u, sigma] += velocity_stress
        matrix[:, u, u] = velocity_velocity
    tests = [
        omega * convection_test(basis, stress.projection),
        -kappa2 * convection_test(basis, velocity.gradient),
    ]
    return CellEquations(matrix, np.hstack(tests), np.hstack([stress_load, velocity_load]), velocity.value)
