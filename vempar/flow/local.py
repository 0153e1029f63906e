"""The equations of a batch of cells, before condensation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.arrays import Floats, transpose
from vempar.elements import forms
from vempar.elements.convection import convection_test
from vempar.elements.stress_space import StressSpace
from vempar.elements.velocity_space import VelocitySpace
from vempar.flow.boundary import CellBoundary
from vempar.flow.scheme import Scheme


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
    scheme: Scheme, stress: StressSpace, velocity: VelocitySpace, boundary: CellBoundary
) -> CellEquations:
    """The paper's 𝒜 and b on each cell, with Brinkman's terms, and without the multiplier's row."""
    basis, mu = stress.basis, scheme.viscosity
    _, kappa2, kappa3 = scheme.kappa
    drag = scheme.drag(basis)
    largest_drag = np.zeros(basis.count) if drag is None else drag.max(axis=1)
    kappa1 = scheme.equilibrium_weight(largest_drag)[:, None, None]
    force = basis.project(scheme.force(basis))

    # The blocks that act on each component alone.
    stress_stress = kappa1 * forms.a_div(stress) + scheme.stress_stabilisation(stress, largest_drag)
    stress_velocity = mu * forms.b_coupling(stress, velocity)
    velocity_stress = -transpose(stress_velocity)
    velocity_velocity = kappa2 * mu * forms.d_gra(velocity)
    velocity_velocity += scheme.velocity_stabilisation(velocity, largest_drag)
    stress_load = -forms.b2(stress, kappa1 * force)
    velocity_load = mu * forms.b4(velocity, force)
    if drag is not None:
        # Wherever the scheme has the force f, it now has f − drag P u.
        resistance = basis.areas[:, None, None] * basis.weighted_mass(drag) @ velocity.value
        stress_velocity -= kappa1 * transpose(stress.divergence) @ resistance
        velocity_velocity += mu * transpose(velocity.value) @ resistance
    if boundary.walls.any():
        datum = boundary.velocity() / scheme.speed
        velocity_velocity += kappa3 * forms.d_bou(velocity, boundary.walls)
        stress_load += mu * forms.b1(stress, datum)
        velocity_load += kappa3 * forms.b3(velocity, datum, projected=not scheme.balanced)

    split, size = 2 * stress.size, 2 * (stress.size + velocity.size)
    matrix = np.zeros((basis.count, size, size))
    matrix[:, :split, :split] = forms.a_dev(stress)
    np.multiply(forms.c_coupling(stress, velocity), -kappa2, out=matrix[:, split:, :split])
    for component in range(2):
        sigma = slice(component * stress.size, (component + 1) * stress.size)
        u = slice(split + component * velocity.size, split + (component + 1) * velocity.size)
        matrix[:, sigma, sigma] += stress_stress
        matrix[:, sigma, u] = stress_velocity
        matrix[:, u, sigma] += velocity_stress
        matrix[:, u, u] = velocity_velocity
    tests = [convection_test(basis, stress.projection), convection_test(basis, -kappa2 * velocity.gradient)]
    return CellEquations(matrix, np.hstack(tests), np.hstack([stress_load, velocity_load]), velocity.value)
