"""The discrete problem: a flow, a degree and weights, in scaled variables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vempar.arrays import Floats, Ints
from vempar.assembly.state import Meaning
from vempar.domain.boundary import Boundary
from vempar.domain.boundary_data import BoundaryData
from vempar.domain.piecewise import Piecewise, on_cells
from vempar.elements import forms
from vempar.elements.basis import CellBasis
from vempar.elements.stress_space import StressSpace
from vempar.elements.velocity_space import VelocitySpace
from vempar.formulations.base import Discretisation
from vempar.problem.equations import VELOCITY, Physics
from vempar.problem.weights import Weights


@dataclass(frozen=True)
class Scheme:
    """Lengths are in units of `length`, velocities of `speed`, and stresses of `stress`.

    With the paper's weights, which depend on the units, the equations are only divided by the density.
    """

    problem: Discretisation
    given: BoundaryData
    found_speed: float | None = None

    @classmethod
    def of(cls, problem: Discretisation, found_speed: float | None = None) -> Scheme:
        """Collective."""
        return cls(problem, problem.boundary_data(), found_speed)

    @property
    def physics(self) -> Physics:
        return self.problem.physics

    @property
    def boundary(self) -> Boundary:
        return self.problem.boundary

    @property
    def weights(self) -> Weights:
        return self.problem.weights

    @property
    def degree(self) -> int:
        return self.problem.degree

    @property
    def area(self) -> float:
        return self.boundary.area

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
        return self.problem.width

    @property
    def top_speed(self) -> float:
        """The speed scale U of the flow; zero while nothing is known to move."""
        return self.weights.speed or self.found_speed or self.given.speed

    @property
    def reynolds(self) -> float:
        return self.physics.inertia * self.top_speed * self.width / self.physics.viscosity

    @property
    def length(self) -> float:
        return self.width if self.balanced else 1.0

    @property
    def speed(self) -> float:
        creeping = self.physics.viscosity / (self.physics.density * self.width)
        return (self.top_speed or creeping) if self.balanced else 1.0

    @property
    def stress(self) -> float:
        return self.physics.viscosity * self.speed / self.length if self.balanced else self.physics.density

    @property
    def viscosity(self) -> float:
        return self.physics.viscosity * self.speed / (self.length * self.stress)

    @property
    def inertia(self) -> float:
        """The factor of u ⊗ u."""
        return self.physics.inertia * self.speed * (self.speed / self.stress)

    @property
    def kappa(self) -> tuple[float, float, float]:
        """κ₁, κ₂, κ₃ where there is no drag."""
        if self.weights.kappa is None:
            return (0.03, 1.0, 200.0) if self.balanced else (0.1, 0.1, 0.1)
        first, second, third = self.weights.kappa
        ratio = self.viscosity * self.physics.density / self.physics.viscosity
        return first / self.length**2, second * ratio, third * ratio**2 * self.length

    @cached_property
    def coefficients(self) -> dict[str, Piecewise]:
        return on_cells(self.physics.equations[VELOCITY], self.problem.part.mesh)

    def meaning(self, load: float) -> Meaning:
        viscosity, inertia, closed = self.physics.viscosity, load * self.physics.inertia, self.boundary.closed
        return Meaning(self.degree, viscosity, inertia, self.given.speed, closed, self.orthogonal, load=load)

    def may_outrun_its_boundary(self) -> bool:
        """Whether the weights need a speed that only the Stokes flow can tell."""
        driven = not self.coefficients["force"].vanishes or self.given.vectors[self.boundary.open].any()
        return bool(driven and self.balanced and self.inertia and self.weights.speed is None)

    def force(self, cells: Ints, basis: CellBasis) -> Floats:
        """(n, q, 2) at the quadrature points."""
        return self.coefficients["force"].sample(cells, basis.located(basis.points)) * (
            self.length / self.stress
        )

    def drag(self, cells: Ints, basis: CellBasis) -> Floats | None:
        """(n, q) at the quadrature points, or None for a flow without drag."""
        if self.coefficients["drag"].vanishes:
            return None
        drag = self.coefficients["drag"].sample(cells, basis.located(basis.points))[..., 0]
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
