"""The heat and the species that a flow carries."""

from __future__ import annotations

from vempar import checks
from vempar.problem import data
from vempar.problem.data import Scalar, Vector


class Heat:
    """capacity (∂T/∂t + u·∇T) − div(conductivity ∇T) = source, for a `Flow`.

    Args:
        conductivity: it may vary from place to place and with the solution, and may jump.
        capacity: the density times the specific heat.
        source: per unit volume. Zero, or what an exact temperature needs, unless given.
        buoyancy: the force on the fluid gains buoyancy × (T − reference).
        reference: the temperature at which there is no buoyancy.
        initial: the start of a run in time. By default the exact temperature, or else `reference`.

    Example:
        >>> left, right = (vempar.Velocity(0, 0, temperature=value) for value in (300, 280))
        >>> walls = {"left": left, "right": right, "rest": vempar.Velocity(0, 0)}
        >>> solution = vempar.solve(vempar.mesh.quads(2), vempar.Flow(1, walls, heat=vempar.Heat(0.6)))
        >>> print(f"{solution.heat_flow('left'):.4f}")
        12.0000
    """

    def __init__(
        self,
        conductivity: Scalar,
        *,
        capacity: float = 1.0,
        source: Scalar | None = None,
        buoyancy: Vector = (0, 0),
        reference: float = 0.0,
        initial: Scalar | None = None,
    ) -> None:
        self.conductivity = data.scalar("heat.conductivity", conductivity, in_solution=True)
        self.capacity = checks.positive("heat.capacity", capacity)
        self.source = data.optional("heat.source", source, in_solution=True)
        self.buoyancy = data.vector("heat.buoyancy", buoyancy)
        self.reference = checks.finite("heat.reference", reference)
        self.initial = data.optional("heat.initial", initial)


class Species:
    """∂c/∂t + u·∇c − div(diffusivity ∇c) = source, for a concentration c in a `Flow`. It stays out of solids.

    Args:
        diffusivity: it may vary from place to place, and with the solution.
        source: per unit volume. A formula in the species' names is a reaction.
        buoyancy, reference, initial: as in `Heat`.

    Example:
        >>> inlet = vempar.Inflow(1, concentration={"dye": 1})
        >>> channel = {"left": inlet, "right": vempar.Pressure(0), "rest": vempar.Slip()}
        >>> flow = vempar.Flow(1, channel, species={"dye": vempar.Species(1e-6, source="-2 * dye")})
        >>> solution = vempar.solve(vempar.mesh.quads(8), flow, degree=2)
        >>> print(f"{solution.concentration('dye', (0.5, 0.5)):.3f}")
        0.368
    """

    def __init__(
        self,
        diffusivity: Scalar,
        *,
        source: Scalar | None = None,
        buoyancy: Vector = (0, 0),
        reference: float = 0.0,
        initial: Scalar | None = None,
    ) -> None:
        self.diffusivity = data.scalar("diffusivity", diffusivity, in_solution=True)
        self.source = data.optional("source", source, in_solution=True)
        self.buoyancy = data.vector("buoyancy", buoyancy)
        self.reference = checks.finite("reference", reference)
        self.initial = data.optional("initial", initial)
