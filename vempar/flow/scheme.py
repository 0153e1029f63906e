"""The discrete problem: a flow, a degree and weights, in scaled variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.arrays import Floats
from vempar.elements import forms
from vempar.elements.basis import CellBasis
from vempar.elements.stress_space import StressSpace
from vempar.elements.velocity_space import VelocitySpace
from vempar.errors import InputError
from vempar.flow import data
from vempar.flow.boundary import Boundary
from vempar.flow.problem import Flow
from vempar.flow.weights import Weights


@dataclass(frozen=True)
class Scheme:
    """Lengths are in units of `length`, velocities of `speed`, and stresses of `stress`.

    With the paper's weights, which depend on the units, the equations are only divided by the density.
    """

    flow: Flow
    boundary: Boundary
    weights: Weights
    degree: int
    area: float
    found_speed: float | None = None

    @property
    def balanced(self) -> bool:
        return self.weights.name == "balanced"

    @property
    def orthogonal(self) -> bool:
        """Which velocity space; see `velocity_space`."""
        return self.balanced

    @property
    def coercive(self) -> bool:
        return self.kappa[1] < 2 * self.viscosity

    @property
    def width(self) -> float:
        """The length scale L of the domain."""
        return self.weights.length or 4 * self.area / self.boundary.perimeter

    @property
    def top_speed(self) -> float:
        """The speed scale U of the flow; zero while nothing is known to move."""
        return self.weights.speed or self.found_speed or self.boundary.speed

    @property
    def reynolds(self) -> float:
        return self.flow._inertia * self.top_speed * self.width / self.flow.viscosity

    @property
    def length(self) -> float:
        return self.width if self.balanced else 1.0

    @property
    def speed(self) -> float:
        creeping = self.flow.viscosity / (self.flow.density * self.width)
        return (self.top_speed or creeping) if self.balanced else 1.0

    @property
    def stress(self) -> float:
        return self.flow.viscosity * self.speed / self.length if self.balanced else self.flow.density

    @property
    def viscosity(self) -> float:
        return self.flow.viscosity * self.speed / (self.length * self.stress)

    @property
    def inertia(self) -> float:
        """The factor of u ⊗ u."""
        return self.flow._inertia * self.speed * (self.speed / self.stress)

    @property
    def kappa(self) -> tuple[float, float, float]:
        """κ₁, κ₂, κ₃ where there is no drag."""
        if self.weights.kappa is None:
            return (0.03, 1.0, 200.0) if self.balanced else (0.1, 0.1, 0.1)
        first, second, third = self.weights.kappa
        ratio = self.viscosity * self.flow.density / self.flow.viscosity
        return first / self.length**2, second * ratio, third * ratio**2 * self.length

    @cached_property
    def force_functions(self) -> tuple[data.Function, ...]:
        return self.flow.force

    def force(self, basis: CellBasis) -> Floats:
        """(n, q, 2) at the quadrature points."""
        return data.sample("fluid.force", self.force_functions, basis.located(basis.points)) * (
            self.length / self.stress
        )

    def drag(self, basis: CellBasis) -> Floats | None:
        """(n, q) at the quadrature points, or None for a flow without drag."""
        if data.is_zero(self.flow.drag):
            return None
        points = basis.located(basis.points)
        drag = data.sample("fluid.drag", [self.flow.drag], points)[..., 0]
        if (drag < 0).any():
            x, y = points[drag < 0][0]
            raise InputError(f"'fluid.drag' is negative at ({x:.6g}, {y:.6g}). Make it zero or positive.")
        return drag * (self.speed * self.length / self.stress)

    def cell_weights(self, basis: CellBasis, drag: Floats | None) -> tuple[Floats, Floats, Floats]:
        """κ₁, κ₂ and ω, each (n, 1, 1). Without drag they are the plain κ₁, κ₂ and 1.

        κ₁ stays below μ / drag, which keeps the form coercive. ω is the share of the constitutive law that
        is tested with τ: a Darcy pressure is so large that its interpolation error would swamp σᵈ.
        """
        resistance = _largest(drag, basis) / self.viscosity
        kappa1, kappa2, _ = self.kappa
        omega = 1 / (1 + 0.1 * resistance * np.sqrt(basis.areas) * self.width / self.length)
        weights = 1 / (1 / kappa1 + resistance), omega * kappa2 + (1 - omega) * self.viscosity, omega
        first, second, third = (weight[:, None, None] for weight in weights)
        return first, second, third

    def stress_stabilisation(self, stress: StressSpace) -> Floats:
        """(n, nᴴ, nᴴ) the block of S_H."""
        if not self.balanced:
            return forms.a_sta(stress)
        basis = stress.basis
        # It acts on the pressure too, which outgrows the viscous stress with the Reynolds number.
        factor = 0.05 / (1 + 0.1 * self.reynolds * np.sqrt(basis.areas))
        rows = np.sqrt(factor[:, None, None] * stress.flux_weights())[..., None] * stress.defect()
        return forms.gram(rows.reshape(basis.count, -1, stress.size))

    def velocity_stabilisation(self, velocity: VelocitySpace, drag: Floats | None) -> Floats:
        """(n, nⱽ, nⱽ) the block of S_V."""
        if not self.balanced:
            return forms.d_sta(velocity)
        basis = velocity.basis
        factor = 1 + 0.4 * self.reynolds * basis.diameters + 0.1 * _largest(drag, basis) * basis.areas
        return factor[:, None, None] * forms.gram(velocity.defect)


def _largest(drag: Floats | None, basis: CellBasis) -> Floats:
    return np.zeros(basis.count) if drag is None else drag.max(axis=1)
