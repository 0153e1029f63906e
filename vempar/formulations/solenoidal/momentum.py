"""The momentum equation on a batch of cells, without the pressure and the boundary:

    μ (∇Ru, ∇Rv) + ν S(u, v) + (ρ (P∇u) Qu − f, Qv) + m(α u + ρ ∂u/∂t, v),
    m(u, v) = (Qu, Qv) + |K| / n · S(u, v).

A new term is one more line of `Momentum.residual`. Its Jacobian follows from the `Jet`s.
"""

from __future__ import annotations

from vempar.arrays import Floats
from vempar.assembly.jets import Jet, product
from vempar.domain.materials import Materials
from vempar.formulations.solenoidal.spaces import Spaces
from vempar.problem.flow import Flow

# Where convection rules, the stabiliser's weight is this times density · speed · diameter.
UPWIND = 0.1


def damping(cells: Spaces, diffusivity: Floats | float, inertia: Floats | float, wind: Jet) -> Jet:
    """ν, the weight of S. It follows each cell's own speed, so no scale from outside shapes the answer."""
    return (wind.dot(wind) * (UPWIND * inertia * cells.diameters) ** 2 + diffusivity**2) ** 0.5


class Momentum:
    """Attributes:
    drag: (n, 1, 1) its mean on each cell.
    """

    def __init__(self, cells: Spaces, flow: Flow, materials: Materials, time: float | None) -> None:
        self._cells, self._flow, self._materials = cells, flow, materials
        self._force: Floats | float = 0.0
        self._resistance: Floats | None = None
        self.drag: Floats | float = 0.0
        self.sample(time, [name for name in ("force", "drag") if not materials.vanishes(name)])

    def sample(self, time: float | None, names: list[str]) -> None:
        """Take these of the data at this time."""
        cells, basis = self._cells, self._cells.basis
        for name in (name for name in ("drag", "force") if name in names):
            samples = self._materials.sample(name, cells.batch.cells, basis.located(basis.points), time)
            if name == "force":
                self._force = cells.coefficients(samples)
            else:
                self._resistance = cells.coefficients(samples * basis.values)
                self.drag = self._resistance[:, :1, :1]

    def residual(
        self, u: Jet, wind: Jet, rate: Jet | None, lift: Jet | None, level: float
    ) -> tuple[Jet, Jet, Jet]:
        """The equation of each unknown (n, nⱽ, 2), the body force, and the convection (n, m₁, 2).

        `wind` is Qu, `rate` is ∂u/∂t, `lift` is the buoyancy, and `level` the share of the convection.
        """
        cells, mu, rho = self._cells, self._flow.viscosity, self._flow.density
        inertia = level * self._flow._inertia
        body = Jet(0 * wind.value + self._force)
        damped = u * (damping(cells, mu, inertia, wind) if inertia else mu)
        if self._resistance is not None:
            body -= self._resistance @ wind
            damped += u * (self.drag * cells.lumps)
        if rate is not None:
            body -= rho * cells.Q(rate)
            damped += rate * (rho * cells.lumps)
        if lift is not None:
            body += lift
        convection = (
            product(cells.basis, inertia * wind, cells.gradient @ u) if inertia else Jet(0 * wind.value)
        )
        equations = (
            cells.stiffness @ (mu * u) + cells.stabiliser @ damped + cells.against_Q(convection - body)
        )
        return equations, body, convection
