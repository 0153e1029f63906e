"""The heat that a flow carries."""

from __future__ import annotations

from vempar import checks
from vempar.errors import InputError
from vempar.problem import data
from vempar.problem.data import Scalar, Vector


class Heat:
    """capacity (∂T/∂t + u·∇T) − div(conductivity ∇T) = source, for a `Flow`.

    Args:
        conductivity: it may vary from place to place, and jump.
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
        self.conductivity = data.scalar("heat.conductivity", conductivity)
        self.capacity = checks.positive("heat.capacity", capacity)
        self.source = data.optional("heat.source", source)
        self.buoyancy = data.vector("heat.buoyancy", buoyancy)
        self.reference = checks.finite("heat.reference", reference)
        self.initial = data.optional("heat.initial", initial)
        if data.needs_time(self.conductivity):
            raise InputError("'heat.conductivity' cannot change in time. Take 't' out of it.")
