"""The discrete problem: a flow, a degree and weights, in scaled variables."""

from __future__ import annotations

from dataclasses import dataclass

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

import os, json

TUNE = dict(k1=0.1, k2=1.0, k3=1000.0, sh=0.1, sv=1.0, su=1.0, sd=0.0, orth=1, shmode=0, kd=1.0)
TUNE.update(json.loads(os.environ.get("TUNE", "{}")))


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
        return self.balanced and bool(TUNE["orth"])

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
        return self.flow._inertia * self.speed**2 / self.stress

    @property
    def kappa(self) -> tuple[float, float, float]:
        if self.weights.kappa is None:
            return (TUNE["k1"], TUNE["k2"], TUNE["k3"]) if self.balanced else (0.1, 0.1, 0.1)
        first, second, third = self.weights.kappa
        ratio = self.viscosity * self.flow.density / self.flow.viscosity
        return first / self.length**2, second * ratio, third * ratio**2 * self.length

    def force(self, basis: CellBasis) -> Floats:
        """(n, q, 2) at the quadrature points."""
        return data.sample("force", self.flow.force, basis.located(basis.points)) * (
            self.length / self.stress
        )

    def drag(self, basis: CellBasis) -> Floats | None:
        """(n, q) at the quadrature points, or None for a flow without drag."""
        if data.is_zero(self.flow.drag):
            return None
        points = basis.located(basis.points)
        drag = data.sample("drag", [self.flow.drag], points)[..., 0]
        if (drag < 0).any():
            x, y = points[drag < 0][0]
            raise InputError(f"'drag' is negative at ({x:.6g}, {y:.6g}). Make it zero or positive.")
        return drag * (self.speed * self.length / self.stress)

    def equilibrium_weight(self, drag: Floats) -> Floats:
        """(n,) κ₁ on cells with this largest drag. It stays below μ / drag, which keeps the form coercive."""
        return 1 / (1 / self.kappa[0] + TUNE["kd"] * drag / self.viscosity)

    def stress_stabilisation(self, stress: StressSpace, drag: Floats) -> Floats:
        """(n, nᴴ, nᴴ) the block of S_H."""
        if not self.balanced:
            return forms.a_sta(stress)
        basis = stress.basis
        if TUNE["shmode"] == 0:
            return TUNE["sh"] * forms.a_sta(stress)
        he = basis.edge_lengths
        w = {
            1: he**2,
            2: he * (basis.areas / basis.diameters)[:, None],
            3: he * np.minimum(he, basis.areas[:, None] / he),
            4: he * 0 + basis.areas[:, None],
        }[TUNE["shmode"]]
        w = (
            w[..., None]
            / (1 + np.arange(basis.degree + 1)) ** TUNE.get("pl", 0)
            / (basis.degree + 1) ** TUNE.get("pk", 0)
        )
        rows = np.sqrt(TUNE["sh"] * w)[..., None] * stress.defect()
        return forms.gram(rows.reshape(basis.count, -1, stress.size))

    def velocity_stabilisation(self, velocity: VelocitySpace, drag: Floats) -> Floats:
        """(n, nⱽ, nⱽ) the block of S_V."""
        if not self.balanced:
            return forms.d_sta(velocity)
        h = velocity.basis.diameters
        weight = (
            TUNE["sv"]
            + TUNE["su"] * self.reynolds * h / (self.degree + 1) ** TUNE.get("pu", 0)
            + TUNE["sd"] * drag * velocity.basis.areas
        )
        return weight[:, None, None] * forms.gram(velocity.defect)
